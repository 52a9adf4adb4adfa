"""Contacts stay on the usable part of the fingertips."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.rows import EDGE, Rows, append_barrier
from allegro_safe_grasp.grasp.kinematics import relative_spin, rolling_ratio
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import CAP, Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, scale


@compiled
def _spin_acceleration(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, axis: Vector, constant: float
) -> Array:
    """`axis . dw/dt + constant` as an affine function, w being tip `i`'s relative spin."""
    result = np.zeros(len(grasp.position) + 1)
    result[-1] = constant + dot(axis, load(hand.tip_drift[i, 3:]))
    for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
        accumulate(result, dot(axis, load(hand.jacobian[j, 3:])), grasp.joint_acceleration[j])
    for k in range(3):
        accumulate(result, -axis[k], grasp.object_acceleration[3 + k])
    return result


@compiled
def height_motion(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, k: float
) -> tuple[float, float, Array]:
    """The normal's height along the tip's pole, z . n, with its rate and affine acceleration."""
    pole, normal = load(hand.tip_rotation[i, :, 2]), load(grasp.frame[i, 2])
    spin = relative_spin(hand, grasp, i)
    axis = scale(k, cross(pole, normal))
    pole_rate = cross(load(hand.tip_twist[i, 3:]), pole)
    axis_rate = scale(k, add(cross(pole_rate, normal), cross(pole, load(grasp.normal_rate[i]))))
    acceleration = _spin_acceleration(limits, hand, grasp, i, axis, dot(axis_rate, spin))
    return dot(pole, normal), dot(axis, spin), acceleration


@compiled
def chart_motion(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, k: float
) -> tuple[float, Array, float, Array]:
    """Rate and affine acceleration of the chart coordinate a, then of b."""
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
    return (
        a_rate,
        _spin_acceleration(limits, hand, grasp, i, scale(-k, r2), a_drift),
        b_rate,
        _spin_acceleration(limits, hand, grasp, i, scale(k / cos_a, r1), b_drift),
    )


@compiled
def limit_rolling(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, tuning: Tuning
) -> None:
    delta, beta = tuning.rolling_margin, tuning.rolling_speed_margin
    for i in np.flatnonzero(grasp.touching):
        k = rolling_ratio(limits.radius[i], tuning.object_radius)
        if tuning.rolling == CAP:
            # A height, not an angle, which would be singular at the pole.
            height, rate, acceleration = height_motion(limits, hand, grasp, i, k)
            rim = math.cos(limits.cap[i])
            margin = math.cos(limits.cap[i] - delta) - rim
            append_barrier(
                rows, EDGE, i, height - rim, rate, acceleration, 1.0, margin, beta, math.inf, tuning
            )
            rows.distance[rows.count[0] - 1] = limits.cap[i] - math.acos(
                max(-1.0, min(height, 1.0))
            )
            continue
        a_rate, a_acceleration, b_rate, b_acceleration = chart_motion(limits, hand, grasp, i, k)
        for offset, rate, acceleration in (
            (grasp.coordinates[i, 0], a_rate, a_acceleration),
            (grasp.coordinates[i, 1] + math.pi / 2, b_rate, b_acceleration),
        ):
            for sign in (1.0, -1.0):
                append_barrier(
                    rows, EDGE, i, limits.cap[i] + sign * offset, sign * rate, acceleration, sign,
                    delta, beta, math.inf, tuning,
                )  # fmt: skip
