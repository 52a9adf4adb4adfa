"""Takes out of the observed wrench what the contacts do not carry.

The observer gives the object all that contact forces could explain. But the fingers' own weight on
a wrist that has turned, and friction along a short lever, pass for several newtons each. Believed,
they would bend every contact force toward a load that is not there. They are given back to the
joints; the torque that keeps the object still stays the same.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, assign, inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.dynamics import Components, add_carrying_torque
from allegro_safe_grasp.grasp.model.observer import split_residual
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.rigid import solve3
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    load,
    norm,
    rotate,
    scale,
    store,
    sub,
)

# The fit of gravity weighs its evidence by these standard deviations.
_FORCE = 1.5  # N, of other forces on the object: a push, or a weight other than the assumed one.
_MOMENT = 0.05  # N m, of other moments on it.
_TORQUE = 0.015  # N m, of other torques on a joint: about its friction.
_GRAVITY = 9.0  # m/s^2, of the change of gravity: a wrist can turn right over.
_NOTICED = 4.0  # m/s^2. Less is ignored, since a push of 2 N looks like a change by this much.
_GAIN = 1.4  # Makes up for that threshold, so that a half turn of the wrist is seen whole.
_SHAKE = 2.0  # m/s^2. Gravity that seems stronger by more than this is a heavy object.
_SMOOTHING = 0.06  # s. Higher is steadier, but follows a turning wrist later.
_MOST_FRICTION = 0.7  # The most of the wrench that the joints' friction may explain, as a share.


class Correction(NamedTuple):
    """Attributes:
    mass, centre: Of each link, in its own frame; kg, m.
    turned: By how much gravity seems to differ from what the filter was told, m/s^2.
    weight: Row k is the residual torque from 1 m/s^2 more of gravity along axis k, N m.
    on_joints, on_object: That, split as the observer would.
    friction: The torque that is explained by each joint's friction, N m.
    """

    mass: Array
    centre: Array
    turned: Array
    weight: Array
    on_joints: Array
    on_object: Array
    friction: Array

    @classmethod
    def of(cls, hand: HandDescription, memory: Memory) -> "Correction":
        weight, on_joints = np.zeros((2, 3, len(hand.joints)))
        return cls(
            np.array([joint.mass for joint in hand.joints], float),
            np.array([joint.centre_of_mass for joint in hand.joints], float),
            memory.zeros("turn of gravity", 3), weight, on_joints, np.zeros((3, 6)),
            np.zeros(len(hand.joints)),
        )  # fmt: skip


@kernel
def correct_wrench(
    work: Correction, system: System, stack: Components, gravity: Array, step: float
) -> None:
    """Change the grasp's `wrench` and `joint_disturbance`.

    Args:
        gravity: As the filter was told, m/s^2.
        step: Since the last sample, s.
    """
    grasp, mass, torque = system.grasp, system.tuning[0].object_mass, work.friction
    _weigh_fingers(work, system)
    accumulate(grasp.wrench, -mass, gravity)
    change = sub(_fit_gravity(work, system, load(gravity)), load(work.turned))
    store(work.turned, add(load(work.turned), scale(min(step / _SMOOTHING, 1.0), change)))
    for k in range(3):
        accumulate(grasp.wrench, -work.turned[k], work.on_object[k])
        accumulate(grasp.joint_disturbance, work.turned[k], work.weight[k])
        accumulate(grasp.joint_disturbance, -work.turned[k], work.on_joints[k])

    torque.fill(0.0)
    add_carrying_torque(system.contacts, stack, grasp.wrench, torque)
    explained = 0.0
    for j in range(len(torque)):
        explained += system.joints.friction[j] * abs(torque[j])
    share = min(explained / (inner(torque, torque) + 1e-12), _MOST_FRICTION)
    assign(torque, share, torque)
    accumulate(grasp.joint_disturbance, -1.0, torque)
    assign(grasp.wrench, 1.0 - share, grasp.wrench)
    # The assumed object's weight always stays.
    accumulate(grasp.wrench, mass, gravity)
    accumulate(grasp.wrench, mass, work.turned)


@kernel
def _weigh_fingers(work: Correction, system: System) -> None:
    """Fill `weight` for the fingers that hold, and split it. The assumed object's is added."""
    hand, contacts = system.hand, system.contacts
    work.weight.fill(0.0)
    for c in range(len(contacts.active)):
        mass, moment = 0.0, (0.0, 0.0, 0.0)
        for j in range(contacts.joints[c, 1] - 1, contacts.joints[c, 0] - 1, -1):
            origin = load(hand.link_position[j])
            centre = add(origin, rotate(hand.link_rotation[j], load(work.centre[j])))
            mass, moment = mass + work.mass[j], add(moment, scale(work.mass[j], centre))
            if contacts.active[c]:
                lever = sub(moment, scale(mass, origin))
                store(work.weight[:, j], cross(load(hand.jacobian[j, 3:]), lever))
    for k in range(3):
        split_residual(contacts, system.grasp, work.weight[k], work.on_joints[k], work.on_object[k])
        work.on_object[k, k] += system.tuning[0].object_mass


@kernel
def _fit_gravity(work: Correction, system: System, told: Vector) -> Vector:
    """The change of gravity that best explains the wrench and the joints' disturbance, m/s^2."""
    grasp, prior = system.grasp, 1.0 / _GRAVITY**2
    x, y, z, right = (prior, 0.0, 0.0), (0.0, prior, 0.0), (0.0, 0.0, prior), (0.0, 0.0, 0.0)
    for row in range(6 + len(grasp.position)):
        if row < 6:
            slope, seen = load(work.on_object[:, row]), grasp.wrench[row]
        else:
            slope, seen = load(work.on_joints[:, row - 6]), grasp.joint_disturbance[row - 6]
        weighted = scale(1.0 / (_FORCE if row < 3 else _MOMENT if row < 6 else _TORQUE) ** 2, slope)
        x, y = add(x, scale(slope[0], weighted)), add(y, scale(slope[1], weighted))
        z, right = add(z, scale(slope[2], weighted)), add(right, scale(seen, weighted))
    fit = solve3(x, y, z, right)
    felt = add(told, scale(_GAIN * max(1.0 - _NOTICED / (norm(fit) + 1e-9), 0.0), fit))
    return sub(scale(min((norm(told) + _SHAKE) / (norm(felt) + 1e-9), 1.0), felt), told)
