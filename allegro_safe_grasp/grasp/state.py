"""What the filter knows in one cycle. Palm frame, SI units."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel


class Limits(NamedTuple):
    """What does not change: the description as arrays."""

    first_joint: Indices
    lower: Array
    upper: Array
    torque: Array
    radius: Array
    cap: Array

    @classmethod
    def of(cls, description: HandDescription, torque_limits: Array) -> "Limits":
        return cls(
            description.first_joint,
            description.lower,
            description.upper,
            np.array(torque_limits, dtype=float),
            np.array([finger.radius for finger in description.fingers]),
            np.array([finger.cap for finger in description.fingers]),
        )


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


class Memory(NamedTuple):
    """All that the program carries from one cycle to the next, as views of one array.

    Attributes:
        torque: The last answer, N m.
        clock: Whether there has been a sample, and its time, s.
        velocity, effort: The last speeds, and the torque delayed to match them.
        residual: The torque that the model does not explain, smoothed.
        joint_disturbance, wrench: The same, split as in `GraspState`.
        touching: Which fingers held the object, as 0 or 1.
        anchor: (fingers, 3). Each contact's normal when it was made, in its tip frame.
        room: The gap to the object that each part of the outline is to keep, m.
    """

    torque: Array
    clock: Array
    velocity: Array
    effort: Array
    residual: Array
    joint_disturbance: Array
    wrench: Array
    touching: Array
    anchor: Array
    room: Array

    @classmethod
    def empty(cls, joints: int, fingers: int, parts: int) -> tuple[Array, "Memory"]:
        sizes = [joints, 2, joints, joints, joints, joints, 6, fingers, 3 * fingers]
        whole = np.zeros(sum(sizes) + parts)
        memory = cls._make(np.split(whole, np.cumsum(sizes)))
        return whole, memory._replace(anchor=memory.anchor.reshape(fingers, 3))


@kernel
def same_fingers(grasp: GraspState, memory: Memory) -> bool:
    """Whether those that hold the object did so in the last cycle, and no others."""
    same = True
    for i in range(len(grasp.touching)):
        same &= grasp.touching[i] == (memory.touching[i] > 0.0)
    return same


class Scratch(NamedTuple):
    """Room for what a cycle works out on its way, so that it allocates nothing.

    Attributes:
        mapping: G', (3 * fingers, 6): from the object's twist to its contact points' velocities.
        square: A matrix to factorise; `column` is a right-hand side of six rows.
        response: inv(M) J', (joints, 3).
        residual: The observer's, before smoothing.
        affine: Two affine functions.
    """

    mapping: Array
    square: Array
    column: Array
    response: Array
    residual: Array
    affine: Array

    @classmethod
    def empty(cls, joints: int, fingers: int) -> "Scratch":
        side = max(joints, 3 * fingers, 6)
        shapes = (3 * fingers, 6), (side, side), (6, 1), (joints, 3), joints, (2, joints + 1)
        return cls._make(map(np.zeros, shapes))
