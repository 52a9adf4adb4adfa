"""The QP to solve when the real one is infeasible: rows give way in order of `Priority`.

Slacks are further variables whose columns are scaled by their price, so the result is a
nearest-point problem like the first. Their order is: the force margins, friction, then the barriers
and the precautions of each group. A group is a finger, or all that belongs to none: a single slack
would free every finger when one is in trouble.
"""

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.declare import Priority
from allegro_safe_grasp.grasp.constraints.rows import Rows

_NEVER, _FORCE_MARGINS, _PRECAUTIONS, _BARRIERS, _FRICTION = map(int, Priority)

# A price is the change of torque, N m, that costs as much as one unit of slack: the whole force
# margin, or 1 N m along a row. Each `Priority` costs some ten times as much as the one before.
_PRICES = (0.0, 5.0, 50.0, 300.0, 3000.0)
# N m beyond the last torque. A row that torque hardly moves would otherwise take all there is.
_MOST_ASKED = 0.05
_NOTICEABLE = 1e-3  # N m of slack. Any row in conflict takes a little, however dear it is.


def slack_count(fingers: int) -> int:
    """How many variables `relax` adds."""
    return 2 + 2 * (fingers + 1)


@compiled
def relax(
    rows: Rows, priority: Indices, group: Indices, nominal: Array, last: Array
) -> tuple[Array, Array, Array]:
    """The nominal point, rows and floors of the problem with slacks.

    Args:
        priority, group: Of each label.
        nominal, last: The torque asked for, and the last answer, N m.
    """
    count, joints, groups = rows.filled[0], len(nominal), 0
    for each in group:  # `max()` would have Numba import SciPy's BLAS at every start.
        groups = max(groups, each + 1)
    matrix = np.zeros((count + 1, joints + 2 + 2 * groups))
    floor, target = np.empty(count + 1), np.zeros(matrix.shape[1])
    for j in range(joints):
        target[j] = nominal[j]
    for r in range(count):
        reached = 0.0
        for j in range(joints):
            matrix[r, j] = rows.matrix[r, j]
            reached += matrix[r, j] * last[j]
        floor[r], own = rows.floor[r], priority[rows.cause[r]]
        if own == _FRICTION:
            matrix[r, joints] = max(rows.force_margin[r], 0.0) / _PRICES[_FORCE_MARGINS]
            matrix[r, joints + 1] = 1.0 / _PRICES[_FRICTION]
        elif own != _NEVER:
            floor[r] = min(floor[r], reached + _MOST_ASKED)
            column = joints + 2 + group[rows.cause[r]] + (groups if own == _PRECAUTIONS else 0)
            matrix[r, column] = 1.0 / _PRICES[own]
    # No more than the whole margin can be given up.
    matrix[count, joints], floor[count] = -1.0, -_PRICES[_FORCE_MARGINS]
    return target, matrix, floor


@compiled
def last_to_give_way(slacks: Array) -> int:
    """The last priority that had to give way."""
    priority, groups = _FORCE_MARGINS, len(slacks) // 2 - 1
    for index in range(1, len(slacks)):
        own = _FRICTION if index == 1 else _BARRIERS if index < 2 + groups else _PRECAUTIONS
        if slacks[index] > _NOTICEABLE * _PRICES[own]:
            priority = max(priority, own)
    return priority
