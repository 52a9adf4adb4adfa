"""The QP to solve when the real one is infeasible.

Constraints yield in this order: the force margins, the precautions, the barriers of joints and
fingertips, and last the bare friction pyramids and force ceiling. Torque bounds never do. Slacks
are further variables whose columns are scaled by their price, so the result is a nearest-point
problem like the first.
"""

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.rows import (
    CRUSH,
    CUSTOM,
    EDGE,
    LAST_LINK,
    LOWER_LIMIT,
    NEAR_FINGER,
    SLIP,
    TORQUE,
    UPPER_LIMIT,
    Rows,
)

FORCE_MARGINS, PRECAUTIONS, BARRIERS, FRICTION = 1, 2, 3, 4

# Each rung's price is the change of torque, N m, that costs as much as one unit of its slack: the
# whole force margin, or 1 N m along a row.
_PRICES = (0.0, 5.0, 50.0, 300.0, 3000.0)
# N m beyond the last torque. A row that torque hardly moves would otherwise take all there is.
_MOST_ASKED = 0.05
_NOTICEABLE = 1e-3  # N m of slack. Any row in conflict takes a little, however dear it is.


@compiled
def relax(
    rows: Rows, first_joint: Indices, nominal: Array, last: Array
) -> tuple[Array, Array, Array]:
    """Nominal, rows and floors with slacks: margin, friction, barriers, then precautions.

    The last two kinds have one for each finger and one for the rest: a single slack would free
    every finger when one is in trouble.
    """
    count, joints, groups = rows.filled[0], len(nominal), len(first_joint)
    matrix = np.zeros((count + 1, joints + 2 + 2 * groups))
    floor, target = np.empty(count + 1), np.zeros(matrix.shape[1])
    for j in range(joints):
        target[j] = nominal[j]
    for r in range(count):
        for j in range(joints):
            matrix[r, j] = rows.matrix[r, j]
        floor[r], kind = rows.floor[r], rows.kind[r]
        if kind in (SLIP, CRUSH):
            matrix[r, joints] = rows.spare[r] / _PRICES[FORCE_MARGINS]
            matrix[r, joints + 1] = 1.0 / _PRICES[FRICTION]
        elif kind != TORQUE:
            reached = 0.0
            for j in range(joints):
                reached += matrix[r, j] * last[j]
            floor[r] = min(floor[r], reached + _MOST_ASKED)
            column = joints + 2 + _group(kind, rows.subject[r], first_joint)
            if kind in (LOWER_LIMIT, UPPER_LIMIT, EDGE, LAST_LINK, CUSTOM) and not rows.slowed[r]:
                matrix[r, column] = 1.0 / _PRICES[BARRIERS]
            else:
                matrix[r, column + groups] = 1.0 / _PRICES[PRECAUTIONS]
    # No more than the whole margin can be given up.
    matrix[count, joints], floor[count] = -1.0, -_PRICES[FORCE_MARGINS]
    return target, matrix, floor


@compiled
def deepest_rung(slacks: Array) -> int:
    """The last rung that had to yield."""
    rung, groups = FORCE_MARGINS, len(slacks) // 2 - 1
    for index in range(1, len(slacks)):
        own = FRICTION if index == 1 else BARRIERS if index < 2 + groups else PRECAUTIONS
        if slacks[index] > _NOTICEABLE * _PRICES[own]:
            rung = max(rung, own)
    return rung


@compiled
def _group(kind: int, subject: int, first_joint: Indices) -> int:
    fingers = len(first_joint) - 1
    if kind in (LOWER_LIMIT, UPPER_LIMIT):
        finger = 0
        while first_joint[finger + 1] <= subject:
            finger += 1
        return finger
    return fingers if kind == CUSTOM else subject // fingers if kind == NEAR_FINGER else subject
