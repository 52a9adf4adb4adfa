"""The QP to solve when the real one is infeasible.

Constraints yield in this order: the force margins, then the barriers, and the bare friction
pyramids and force ceiling last. Torque bounds never do. Slacks are further variables whose
columns are scaled by their price, so the result is a nearest-point problem like the first.
"""

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.rows import (
    CRUSH,
    EDGE,
    LOWER_LIMIT,
    SLIP,
    TORQUE,
    UPPER_LIMIT,
    Rows,
)

FORCE_MARGINS, BARRIERS, FRICTION = 1, 2, 3

# Each price is the change of torque, N m, that costs as much as one unit of the slack: the whole
# force margin, or 1 N m along a row.
_MARGIN_PRICE, _BARRIER_PRICE, _FRICTION_PRICE = 10.0, 300.0, 3000.0
_NOTICEABLE = 1e-3  # N m of slack. Any row in conflict takes a little, however dear it is.


@compiled
def relax(rows: Rows, first_joint: Indices, nominal: Array) -> tuple[Array, Array, Array]:
    """Nominal, rows and floors with slacks: margin, friction, then a barrier slack a finger.

    One slack for all barriers would free every finger when one is in trouble.
    """
    count, joints, fingers = rows.count[0], len(nominal), len(first_joint) - 1
    matrix = np.zeros((count + 1, joints + 2 + fingers + 1))
    floor, target = np.empty(count + 1), np.zeros(matrix.shape[1])
    for j in range(joints):
        target[j] = nominal[j]
    for r in range(count):
        for j in range(joints):
            matrix[r, j] = rows.matrix[r, j]
        floor[r] = rows.floor[r]
        kind, subject = rows.kind[r], rows.subject[r]
        if kind in (SLIP, CRUSH):
            matrix[r, joints] = rows.spare[r] / _MARGIN_PRICE
            matrix[r, joints + 1] = 1.0 / _FRICTION_PRICE
        elif kind != TORQUE:
            group = subject if kind == EDGE else fingers
            if kind in (LOWER_LIMIT, UPPER_LIMIT):
                group = 0
                while first_joint[group + 1] <= subject:
                    group += 1
            matrix[r, joints + 2 + group] = 1.0 / _BARRIER_PRICE
    # No more than the whole margin can be given up.
    matrix[count, joints], floor[count] = -1.0, -_MARGIN_PRICE
    return target, matrix, floor


@compiled
def deepest_rung(slacks: Array) -> int:
    """The last of FORCE_MARGINS, BARRIERS and FRICTION that had to yield."""
    if slacks[1] > _NOTICEABLE * _FRICTION_PRICE:
        return FRICTION
    return BARRIERS if slacks[2:].max() > _NOTICEABLE * _BARRIER_PRICE else FORCE_MARGINS
