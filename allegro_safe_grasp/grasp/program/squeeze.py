"""The squeeze that a nominal torque lacks, and how much the grasp has in reserve.

*Internal* forces put no wrench on the object, so changing them moves nothing. The nearest torque
does not know that: it would meet a force margin partly by moving the object, and a margin that the
motors cannot reach wholly so. Here a small QP finds the internal forces that come nearest to the
margins with the object at rest. They go into the nominal torque before the main QP sees it, and
that QP's margins are cut to what they gave.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.linear import accumulate, assign, clamp, inner
from allegro_safe_grasp.cbf.warm_start import SOLVED, ActiveSet, resume
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Rung
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.dynamics import Components, add_carrying_torque
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.authority import limit_drive, take_stock
from allegro_safe_grasp.grasp.program.margins import Labels
from allegro_safe_grasp.grasp.program.rows import Rows

_NEVER, _FRICTION = int(Rung.NEVER), int(Rung.FRICTION)
# Each is the change of internal force, N, that costs as much as one unit of slack.
_SHORTFALL_PRICE = 50.0  # For 1 N of a contact's margin.
_OVERLOAD_PRICE = 5000.0  # For 1 N m beyond a torque limit.
_TORQUE_SHARE = (0.98, 0.9)  # Of each limit: with no reserve, and with plenty. The rest moves it.
_PLENTY = 1.0  # N
_FOR_MOVING = (0.1, 0.3)  # N, and a share: of a spare friction that is short, what moving may take.
_LEAST_FORCE = 0.7  # N at each contact; that share of the margin, if this is under 1 N.
_KEPT = 0.88  # Of the last cycle's squeeze, at the motors' limit: it follows within 25 ms.
_LEVER = 0.05  # m. Turns a slack in N into one in N m.
_SHORT = 0.05  # N of shortfall, from which the motors count as the limit.
_HARDEST_LEAVING = 3.0  # N: where the ceiling on a leaving finger starts to come down from.
_GRAZING = 0.05  # N: where it ends.


class Squeeze(NamedTuple):
    """A QP whose variables are the internal forces (N), each contact's shortfall, and an overload.

    Attributes:
        rung, contact: Of each label.
        basis: Orthonormal rows over the components: six that move the object, then the internal.
        torques: Row k is the torque behind internal force k, N m for 1 N.
        at_rest: The torque that keeps all still with no internal force, N m.
        pressing: A row a contact: its normal force for each internal force, and last with none, N.
        matrix, floors, target, answer: The problem, whose height changes with the grasp.
        least: The normal force that each contact keeps at least, N.
        spare: The friction that each contact has to spare under that answer, N.
        last_forces: The last internal forces, by component, N.
        shared: One entry: how many of its rows, the first, are also the table's.
    """

    rung: Indices
    contact: Indices
    basis: Array
    torques: Array
    at_rest: Array
    pressing: Array
    matrix: Array
    floors: Array
    target: Array
    answer: Array
    least: Array
    spare: Array
    last_forces: Array
    shared: Indices
    active: ActiveSet

    @classmethod
    def of(cls, labels: Labels, rows: Rows, stack: Components, memory: Memory) -> "Squeeze":
        (height, joints), components = rows.matrix.shape, len(stack.force)
        contacts = len(stack.first) - 1
        internal = max(3 * contacts - 6, 2)
        size = internal + contacts + 1
        active = ActiveSet.empty(size)
        memory.keep("active rows of the squeeze", active.members)
        return cls(
            labels.rung, labels.group, np.zeros((components + 7, components)),
            np.zeros((internal, joints)), np.zeros(joints), np.zeros((contacts, internal + 1)),
            np.zeros((height, size)), np.zeros(height), np.zeros(size), np.zeros(size),
            np.zeros(contacts), np.zeros(contacts), memory.zeros("squeeze", components),
            np.zeros(1, np.int64), active,
        )  # fmt: skip

    def binding(self) -> Indices:
        """The rows of the table that shaped the last answer."""
        members = self.active.members[1 : 1 + self.active.members[0]]
        return members[members < self.shared[0]]


@kernel
def govern(work: Squeeze, rows: Rows, system: System, stack: Components, nominal: Array) -> None:
    """Change `nominal` (N m) in place, cut the margins of `rows`, and update `leeway`."""
    clamp(nominal, system.joints.torque_limit)
    if not _solve(work, rows, system, stack, nominal):
        return
    short = _how_short(work, system)
    _smooth(work, system, stack.first[-1], short)
    take_stock(system, _measure(work, rows, system, 0.0))
    _cut_margins(work, rows, short)
    for k in range(len(work.torques)):
        accumulate(nominal, work.answer[k] - work.target[k], work.torques[k])
    accumulate(nominal, -1.0, work.at_rest)
    limit_drive(system, nominal)
    accumulate(nominal, 1.0, work.at_rest)


@kernel
def best_reserve(
    work: Squeeze, rows: Rows, system: System, stack: Components, nominal: Array, doubt: float
) -> float:
    """The reserve, N, that would be left if the normals were wrong by `doubt` rad; or NaN."""
    solved = _solve(work, rows, system, stack, nominal)
    return _measure(work, rows, system, doubt) if solved else math.nan


@kernel
def _solve(work: Squeeze, rows: Rows, system: System, stack: Components, nominal: Array) -> bool:
    """Fill `answer`, as near as it can be to the internal forces of `nominal`."""
    _find_internal_forces(work, system, stack)
    work.shared[0] = _write_table_rows(work, rows, system)
    height = _write_pressing_rows(work, system, work.shared[0])
    work.target.fill(0.0)
    for row in range(stack.first[-1]):
        force = inner(stack.force[row], nominal) + stack.force[row, -1]
        for k in range(len(work.torques)):
            work.target[k] += work.basis[6 + k, row] * force
    matrix, floors = work.matrix[:height], work.floors[:height]
    return resume(work.active, work.target, matrix, floors, work.answer) == SOLVED


@kernel
def _how_short(work: Squeeze, system: System) -> float:
    """From 0, where every contact has its whole margin, to 1."""
    shortfall = 0.0
    for c, active in enumerate(system.contacts.active):
        if active:
            lacking = work.answer[len(work.torques) + c] / _SHORTFALL_PRICE
            shortfall = max(shortfall, lacking, 1.0 - system.contacts.share[c])
    return min(shortfall / _SHORT, 1.0)


@kernel
def _smooth(work: Squeeze, system: System, components: int, short: float) -> None:
    """At the motors' limit very different squeezes are almost as good, and the best flickers."""
    kept = 0.0 if system.contacts.changed[0] else min(20.0 * short, 1.0) * _KEPT
    for leaving in system.contacts.leaving:
        kept *= not leaving
    last = work.last_forces[:components]
    for k in range(len(work.torques)):
        work.answer[k] += kept * (inner(work.basis[6 + k], last) - work.answer[k])
    last.fill(0.0)
    for k in range(len(work.torques)):
        accumulate(last, work.answer[k], work.basis[6 + k, :components])


@kernel
def _measure(work: Squeeze, rows: Rows, system: System, doubt: float) -> float:
    """Add the answer's torque to `at_rest`, and fill `spare`. Gives the reserve, N."""
    for k in range(len(work.torques)):
        accumulate(work.at_rest, work.answer[k], work.torques[k])
    reserve = math.inf
    work.spare.fill(math.inf)
    for r in range(work.shared[0]):
        if rows.force_margin[r] > 0.0:
            c = work.contact[rows.cause[r]]
            spare = inner(rows.matrix[r], work.at_rest) - rows.floor[r] + rows.force_margin[r]
            work.spare[c] = min(work.spare[c], spare * rows.length[r])
            if system.contacts.share[c] == 1.0:
                pressing = work.pressing[c, -1] + inner(work.answer, work.pressing[c, :-1])
                reserve = min(reserve, work.spare[c] - doubt * pressing)
    return reserve if reserve < math.inf else 0.0


@kernel
def _find_internal_forces(work: Squeeze, system: System, stack: Components) -> None:
    """Fill `basis`, `torques`, `at_rest` and `pressing`."""
    size, found, grasp, contacts = stack.first[-1], 0, system.grasp, system.contacts
    work.basis.fill(0.0)
    for candidate in range(6 + size):
        vector = work.basis[found, :size]
        for row in range(size):
            vector[row] = stack.of_object[row, candidate] if candidate < 6 else row == candidate - 6
        for k in range(found):
            accumulate(vector, -inner(work.basis[k], vector), work.basis[k, :size])
        length = math.sqrt(inner(vector, vector))
        # Of the unit vectors enough are always left with more than this.
        if candidate < 6 or (length > 0.2 and found < size):
            assign(vector, 1.0 / max(length, 1e-12), vector)
            found += 1
    work.basis[found].fill(0.0)

    assign(work.at_rest, 1.0, system.hand.bias)
    accumulate(work.at_rest, -1.0, grasp.joint_disturbance)
    add_carrying_torque(contacts, stack, grasp.wrench, work.at_rest)
    work.torques.fill(0.0)
    work.pressing.fill(0.0)
    for c in range(len(contacts.active)):
        for row in range(stack.first[c], stack.first[c + 1]):
            axis = row - stack.first[c]
            along_normal = grasp.frame[c, 2, axis] if axis < 3 else 0.0
            work.pressing[c, -1] += along_normal * stack.carrying[row]
            for k in range(len(work.torques)):
                work.pressing[c, k] += along_normal * work.basis[6 + k, row]
                for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                    work.torques[k, j] += stack.of_joints[row, j] * work.basis[6 + k, row]


@kernel
def _write_table_rows(work: Squeeze, rows: Rows, system: System) -> int:
    """The torque limits and the friction rows, which come first in the table; gives how many."""
    internal, count = len(work.torques), 0
    work.least.fill(_LEAST_FORCE)
    plenty = min(max(system.leeway.reserve[0] / _PLENTY, 0.0), 1.0)
    while count < rows.filled[0] and work.rung[rows.cause[count]] in (_NEVER, _FRICTION):
        row, margin, line = rows.matrix[count], rows.force_margin[count], work.matrix[count]
        floor = rows.floor[count]
        line.fill(0.0)
        for k in range(internal):
            line[k] = inner(row, work.torques[k])
        if work.rung[rows.cause[count]] == _NEVER:
            floor *= _TORQUE_SHARE[0] + plenty * (_TORQUE_SHARE[1] - _TORQUE_SHARE[0])
        if margin > 0.0:
            c, length = work.contact[rows.cause[count]], rows.length[count]
            share = system.contacts.share[c]
            floor -= (1.0 - share) * margin
            line[internal + c] = share / length / _SHORTFALL_PRICE
            work.least[c] = min(work.least[c], _LEAST_FORCE * margin * length)
        _finish_row(work, count, floor - inner(row, work.at_rest), 1.0)
        count += 1
    return count


@kernel
def _write_pressing_rows(work: Squeeze, system: System, count: int) -> int:
    """No finger may slacken to help the others, unless it is leaving. Gives the new height."""
    contacts, internal = system.contacts, len(work.torques)
    for c, share in enumerate(contacts.share):
        if contacts.active[c]:
            sign, bound = 1.0, share * work.least[c]
            if contacts.leaving[c]:
                sign, bound = -1.0, _GRAZING + share**2 * _HARDEST_LEAVING
            work.matrix[count].fill(0.0)
            assign(work.matrix[count], sign, work.pressing[c, :internal])
            _finish_row(work, count, sign * (bound - work.pressing[c, -1]), 1.0 / _LEVER)
            count += 1
    return count


@kernel
def _finish_row(work: Squeeze, row: int, floor: float, per_overload: float) -> None:
    line = work.matrix[row]
    line[-1] = per_overload / _OVERLOAD_PRICE
    shrink = 1.0 / math.sqrt(inner(line, line))
    assign(line, shrink, line)
    work.floors[row] = shrink * floor


@kernel
def _cut_margins(work: Squeeze, rows: Rows, short: float) -> None:
    """Where the motors fall short, ask for a little less than they gave, or nothing could move."""
    for r in range(work.shared[0]):
        if rows.force_margin[r] > 0.0:
            spare = work.spare[work.contact[rows.cause[r]]]
            spare -= short * (_FOR_MOVING[0] + _FOR_MOVING[1] * max(spare, 0.0))
            kept = min(spare / rows.length[r], rows.force_margin[r])
            rows.floor[r] -= rows.force_margin[r] - kept
            rows.force_margin[r] = kept
