"""Contacts stay on the usable part of the fingertips, and near where they were made."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import EDGE, TRAVEL, Rows, append_barrier
from allegro_safe_grasp.grasp.kinematics import relative_spin, rolling_ratio
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory
from allegro_safe_grasp.grasp.tuning import CAP, Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    rotate,
    scale,
    store,
    unrotate,
)


@kernel
def limit_rolling(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, memory: Memory, tuning: Tuning,
    affine: Array,
) -> None:  # fmt: skip
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        if not memory.touching[i]:
            store(memory.anchor[i], unrotate(hand.tip_rotation[i], load(grasp.frame[i, 2])))
        if tuning.rolling == CAP:
            pole, cap = (0.0, 0.0, 1.0), limits.cap[i]
            _keep_on_cap(rows, EDGE, limits, hand, grasp, i, pole, cap, tuning, affine[0])
        else:
            _keep_in_chart(rows, limits, hand, grasp, i, tuning, affine)
        if tuning.travel_limit > 0.0:  # Further on, an object of unknown shape may have an edge.
            pole, cap = load(memory.anchor[i]), tuning.travel_limit
            _keep_on_cap(rows, TRAVEL, limits, hand, grasp, i, pole, cap, tuning, affine[0])


@kernel
def height_motion(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, k: float, pole: Vector,
    acceleration: Array,
) -> tuple[float, float]:  # fmt: skip
    """The normal's height along a pole of the tip frame, and its rate. Fills `acceleration`."""
    pole, normal = rotate(hand.tip_rotation[i], pole), load(grasp.frame[i, 2])
    spin = relative_spin(hand, grasp, i)
    axis = scale(k, cross(pole, normal))
    pole_rate = cross(load(hand.tip_twist[i, 3:]), pole)
    axis_rate = scale(k, add(cross(pole_rate, normal), cross(pole, load(grasp.normal_rate[i]))))
    _spin_acceleration(limits, hand, grasp, i, axis, dot(axis_rate, spin), acceleration)
    return dot(pole, normal), dot(axis, spin)


@kernel
def chart_motion(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, k: float, accelerations: Array
) -> tuple[float, float]:
    """The rates of the chart coordinates a and b. Fills the two rows of `accelerations`."""
    r1, r2, normal = load(grasp.frame[i, 0]), load(grasp.frame[i, 1]), load(grasp.frame[i, 2])
    sin_a, cos_a = math.sin(grasp.coordinates[i, 0]), math.cos(grasp.coordinates[i, 0])
    spin = relative_spin(hand, grasp, i)
    w1, w2, wn = dot(r1, spin), dot(r2, spin), dot(normal, spin)
    s = cross(spin, load(hand.tip_twist[i, 3:]))
    a_rate, b_rate = -k * w2, k * w1 / cos_a
    a_drift = -k * (dot(r2, s) + b_rate * (sin_a * w1 - cos_a * wn))
    b_drift = (
        k * (dot(r1, s) - a_rate * wn - sin_a * b_rate * w2) + sin_a * a_rate * b_rate
    ) / cos_a
    _spin_acceleration(limits, hand, grasp, i, scale(-k, r2), a_drift, accelerations[0])
    _spin_acceleration(limits, hand, grasp, i, scale(k / cos_a, r1), b_drift, accelerations[1])
    return a_rate, b_rate


@kernel
def _keep_on_cap(
    rows: Rows, kind: int, limits: Limits, hand: HandState, grasp: GraspState, i: int,
    pole: Vector, cap: float, tuning: Tuning, affine: Array,
) -> None:  # fmt: skip
    """Within `cap` rad of a pole. The barrier is on a height: an angle is singular at the pole."""
    k = rolling_ratio(limits.radius[i], tuning.object_radius)
    height, rate = height_motion(limits, hand, grasp, i, k, pole, affine)
    rim, beta = math.cos(cap), tuning.rolling_speed_margin
    margin = math.cos(cap - tuning.rolling_margin) - rim
    append_barrier(rows, kind, i, height - rim, rate, affine, 1.0, margin, beta, math.inf, tuning)
    rows.distance[rows.filled[0] - 1] = cap - math.acos(max(-1.0, min(height, 1.0)))


@kernel
def _keep_in_chart(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, i: int, tuning: Tuning,
    affine: Array,
) -> None:  # fmt: skip
    """The paper's four barriers."""
    k = rolling_ratio(limits.radius[i], tuning.object_radius)
    rates = chart_motion(limits, hand, grasp, i, k, affine)
    offsets = grasp.coordinates[i, 0], grasp.coordinates[i, 1] + math.pi / 2
    for axis in range(2):
        for sign in (1.0, -1.0):
            append_barrier(
                rows, EDGE, i, limits.cap[i] + sign * offsets[axis], sign * rates[axis],
                affine[axis], sign, tuning.rolling_margin, tuning.rolling_speed_margin, math.inf,
                tuning,
            )  # fmt: skip


@kernel
def _spin_acceleration(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, axis: Vector, constant: float,
    result: Array,
) -> None:  # fmt: skip
    """`axis . dw/dt + constant` as an affine function, w being tip `i`'s relative spin."""
    result.fill(0.0)
    result[-1] = constant + dot(axis, load(hand.tip_drift[i, 3:]))
    for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
        accumulate(result, dot(axis, load(hand.jacobian[j, 3:])), grasp.joint_acceleration[j])
    for k in range(3):
        accumulate(result, -axis[k], grasp.object_acceleration[3 + k])
