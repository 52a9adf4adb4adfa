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

# Standard deviations: of all else on the object (N, N m) and the joints (N m), and of gravity.
_FORCE, _MOMENT, _TORQUE, _GRAVITY = 1.5, 0.05, 0.015, 9.0
_NOTICED = 4.0  # m/s^2. A push of 2 N looks like a change of gravity by this much.
_MAKE_UP = 1.4  # For that threshold, and for the fit's caution.
_SHAKE = 2.0  # m/s^2. Gravity that seems stronger still is a heavy object.
_SMOOTHING = 0.05  # A cycle's share of the estimate: 60 ms.
_MOST_FRICTION = 0.7  # The share of the remaining wrench that friction can be blamed for.


class Blame(NamedTuple):
    """Attributes:
    mass, centre: Of each link, in its own frame; kg, m.
    turned: By how much gravity seems to differ from what the filter was told, m/s^2.
    weight: Row k is the residual torque from 1 m/s^2 more of gravity along axis k, N m.
    on_joints, on_object: That, split as the observer would.
    friction: The torque that is put down to each joint's friction, N m.
    """

    mass: Array
    centre: Array
    turned: Array
    weight: Array
    on_joints: Array
    on_object: Array
    friction: Array

    @classmethod
    def of(cls, hand: HandDescription, memory: Memory) -> "Blame":
        weight, on_joints = np.zeros((2, 3, len(hand.joints)))
        return cls(
            np.array([joint.mass for joint in hand.joints], float),
            np.array([joint.centre_of_mass for joint in hand.joints], float),
            memory.zeros("turn of gravity", 3), weight, on_joints, np.zeros((3, 6)),
            np.zeros(len(hand.joints)),
        )  # fmt: skip


@kernel
def blame_joints(blame: Blame, system: System, stack: Components, gravity: Array) -> None:
    """Change the grasp's `wrench` and `joint_disturbance`. `gravity` is as told, m/s^2."""
    grasp, mass, torque = system.grasp, system.tuning[0].object_mass, blame.friction
    _weigh_fingers(blame, system)
    accumulate(grasp.wrench, -mass, gravity)
    change = sub(_fit_gravity(blame, system, load(gravity)), load(blame.turned))
    store(blame.turned, add(load(blame.turned), scale(_SMOOTHING, change)))
    for k in range(3):
        accumulate(grasp.wrench, -blame.turned[k], blame.on_object[k])
        accumulate(grasp.joint_disturbance, blame.turned[k], blame.weight[k])
        accumulate(grasp.joint_disturbance, -blame.turned[k], blame.on_joints[k])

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
    accumulate(grasp.wrench, mass, blame.turned)


@kernel
def _weigh_fingers(blame: Blame, system: System) -> None:
    """Fill `weight` for the fingers that hold, and split it. The assumed object's is added."""
    hand, contacts = system.hand, system.contacts
    blame.weight.fill(0.0)
    for c in range(len(contacts.active)):
        mass, moment = 0.0, (0.0, 0.0, 0.0)
        for j in range(contacts.joints[c, 1] - 1, contacts.joints[c, 0] - 1, -1):
            origin = load(hand.link_position[j])
            centre = add(origin, rotate(hand.link_rotation[j], load(blame.centre[j])))
            mass, moment = mass + blame.mass[j], add(moment, scale(blame.mass[j], centre))
            if contacts.active[c]:
                lever = sub(moment, scale(mass, origin))
                store(blame.weight[:, j], cross(load(hand.jacobian[j, 3:]), lever))
    for k in range(3):
        split_residual(
            contacts, system.grasp, blame.weight[k], blame.on_joints[k], blame.on_object[k]
        )
        blame.on_object[k, k] += system.tuning[0].object_mass


@kernel
def _fit_gravity(blame: Blame, system: System, told: Vector) -> Vector:
    """The change of gravity that best explains the wrench and the joints' disturbance, m/s^2."""
    grasp, prior = system.grasp, 1.0 / _GRAVITY**2
    x, y, z, right = (prior, 0.0, 0.0), (0.0, prior, 0.0), (0.0, 0.0, prior), (0.0, 0.0, 0.0)
    for row in range(6 + len(grasp.position)):
        if row < 6:
            slope, seen = load(blame.on_object[:, row]), grasp.wrench[row]
        else:
            slope, seen = load(blame.on_joints[:, row - 6]), grasp.joint_disturbance[row - 6]
        weighted = scale(1.0 / (_FORCE if row < 3 else _MOMENT if row < 6 else _TORQUE) ** 2, slope)
        x, y = add(x, scale(slope[0], weighted)), add(y, scale(slope[1], weighted))
        z, right = add(z, scale(slope[2], weighted)), add(right, scale(seen, weighted))
    fit = solve3(x, y, z, right)
    felt = add(
        told,
        scale(_MAKE_UP * max(1.0 - _NOTICED / (norm(fit) + 1e-9), 0.0), fit),
    )
    return sub(scale(min((norm(told) + _SHAKE) / (norm(felt) + 1e-9), 1.0), felt), told)
