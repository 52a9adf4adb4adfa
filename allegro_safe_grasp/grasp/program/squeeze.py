"""The squeeze that a set of contacts needs, and the reserve that it then has.

*Internal* forces put no wrench on the object, so changing them moves nothing. A small QP finds
those that are nearest to a wanted squeeze and meet every force margin, with the object at rest. If
the motors are too weak for that, it comes as near to the margins as they allow.

The *reserve* is the friction that the weakest contact then has to spare, less what an error in its
normal would take: the doubt, in rad, times the normal force.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, assign, inner
from allegro_safe_grasp.cbf.warm_start import SOLVED, ActiveSet, resume
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.faces import CEILING
from allegro_safe_grasp.grasp.model.dynamics import (
    SPIN_LENGTH,
    SPIN_ROW,
    Components,
    add_carrying_torque,
)
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.vectors import Vector, dot, load

# Each price is the change of internal force, N, that costs as much as one unit of slack.
_SHORTFALL_PRICE = 50.0  # For 1 N of a contact's margin. Higher uses more torque for less gain.
_OVERLOAD_PRICE = 5000.0  # For 1 N m beyond a torque limit. Higher conditions the QP worse.
_LEVER = 0.05  # m, half a finger. Turns the overload of a bound on a force into N m.
_TORQUE_SHARE = 0.95  # Of each limit. The rest is left for moving and braking.
_LEAST_FORCE = 0.7  # N at each contact, or no tip would be felt; less under a margin below 1 N.
_FORCE_IN_TRANSIT = 3.0  # N: the most that a landing or leaving finger presses at its full share.


class Squeeze(NamedTuple):
    """A QP whose variables are the internal forces (N), each contact's shortfall, and an overload.

    Attributes:
        basis: Orthonormal rows over the components: six that move the object, then the internal.
        torques: Row k is the torque behind internal force k, N m for 1 N.
        at_rest: The torque that keeps all still with no internal force, N m.
        on_faces, pressing: The value of each face, and each contact's normal force, N. Both are
            affine in the internal forces.
        matrix, floors, target, answer, active: The QP. Its first rows are the faces.
        spare: The friction that each contact has to spare under `answer`, N.
    """

    basis: Array
    torques: Array
    at_rest: Array
    on_faces: Array
    pressing: Array
    matrix: Array
    floors: Array
    target: Array
    answer: Array
    active: ActiveSet
    spare: Array

    @classmethod
    def of(cls, system: System, stack: Components) -> "Squeeze":
        joints, contacts = len(system.joints.finger), len(system.contacts.active)
        faces, components = len(system.faces.kind), len(stack.force)
        internal = max(3 * contacts - 6, 2)
        size, height = internal + contacts + 1, faces + 2 * joints + 2 * contacts
        return cls(
            np.zeros((components + 7, components)), np.zeros((internal, joints)), np.zeros(joints),
            np.zeros((faces, internal + 1)), np.zeros((contacts, internal + 1)),
            np.zeros((height, size)), np.zeros(height), np.zeros(size), np.zeros(size),
            ActiveSet.empty(size), np.zeros(contacts),
        )  # fmt: skip


@kernel
def find_internal_forces(work: Squeeze, system: System, stack: Components) -> None:
    """Fill `basis`, `torques`, `at_rest`, `on_faces` and `pressing` for the active contacts."""
    grasp, contacts, faces = system.grasp, system.contacts, system.faces
    _fill_basis(work.basis, stack)
    assign(work.at_rest, 1.0, system.hand.bias)
    accumulate(work.at_rest, -1.0, grasp.joint_disturbance)
    add_carrying_torque(contacts, stack, grasp.wrench, work.at_rest)
    work.torques.fill(0.0)
    for c, active in enumerate(contacts.active):
        work.pressing[c].fill(0.0)
        if active:
            _project(work, stack, c, load(grasp.frame[c, 2]), 0.0, work.pressing[c])
        for row in range(stack.first[c], stack.first[c + 1]):
            for k in range(len(work.torques)):
                for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                    work.torques[k, j] += stack.of_joints[row, j] * work.basis[6 + k, row]
    for i in range(faces.filled[0]):
        direction = load(faces.direction[i])
        _project(work, stack, faces.contact[i], direction, faces.spin[i], work.on_faces[i])


@kernel
def solve_squeeze(work: Squeeze, system: System) -> bool:
    """Fill `answer` with the internal forces nearest to `target`. False if it did not settle."""
    contacts, faces, internal = system.contacts, system.faces, len(work.torques)
    for i in range(faces.filled[0]):
        c, values = faces.contact[i], work.on_faces[i]
        assign(work.matrix[i], 1.0, values[:internal])
        floor = faces.least[i] + contacts.share[c] * faces.margin[i] - values[-1]
        shortfall = 0.0 if faces.kind[i] == CEILING else contacts.share[c]
        _finish_row(work, i, floor, c, shortfall, _LEVER)
    height = faces.filled[0]
    for j, finger in enumerate(system.joints.finger):
        for sign in (1.0, -1.0):
            if contacts.active[finger]:
                for k in range(internal):
                    work.matrix[height, k] = sign * work.torques[k, j]
                floor = -_TORQUE_SHARE * system.joints.torque_limit[j] - sign * work.at_rest[j]
                _finish_row(work, height, floor, finger, 0.0, 1.0)
                height += 1
    height = _bound_normal_forces(work, system, height)
    matrix, floors = work.matrix[:height], work.floors[:height]
    return resume(work.active, work.target, matrix, floors, work.answer) == SOLVED


@kernel
def measure_reserve(work: Squeeze, system: System, doubt_share: float) -> float:
    """Fill `spare`, and give the reserve under `answer`, N. A finger in transit does not count.

    Args:
        doubt_share: 1 to allow for the doubt in the normals, or 0 to take them as true.
    """
    contacts, faces, reserve = system.contacts, system.faces, math.inf
    work.spare.fill(math.inf)
    for i in range(faces.filled[0]):
        if faces.kind[i] != CEILING:
            c = faces.contact[i]
            work.spare[c] = min(work.spare[c], _value(work, work.on_faces[i]))
    for c, active in enumerate(contacts.active):
        if active and contacts.share[c] == 1.0:
            at_risk = (
                doubt_share * contacts.doubt[c] / math.sqrt(2.0)
            )  # Its part along one tangent.
            at_risk *= abs(_value(work, work.pressing[c]))
            reserve = min(reserve, work.spare[c] - at_risk)
    return reserve if reserve < math.inf else 0.0


@kernel
def _value(work: Squeeze, affine: Array) -> float:
    return affine[-1] + inner(work.answer, affine[:-1])


@kernel
def _fill_basis(basis: Array, stack: Components) -> None:
    """Gram-Schmidt on the object's six motions, and then on the unit vectors."""
    size, found = stack.first[-1], 0
    basis.fill(0.0)
    for candidate in range(6 + size):
        vector = basis[found, :size]
        for row in range(size):
            vector[row] = stack.of_object[row, candidate] if candidate < 6 else row == candidate - 6
        for k in range(found):
            accumulate(vector, -inner(basis[k], vector), basis[k, :size])
        square = inner(vector, vector)
        # While a direction is missing, some unit vector has at least 1 / size of its square in it.
        if candidate < 6 or (square > 0.5 / size and found < size):
            assign(vector, 1.0 / math.sqrt(square + 1e-24), vector)
            found += 1
    basis[found].fill(0.0)


@kernel
def _project(
    work: Squeeze, stack: Components, c: int, direction: Vector, spin: float, affine: Array
) -> None:
    """Fill `affine` with `direction . force + spin * moment` of contact `c`."""
    for k in range(len(affine)):
        forces = work.basis[6 + k] if k < len(work.torques) else stack.carrying
        affine[k] = dot(direction, load(forces[stack.first[c] :]))
        affine[k] += spin * SPIN_LENGTH * forces[SPIN_ROW]


@kernel
def _bound_normal_forces(work: Squeeze, system: System, height: int) -> int:
    """No finger may slacken to help the others, unless it is in transit. Gives the new height."""
    least = _LEAST_FORCE * min(system.tuning[0].force_margin, 1.0)
    if system.tuning[0].max_force > 0.0:
        least = min(least, _LEAST_FORCE * system.tuning[0].max_force)
    for c, share in enumerate(system.contacts.share):
        for sign, bound in ((1.0, least), (-1.0, _FORCE_IN_TRANSIT)):
            if system.contacts.active[c] and (sign > 0.0 or share < 1.0):
                assign(work.matrix[height], sign, work.pressing[c, :-1])
                floor = sign * (share * bound - work.pressing[c, -1])
                _finish_row(work, height, floor, c, 0.0, _LEVER)
                height += 1
    return height


@kernel
def _finish_row(
    work: Squeeze, row: int, floor: float, c: int, shortfall: float, lever: float
) -> None:
    """Add the slacks to a row, and normalise it.

    Args:
        shortfall: The weight of contact `c`'s shortfall in this row.
        lever: N m for one unit of the row.
    """
    line, internal = work.matrix[row], len(work.torques)
    line[internal:].fill(0.0)
    line[internal + c], line[-1] = shortfall / _SHORTFALL_PRICE, 1.0 / (lever * _OVERLOAD_PRICE)
    shrink = 1.0 / math.sqrt(inner(line, line))
    assign(line, shrink, line)
    work.floors[row] = shrink * floor
