"""The table of QP rows, `matrix @ u >= floor`, and the ways to append to it."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.class_k import class_k
from allegro_safe_grasp.cbf.rows import barrier_value, least_acceleration
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.tuning import Tuning

# What a row guards. Its `subject` is a joint, a finger, a pair of fingers, or the index of a user's
# constraint. SPEED has no rows of its own: it is a joint limit's row that is `slowed`.
TORQUE, LOWER_LIMIT, UPPER_LIMIT, SLIP, CRUSH, EDGE, CUSTOM = range(7)
SPEED, TRAVEL, SINGULAR, NEAR_OBJECT, LAST_LINK, NEAR_FINGER = range(7, 13)

_MOST_OWED = 0.002  # m


class Rows(NamedTuple):
    """Rows have unit length, so that a floor, and any slack, is in N m.

    Attributes:
        filled: One entry: how many rows there are.
        spare: The part of each floor that is a force margin.
        length: What each row was divided by.
        distance: To the limit that a barrier row guards.
        slowed: Whether that row's top speed binds before its distance does.
    """

    filled: Indices
    matrix: Array
    floor: Array
    spare: Array
    length: Array
    distance: Array
    kind: Indices
    subject: Indices
    slowed: Mask

    @classmethod
    def empty(cls, capacity: int, joints: int) -> "Rows":
        floor, spare, length, distance = np.zeros((4, capacity))
        kind, subject = np.zeros((2, capacity), dtype=np.int64)
        count, matrix = np.zeros(1, dtype=np.int64), np.zeros((capacity, joints))
        slowed = np.zeros(capacity, dtype=np.bool_)
        return cls(count, matrix, floor, spare, length, distance, kind, subject, slowed)


@kernel
def append_row(
    rows: Rows, kind: int, subject: int, affine: Array, sign: float, least: float, spare: float
) -> None:
    """Require `sign * affine(u) >= least + spare`."""
    index, joints = rows.filled[0], len(affine) - 1
    square = 1e-18  # A row that no torque can change stays finite.
    for j in range(joints):
        square += affine[j] ** 2
    shrink = 1.0 / math.sqrt(square)
    for j in range(joints):
        rows.matrix[index, j] = sign * shrink * affine[j]
    rows.floor[index] = shrink * (least + spare - sign * affine[joints])
    rows.spare[index] = shrink * spare
    rows.length[index] = 1.0 / shrink
    rows.distance[index], rows.slowed[index] = math.nan, False
    rows.kind[index], rows.subject[index] = kind, subject
    rows.filled[0] += 1


@kernel
def append_barrier(
    rows: Rows, kind: int, subject: int, distance: float, rate: float, acceleration: Array,
    sign: float, delta: float, beta: float, top_speed: float, tuning: Tuning,
) -> None:  # fmt: skip
    """Keep a distance positive, given its rate and its second derivative `sign * acceleration(u)`.

    The limit is never approached faster than `top_speed`.
    """
    alpha1, slope = class_k(tuning.alpha1, tuning.alpha1_gain, distance - delta)
    slowed = alpha1 - beta > top_speed
    if slowed:
        alpha1, slope = top_speed + beta, 0.0
    alpha2, _ = class_k(tuning.alpha2, tuning.alpha2_gain, barrier_value(rate, alpha1, beta))
    least = least_acceleration(rate, slope, alpha2, tuning.sampling_margin)
    append_row(rows, kind, subject, acceleration, sign, least, 0.0)
    rows.distance[rows.filled[0] - 1], rows.slowed[rows.filled[0] - 1] = distance, slowed


@kernel
def append_gap(
    rows: Rows, kind: int, subject: int, gap: float, rate: float, acceleration: Array, room: float,
    tuning: Tuning,
) -> None:  # fmt: skip
    """A barrier that keeps a length above `room`, m, and restores it only gently."""
    delta = min(room, gap + _MOST_OWED)
    append_barrier(rows, kind, subject, gap, rate, acceleration, 1.0, delta, 0.0, math.inf, tuning)
