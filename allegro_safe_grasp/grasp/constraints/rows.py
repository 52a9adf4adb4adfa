"""The table of QP rows, `matrix @ u >= floor`, and the ways in which a constraint appends to it."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.rows import compiled_least_acceleration
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.model.state import Tuning


class Rows(NamedTuple):
    """Rows have unit length, so that a floor, and any slack, is in N m.

    Every constraint sees the same table, but with a `first_label` and an `allowance` of its own.

    Attributes:
        filled: One entry: how many rows there are.
        force_margin: The part of each floor that is a force margin.
        length: What each row was divided by.
        distance: To the limit that a barrier row guards; NaN for a force or a torque.
        label: Whose distance that is, as an index into the program's `Labels`.
        cause: The label that sets the floor; other than `label` where a top speed does.
        affine: Room for two affine functions, for a constraint to work in.
        first_label: For each kind of the constraint, the label of its first subject.
        allowance: One entry: how many more rows the constraint may append in this cycle.
    """

    filled: Indices
    matrix: Array
    floor: Array
    force_margin: Array
    length: Array
    distance: Array
    label: Indices
    cause: Indices
    affine: Array
    first_label: Indices
    allowance: Indices

    @classmethod
    def empty(cls, capacity: int, joints: int) -> "Rows":
        floor, force_margin, length, distance = np.zeros((4, capacity))
        label, cause = np.zeros((2, capacity), dtype=np.int64)
        filled, first_label, allowance = np.zeros((3, 1), dtype=np.int64)
        return cls(
            filled, np.zeros((capacity, joints)), floor, force_margin, length, distance, label,
            cause, np.zeros((2, joints + 1)), first_label, allowance,
        )  # fmt: skip


class Distance(NamedTuple):
    """A distance to keep positive, in any unit.

    Attributes:
        value, rate: It, and its time derivative.
        acceleration: Its second derivative, affine in the torque.
        margin, speed_margin: The barrier's delta and beta.
        top_speed: The limit is never approached faster than this.
        restored: Whether a distance inside its margin is pushed back out. In a grasp that would
            move an object that the controller holds still.
        haste: Multiplies the gain of alpha 1, and divides the margin, so as to brake later.
    """

    value: float
    rate: float
    acceleration: Array
    margin: float
    speed_margin: float
    top_speed: float
    restored: bool
    haste: float


@kernel
def append_row(
    rows: Rows, kind: int, subject: int, affine: Array, least: float, force_margin: float
) -> None:
    """Require `affine(u) >= least + force_margin`.

    A row beyond the constraint's allowance is not written, and leaves the allowance negative.
    """
    rows.allowance[0] -= 1
    if rows.allowance[0] < 0:
        return
    index, joints = rows.filled[0], len(affine) - 1
    square = 1e-18  # A row that no torque can change stays finite.
    for j in range(joints):
        square += affine[j] ** 2
    shrink = 1.0 / math.sqrt(square)
    for j in range(joints):
        rows.matrix[index, j] = shrink * affine[j]
    rows.floor[index] = shrink * (least + force_margin - affine[joints])
    rows.force_margin[index] = shrink * force_margin
    rows.length[index], rows.distance[index] = 1.0 / shrink, math.nan
    rows.label[index] = rows.cause[index] = rows.first_label[kind] + subject
    rows.filled[0] += 1


@kernel
def append_barrier(rows: Rows, kind: int, subject: int, distance: Distance, tuning: Tuning) -> bool:
    """Keep a distance positive. True if it is the top speed that binds, not the distance.

    Args:
        kind, subject: The row's label: places in the constraint's `kinds` and in their subjects.
    """
    value, gain = distance.value, tuning.alpha1_gain * distance.haste
    alphas = (tuning.alpha1, gain), (tuning.alpha2, tuning.alpha2_gain)
    margins = distance.margin / distance.haste, distance.speed_margin, tuning.sampling_margin
    if not distance.restored:  # Inside the margins, all that is asked is to come no nearer.
        value = max(value - margins[0] - margins[1] / gain, 0.0)
        margins = 0.0, 0.0, 0.0
    least, capped = compiled_least_acceleration(
        value, distance.rate, alphas, margins, distance.top_speed
    )
    append_row(rows, kind, subject, distance.acceleration, least, 0.0)
    if rows.allowance[0] >= 0:
        rows.distance[rows.filled[0] - 1] = distance.value
    return capped


@kernel
def relabel_last_row(rows: Rows, kind: int, subject: int) -> None:
    """Have the row just appended act, and give way, under another label."""
    rows.cause[rows.filled[0] - 1] = rows.first_label[kind] + subject
