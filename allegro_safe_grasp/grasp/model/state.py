"""What the filter knows in one cycle. Palm frame, SI units."""

import dataclasses
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.class_k import SHAPES
from allegro_safe_grasp.grasp.contacts.faces import Faces
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.settings import Settings

# The `filter` settings as a NumPy record, which compiled code reads by the same names.
Tuning: TypeAlias = Any
CAP, CHART = 0, 1
_CODES = {**SHAPES, "cap": CAP, "chart": CHART}


class GraspState(NamedTuple):
    """The hand-object system as the filter believes it to be. The arrays are reused each cycle.

    Accelerations and forces depend on the torque u, and are *affine*: the last axis has one entry
    a joint and then a constant, so that the value is `x[..., :-1] @ u + x[..., -1]`.

    Attributes:
        position: Joint angles, rad.
        velocity: Joint speeds, rad/s.
        touching: Which fingers hold the object; none in free mode. The others' entries are zero.
        coordinates: The two angles (a, b) that place each contact on its fingertip, rad.
        frame: (fingers, 3, 3). Rows are the tangents r1 and r2 and the tip's outward normal.
        centre: The object's centre, taken as the mean of the touching tips' centres, m.
        lever: From `centre` to each contact point, m.
        jacobian: (joints, 3). Velocity of the finger's contact point per unit joint speed, m/rad.
        force_map: (joints, 3). Contact force that a unit torque balances at rest, 1/m.
        twist: The object's linear, then angular, velocity.
        normal_rate: Rate of each normal, 1/s.
        joint_disturbance: Estimated torque on the joints that the model lacks, N m.
        wrench: Estimated external force and moment on the object, its weight included.
        joint_acceleration: Affine, (joints, joints + 1), rad/s^2.
        force: Affine, (fingers, 3, joints + 1). Force of each tip on the object, N.
        object_acceleration: Affine, (6, joints + 1). Rate of `twist`.
    """

    position: Array
    velocity: Array
    touching: Mask
    coordinates: Array
    frame: Array
    centre: Array
    lever: Array
    jacobian: Array
    force_map: Array
    twist: Array
    normal_rate: Array
    joint_disturbance: Array
    wrench: Array
    joint_acceleration: Array
    force: Array
    object_acceleration: Array

    @classmethod
    def of(cls, model: HandModel) -> "GraspState":
        joints, fingers = len(model.position), len(model.radius)
        return cls(
            position=model.position,
            velocity=model.velocity,
            touching=np.zeros(fingers, dtype=np.bool_),
            coordinates=np.zeros((fingers, 2)),
            frame=np.zeros((fingers, 3, 3)),
            centre=np.zeros(3),
            lever=np.zeros((fingers, 3)),
            jacobian=np.zeros((joints, 3)),
            force_map=np.zeros((joints, 3)),
            twist=np.zeros(6),
            normal_rate=np.zeros((fingers, 3)),
            joint_disturbance=np.zeros(joints),
            wrench=np.zeros(6),
            joint_acceleration=np.zeros((joints, joints + 1)),
            force=np.zeros((fingers, 3, joints + 1)),
            object_acceleration=np.zeros((6, joints + 1)),
        )


class JointTable(NamedTuple):
    """What is known of each joint before a run.

    Attributes:
        finger: The one that it belongs to.
        lower, upper: Its limits, rad.
        torque_limit: N m, either way.
        damping, friction: As in `JointModel`.
    """

    finger: Indices
    lower: Array
    upper: Array
    torque_limit: Array
    damping: Array
    friction: Array


class System(NamedTuple):
    """All that a constraint can read: the hand, its contacts and the settings.

    Attributes:
        tuning: An array of one `Tuning`: Numba takes that faster than a bare record.
    """

    hand: HandState
    grasp: GraspState
    contacts: ContactTable
    faces: Faces
    joints: JointTable
    tuning: np.ndarray

    @classmethod
    def of(cls, model: HandModel, settings: Settings, torque_limits: Array) -> "System":
        description, grasp = model.description, GraspState.of(model)
        counts, size = np.diff(description.first_joint), len(description.joints)
        joints = JointTable(
            finger=np.repeat(np.arange(len(counts)), counts),
            lower=description.lower,
            upper=description.upper,
            torque_limit=np.array(torque_limits, dtype=float),
            damping=np.zeros(size),
            friction=np.zeros(size),
        )
        contacts, faces = ContactTable.of(description, grasp.touching), Faces.empty(len(counts))
        system = cls(model.state, grasp, contacts, faces, joints, _pack(settings))
        system.retune(settings)
        return system

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        model = joint_model(settings, len(self.joints.finger))
        self.joints.damping[:], self.joints.friction[:] = model.damping, model.friction
        self.contacts.friction[:], self.tuning[:] = settings.filter.friction, _pack(settings)


def _pack(settings: Settings) -> np.ndarray:
    # How far measured speeds trail the torque, s: the speed filter, and the hand's own delay.
    lag = settings.driver.speed_lag + joint_model(settings).delay * settings.hand.period
    fields: dict[str, float] = {"lag": lag, "least_grip": float(settings.guards.least_grip)}
    for name, value in dataclasses.asdict(settings.filter).items():
        if name in ("alpha1", "alpha2", "rolling"):
            fields[name] = _CODES[value]
        elif not isinstance(value, bool | tuple | str):
            fields[name] = float(value)
    layout = [(name, type(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype=layout)
