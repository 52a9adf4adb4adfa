"""A QP answered from the rows that were active in the cycle before.

Few of them change between two samples, but quadprog cannot be told so and finds them all anew.
This takes the steps of its method (Goldfarb and Idnani's) from the old set. What a few steps do not
settle is left to the solver, and the caller checks the answer as it does any other.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.linear import inner
from allegro_safe_grasp.compiled import kernel

SOLVED, INFEASIBLE, UNSETTLED = range(3)
_MOST_STEPS = 60  # By then a cold start would have been as quick.
_MET = 1e-12  # A row that is missed by less is met.
_DEPENDENT = 1e-9  # A unit row this near to the span of the active ones lies in it.


class ActiveSet(NamedTuple):
    """The rows that hold with equality, factorised as `rows' = basis' triangle`.

    Attributes:
        members: How many there are, then their places among the rows. Only this need be kept.
        multipliers: One a member; never negative at an optimum.
        basis, triangle: Orthonormal rows, and an upper triangle.
        exchange: How much each member's multiplier falls as a new row's rises by one.
    """

    members: Indices
    multipliers: Array
    basis: Array
    triangle: Array
    exchange: Array

    @classmethod
    def empty(cls, variables: int) -> "ActiveSet":
        """For problems with that many variables, or fewer."""
        size = variables + 1
        vectors, squares = np.zeros((2, size)), np.zeros((2, size, size))
        return cls(np.zeros(size + 1, np.int64), vectors[0], squares[0], squares[1], vectors[1])


@kernel
def resume(active: ActiveSet, nominal: Array, rows: Array, floors: Array, u: Array) -> int:
    """Fill `u` with the point nearest to `nominal` with `rows @ u >= floors`, if it is `SOLVED`."""
    size, members = len(nominal), active.members
    before, members[0] = members[0], 0
    for k in range(before):
        row = members[1 + k]
        if row < len(floors) and _orthogonalise(active, rows[row]) > 1e3 * _DEPENDENT:
            _admit(active, row, size)
    for _ in range(before + 1):
        loosest = _project(active, nominal, rows, floors, u)
        if loosest < 0:
            break
        _dismiss(active, loosest, size)

    row, pull = -1, 0.0
    for _ in range(_MOST_STEPS):
        if row < 0:
            row, pull = _most_missed(rows, floors, u), 0.0
            if row < 0:
                return SOLVED
        count, outside = members[0], _orthogonalise(active, rows[row])
        leaving, most = _first_to_leave(active)
        step = math.inf
        if outside > _DEPENDENT:
            step = (floors[row] - inner(rows[row], u)) / outside**2
        elif leaving < 0:
            return INFEASIBLE
        taken = min(step, most)
        for j in range(size):
            u[j] += taken * active.basis[count, j] if outside > _DEPENDENT else 0.0
        for k in range(count):
            active.multipliers[k] -= taken * active.exchange[k]
        pull += taken
        if step <= most:
            active.multipliers[count] = pull
            _admit(active, row, size)
            row = -1
        else:
            _dismiss(active, leaving, size)
    return UNSETTLED


@kernel
def _most_missed(rows: Array, floors: Array, u: Array) -> int:
    worst, most = -1, _MET
    for row in range(len(floors)):
        miss = floors[row] - inner(rows[row], u)
        if miss > most:
            worst, most = row, miss
    return worst


@kernel
def _orthogonalise(active: ActiveSet, row: Array) -> float:
    """Split a row into the next column of `triangle` and, in `basis`, a rest; give its length."""
    count, triangle = active.members[0], active.triangle
    rest = active.basis[count, : len(row)]
    for j in range(len(row)):
        rest[j] = row[j]
    for k in range(count):
        triangle[k, count] = 0.0
    length = 0.0
    for _ in range(2):
        for k in range(count):
            share = inner(active.basis[k], rest)
            triangle[k, count] += share
            for j in range(len(row)):
                rest[j] -= share * active.basis[k, j]
        length = math.sqrt(inner(rest, rest))
        if length > 0.05:  # A shorter rest is spoilt by rounding, and needs a second pass.
            break
    triangle[count, count] = length
    return length


@kernel
def _admit(active: ActiveSet, row: int, size: int) -> None:
    """Make a member of the row that was just orthogonalised."""
    count = active.members[0]
    for j in range(size):
        active.basis[count, j] /= active.triangle[count, count]
    active.members[0], active.members[1 + count] = count + 1, row


@kernel
def _dismiss(active: ActiveSet, place: int, size: int) -> None:
    """Take a member's column out, and make the rest a triangle again by plane rotations."""
    basis, triangle = active.basis, active.triangle
    active.members[0] = count = active.members[0] - 1
    for k in range(place, count):
        active.members[1 + k] = active.members[2 + k]
        active.multipliers[k] = active.multipliers[k + 1]
        for i in range(k + 2):
            triangle[i, k] = triangle[i, k + 1]
    for k in range(place, count):
        length = math.sqrt(triangle[k, k] ** 2 + triangle[k + 1, k] ** 2)
        cos, sin = triangle[k, k] / length, triangle[k + 1, k] / length
        for matrix, start, end in ((triangle, k, count), (basis, 0, size)):
            for j in range(start, end):
                upper, lower = matrix[k, j], matrix[k + 1, j]
                matrix[k, j], matrix[k + 1, j] = (
                    cos * upper + sin * lower,
                    cos * lower - sin * upper,
                )


@kernel
def _project(active: ActiveSet, nominal: Array, rows: Array, floors: Array, u: Array) -> int:
    """Put `u` on all members' floors. Gives the one that pulls most the wrong way, or -1."""
    count, along = active.members[0], active.multipliers
    for j in range(len(u)):
        u[j] = nominal[j]
    for k in range(count):
        row = active.members[1 + k]
        along[k] = (floors[row] - inner(rows[row], u)) / active.triangle[k, k]
        for j in range(len(u)):
            u[j] += along[k] * active.basis[k, j]
    _back_substitute(active.triangle, along[:count])
    loosest, least = -1, 0.0
    for k in range(count):
        if active.multipliers[k] < least:
            loosest, least = k, active.multipliers[k]
    return loosest


@kernel
def _first_to_leave(active: ActiveSet) -> tuple[int, float]:
    """The member whose multiplier the new row's would bring to zero first, or -1; and at what."""
    count, exchange = active.members[0], active.exchange
    for k in range(count):
        exchange[k] = active.triangle[k, count]
    _back_substitute(active.triangle, exchange[:count])
    leaving, most = -1, math.inf
    for k in range(count):
        if exchange[k] > _MET and active.multipliers[k] / exchange[k] < most:
            leaving, most = k, active.multipliers[k] / exchange[k]
    return leaving, most


@kernel
def _back_substitute(triangle: Array, right: Array) -> None:
    for k in range(len(right) - 1, -1, -1):
        for i in range(k + 1, len(right)):
            right[k] -= triangle[k, i] * right[i]
        right[k] /= triangle[k, k]
