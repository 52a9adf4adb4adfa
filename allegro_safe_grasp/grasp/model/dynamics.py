"""Contact forces and accelerations as affine functions of the torque u.

hand     M a = u + tau_e - bias - J' f
object   Mo dxd/dt = G f + w_e            (a cube's inertia has no gyroscopic term)
contact  J a + gamma = G' dxd/dt          (the tips roll without sliding)

Here f stacks the *components* that the contacts transmit: three of force for each, and in a
pinch one moment about the normal. That keeps the object turning with the tips. It is far too weak
to keep the tips from turning against each other, so the second contact gets none of its own.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.linear import accumulate, assign, inner, solve_in_place
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.model.kinematics import SHORTEST_LEVER, relative_spin
from allegro_safe_grasp.grasp.model.state import GraspState
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    point_velocity,
    scale,
    store,
    sub,
)

_COMPLIANCE = 1e-12  # 1/kg. Keeps B definite when straight fingers oppose each other.
SPIN_ROW = 3  # In a pinch, the moment follows the first contact's force.
SPIN_LENGTH = 0.01  # m. A moment is counted as a force at this lever, to keep B well scaled.


class Components(NamedTuple):
    """One row a component, and room to work in, so that a cycle allocates nothing.

    Attributes:
        first: Contact `c` has the rows `first[c]:first[c + 1]`.
        of_object: G', (rows, 6): each component's speed for a unit twist of the object.
        of_joints: J, (rows, joints): the same for a unit speed of each joint.
        response: J inv(M), (rows, joints).
        force: f, affine, (rows, joints + 1).
        carrying: The least f that balances a wrench.
        square, column: A matrix to factorise, and a right-hand side of six rows.
    """

    first: Indices
    of_object: Array
    of_joints: Array
    response: Array
    force: Array
    carrying: Array
    square: Array
    column: Array

    @classmethod
    def empty(cls, joints: int, contacts: int) -> "Components":
        rows = 3 * contacts + 1
        side = max(joints, rows, 6)
        tall = (rows, 6), (rows, joints), (rows, joints), (rows, joints + 1), (rows,)
        shapes = *tall, (side, side), (6, 1)
        return cls(np.zeros(contacts + 1, dtype=np.int64), *map(np.zeros, shapes))


@kernel
def free_acceleration(
    hand: HandState, first_joint: Indices, grasp: GraspState, square: Array
) -> None:
    """Fill `joint_acceleration` with inv(M) (u + tau_e - bias): the motion with no contact."""
    result = grasp.joint_acceleration
    for finger in range(len(first_joint) - 1):
        start, end = first_joint[finger], first_joint[finger + 1]
        for j in range(start, end):
            result[j, j] = 1.0
            result[j, -1] = grasp.joint_disturbance[j] - hand.bias[j]
            for k in range(start, j + 1):
                square[j - start, k - start] = hand.mass[j, k]
        solve_in_place(square, result[start:end])


@kernel
def stack_components(
    hand: HandState, contacts: ContactTable, grasp: GraspState, stack: Components
) -> None:
    """Fill `first`, `of_object` and `of_joints`."""
    stack.of_object.fill(0.0)
    row = 0
    for c in range(len(contacts.active)):
        start, end = contacts.joints[c, 0], contacts.joints[c, 1]
        if contacts.active[c]:
            for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
                store(stack.of_object[row], axis)
                store(stack.of_object[row, 3:], cross(load(grasp.lever[c]), axis))
                for j in range(start, end):
                    stack.of_joints[row, j] = dot(axis, load(grasp.jacobian[j]))
                row += 1
            if contacts.resists_spin[0] and row == SPIN_ROW:
                about = scale(SPIN_LENGTH, load(grasp.frame[c, 2]))
                store(stack.of_object[row, 3:], about)
                for j in range(start, end):
                    stack.of_joints[row, j] = dot(about, load(hand.jacobian[j, 3:]))
                row += 1
        stack.first[c + 1] = row


@kernel
def add_carrying_torque(
    contacts: ContactTable, stack: Components, wrench: Array, torque: Array
) -> None:
    """Fill `carrying` with G' x, where G G' x = -wrench, and add J' of it to `torque`."""
    stack.square.fill(0.0)
    for a in range(6):
        stack.square[a, a], stack.column[a, 0] = 1e-12, -wrench[a]
        for row in range(stack.first[-1]):
            accumulate(stack.square[a], stack.of_object[row, a], stack.of_object[row])
    solve_in_place(stack.square, stack.column)
    for c in range(len(contacts.active)):
        for row in range(stack.first[c], stack.first[c + 1]):
            stack.carrying[row] = inner(stack.of_object[row], stack.column[:, 0])
            for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                torque[j] += stack.of_joints[row, j] * stack.carrying[row]


@kernel
def estimate_twist(contacts: ContactTable, grasp: GraspState, stack: Components) -> None:
    """Fill `twist` with pinv(G') J v: the rigid motion that best fits the contact points'."""
    normal_matrix, twist = stack.square, stack.column
    normal_matrix.fill(0.0)
    twist.fill(0.0)
    for c in range(len(contacts.active)):
        for row in range(stack.first[c], stack.first[c + 1]):
            speed, slopes = 0.0, stack.of_object[row]
            for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                speed += stack.of_joints[row, j] * grasp.velocity[j]
            for a in range(6):
                twist[a, 0] += slopes[a] * speed
                accumulate(normal_matrix[a], slopes[a], slopes)
    for a in range(3, 6):
        normal_matrix[a, a] += (0.01 * SHORTEST_LEVER) ** 2
    solve_in_place(normal_matrix, twist)
    accumulate(grasp.twist, 1.0, twist[:, 0])


@kernel
def couple_object(
    hand: HandState, contacts: ContactTable, grasp: GraspState, stack: Components, mass: float,
    inertia: float,
) -> None:  # fmt: skip
    """Fill the forces and `object_acceleration`, and take the forces into `joint_acceleration`.

    B f = J a_free + gamma - G' inv(Mo) w_e, with B = J inv(M) J' + G' inv(Mo) G.

    Args:
        mass, inertia: Of the assumed object; kg, kg m^2.
    """
    mobility = (1 / mass, 1 / mass, 1 / mass, 1 / inertia, 1 / inertia, 1 / inertia)
    force, coupling = stack.force[: stack.first[-1]], stack.square
    force.fill(0.0)
    contacts.spin_moment.fill(0.0)
    coupling.fill(0.0)
    for row in range(len(force)):
        coupling[row, row] = _COMPLIANCE
        for a in range(6):
            weighted = stack.of_object[row, a] * mobility[a]
            force[row, -1] -= weighted * grasp.wrench[a]
            for column in range(row + 1):
                coupling[row, column] += weighted * stack.of_object[column, a]
    for c in range(len(contacts.active)):
        if not contacts.active[c]:
            continue
        own, first = range(contacts.joints[c, 0], contacts.joints[c, 1]), stack.first[c]
        sliding, spinning = _drift(hand, contacts, grasp, c)
        for row in range(first, stack.first[c + 1]):
            force[row, -1] += sliding[row - first] if row - first < 3 else spinning
            for j in own:
                accumulate(force[row], stack.of_joints[row, j], grasp.joint_acceleration[j])
            for j in own:
                stack.response[row, j] = force[row, j]
                for other in range(first, row + 1):
                    coupling[row, other] += force[row, j] * stack.of_joints[other, j]
    solve_in_place(coupling, force)

    for a in range(6):
        grasp.object_acceleration[a, -1] = mobility[a] * grasp.wrench[a]
    for c in range(len(contacts.active)):
        for row in range(stack.first[c], stack.first[c + 1]):
            if row - stack.first[c] < 3:
                assign(grasp.force[c, row - stack.first[c]], 1.0, force[row])
            else:
                assign(contacts.spin_moment, SPIN_LENGTH, force[row])
            for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                accumulate(grasp.joint_acceleration[j], -stack.response[row, j], force[row])
            for a in range(6):
                factor = mobility[a] * stack.of_object[row, a]
                accumulate(grasp.object_acceleration[a], factor, force[row])


@kernel
def _drift(
    hand: HandState, contacts: ContactTable, grasp: GraspState, c: int
) -> tuple[Vector, float]:
    """gamma: how a contact would start to slide and to spin, with no acceleration anywhere."""
    twist, drift = hand.tip_twist[c], hand.tip_drift[c]
    normal, normal_rate = load(grasp.frame[c, 2]), load(grasp.normal_rate[c])
    offset, offset_rate = scale(contacts.radius[c], normal), scale(contacts.radius[c], normal_rate)
    lever_rate = sub(add(load(twist), offset_rate), load(grasp.twist))
    of_tip = add(point_velocity(drift, offset), cross(load(twist[3:]), offset_rate))
    spinning = dot(normal, load(drift[3:])) + dot(normal_rate, relative_spin(twist, grasp.twist))
    return sub(of_tip, cross(load(grasp.twist[3:]), lever_rate)), SPIN_LENGTH * spinning
