"""A Kalman filter for the ball that the fingertips hold.

Tips near one plane fix the ball's centre within that plane, but hardly across it. What they do
over time does: they keep their distance from the centre, and as they roll without slipping, the
points in contact keep their distances from each other.

The state is the centre, the radius, and for each finger how far its tip seems to stand off the
ball (encoder offsets, or an object that is no ball). Metres, palm frame.
"""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.rigid import centroid, fit_rigid_field
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    sub,
    unit,
)

RADIUS, STAND_OFF = 3, 4
_WRONG_NORMAL = 0.4  # rad, on an object that is no ball.

# Standard deviations, m.
_ALONG, _ACROSS = 0.03, 0.006  # Of the centre from the tips' centroid, against their plane.
_RADIUS_DOUBT, _STAND_OFF_DOUBT = 0.02, 0.0008
_TIP_NOISE = 0.00015
_CENTRE_DRIFT, _STAND_OFF_DRIFT = 0.0001, 0.00004  # In one move.


@compiled
def fit_sphere(tips: Array, radius: Array, used: Mask, mean: Array, covariance: Array) -> None:
    """Start afresh from three or more tips, believing the centre to be near their plane."""
    middle = centroid(tips, used)
    fingers = np.flatnonzero(used)
    axis, size = (0.0, 0.0, 0.0), 0.0
    for k, i in enumerate(fingers):
        out = sub(load(tips[i]), middle)
        axis = add(axis, cross(sub(load(tips[fingers[k - 1]]), middle), out))
        size += (norm(out) - radius[i]) / len(fingers)
    axis = unit(axis)

    about = np.zeros(len(mean))
    store(about, middle)
    about[RADIUS] = size
    for _ in range(6):
        mean.fill(0.0)
        store(mean, middle)
        mean[RADIUS] = size
        covariance.fill(0.0)
        for a in range(len(mean)):
            covariance[a, a] = _ALONG**2 if a < RADIUS else _STAND_OFF_DOUBT**2
        covariance[RADIUS, RADIUS] = _RADIUS_DOUBT**2
        for a in range(3):
            for b in range(3):
                covariance[a, b] += (_ACROSS**2 - _ALONG**2) * axis[a] * axis[b]
        see_distances(tips, radius, used, about, mean, covariance)
        for a in range(len(mean)):
            about[a] = mean[a]


@compiled
def follow_sphere(
    tips: Array, shifts: Array, turns: Array, radius: Array, used: Mask, mean: Array,
    covariance: Array,
) -> float:  # fmt: skip
    """Take in one small move of the tips: `shifts` and `turns` (rad) brought them to `tips`.

    Returns by how much more two contacts closed or parted than rolling on a solid can explain, m.
    """
    # Everything is taken half-way through the move, which makes it exact to second order.
    halfway = scale(0.5, centroid(shifts, used))
    points, travel = np.zeros(tips.shape), np.zeros(tips.shape)
    for i in range(len(used)):
        if used[i]:
            tip = sub(load(tips[i]), scale(0.5, load(shifts[i])))
            arm = scale(radius[i], toward(tip, add(load(mean), halfway)))
            store(points[i], add(tip, arm))
            store(travel[i], add(load(shifts[i]), cross(load(turns[i]), arm)))
    shift, turn = fit_rigid_field(points, used, travel)
    off_centre = sub(add(load(mean), halfway), centroid(points, used))
    store(mean, add(load(mean), add(shift, cross(turn, off_centre))))
    for a in range(len(mean)):
        if a != RADIUS:
            covariance[a, a] += _CENTRE_DRIFT**2 if a < RADIUS else _STAND_OFF_DRIFT**2

    about, slope, strain = mean.copy(), np.zeros(len(mean)), -math.inf
    for i in range(len(used)):
        for j in range(i):
            if used[i] and used[j]:
                line = toward(load(points[j]), load(points[i]))
                stretch = dot(line, sub(load(travel[i]), load(travel[j])))
                spin = sub(scale(radius[i], load(turns[i])), scale(radius[j], load(turns[j])))
                store(slope, scale(1.0 / (about[RADIUS] + radius[i]), cross(line, spin)))
                _correct(stretch, slope, 2.0 * _TIP_NOISE, about, mean, covariance)
                strain = max(strain, abs(stretch) - _WRONG_NORMAL * norm(spin) - 2.0 * _TIP_NOISE)
    see_distances(tips, radius, used, about, mean, covariance)
    return strain


@compiled
def gap(tip: Vector, tip_radius: float, finger: int, centre: Vector, mean: Array) -> float:
    """How far a tip is from where it would touch the ball; negative inside."""
    return norm(sub(centre, tip)) - tip_radius - mean[RADIUS] - mean[STAND_OFF + finger]


@compiled
def toward(start: Vector, end: Vector) -> Vector:
    return unit(sub(end, start))


@compiled
def see_distances(
    tips: Array, radius: Array, used: Mask, about: Array, mean: Array, covariance: Array
) -> None:
    """Update with the fact that each tip is on the ball, linearised at the state `about`."""
    slope = np.zeros(len(mean))
    for i in range(len(used)):
        if used[i]:
            slope.fill(0.0)
            store(slope, toward(load(tips[i]), load(about)))
            slope[RADIUS] = slope[STAND_OFF + i] = -1.0
            error = gap(load(tips[i]), radius[i], i, load(about), about)
            _correct(error, slope, _TIP_NOISE, about, mean, covariance)


@compiled
def _correct(
    error: float, slope: Array, noise: float, about: Array, mean: Array, covariance: Array
) -> None:
    """One Kalman update: `error`, with gradient `slope` at the state `about`, should be zero."""
    size = len(mean)
    link, variance = np.zeros(size), noise**2
    for a in range(size):
        error += slope[a] * (mean[a] - about[a])
        for b in range(size):
            link[a] += covariance[a, b] * slope[b]
        variance += slope[a] * link[a]
    if not math.isfinite(error / variance):
        return
    for a in range(size):
        mean[a] -= link[a] * error / variance
        for b in range(size):
            covariance[a, b] -= link[a] * link[b] / variance
