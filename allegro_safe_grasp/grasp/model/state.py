"""What the filter knows in one cycle. Palm frame, SI units."""

import dataclasses
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.class_k import SHAPES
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
        coordinates: Chart coordinates (a, b) of each contact, rad.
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


class Leeway(NamedTuple):
    """What decides how freely a grasp may be moved. The first nine have one entry each.

    Attributes:
        reserve: The friction that the weakest contact has to spare at rest, smoothed, N.
        best: The most of it that these contacts have had, N.
        ample: From 0, when the controller may spend no more of it, to 1.
        calm: From 0 for a wild controller to 1 for one that just carries the object.
        ignored: From 0 to 1, for a controller that has been wild for seconds.
        drive: The most torque that the controller spends on moving a holding joint, N m.
        guarded: Whether idle fingers are kept off the object even for a calm controller.
        unattended: Whether the filter keeps the grasp still, with no controller to follow.
        steered: Whether the filter moves the grasp itself, at `speeds`, rad/s.
        home: The joint angles at which each contact was made, rad.
        anchor: Those to which the filter returns when the controller has lost its say, rad.
    """

    reserve: Array
    best: Array
    ample: Array
    calm: Array
    ignored: Array
    drive: Array
    guarded: Array
    unattended: Array
    steered: Array
    speeds: Array
    home: Array
    anchor: Array


class System(NamedTuple):
    """All that a constraint can read.

    Attributes:
        tuning: An array of one `Tuning`: Numba takes that faster than a bare record.
    """

    hand: HandState
    grasp: GraspState
    contacts: ContactTable
    joints: JointTable
    leeway: Leeway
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
        contacts = ContactTable.of(description, grasp.touching)
        leeway = Leeway(*np.zeros((9, 1)), *np.zeros((3, size)))
        leeway.ample[0] = 1.0
        system = cls(model.state, grasp, contacts, joints, leeway, _pack(settings))
        system.retune(settings)
        return system

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        model = joint_model(settings, len(self.joints.finger))
        self.joints.damping[:], self.joints.friction[:] = model.damping, model.friction
        self.tuning[:] = _pack(settings)


def _pack(settings: Settings) -> np.ndarray:
    # How far measured speeds trail the torque, s: the speed filter, and the hand's own delay.
    lag = settings.driver.speed_lag + joint_model(settings).delay * settings.hand.period
    fields: dict[str, float] = {"lag": lag}
    for name, value in dataclasses.asdict(settings.filter).items():
        if isinstance(value, str):
            fields[name] = _CODES[value]
        elif not isinstance(value, bool | tuple):
            fields[name] = float(value)
    layout = [(name, type(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype=layout)
