"""A Kalman filter for what the fingertips hold: a ball, and how each contact departs from it.

Tips near one plane fix the ball's centre within that plane, but hardly across it. What they do
over time does: they keep their distance from the surface, and as they roll without slipping, the
points in contact keep their distances from each other.

The state is the centre, the radius, how far each tip stands off the ball, and the *tilt* of each
normal, which is added to the ball's. Metres and radians, palm frame.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import kernel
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

RADIUS, _STAND_OFF = 3, 4
_WRONG_NORMAL = 0.4  # rad. A stretch beyond what this error explains is a slide.

# Standard deviations, m.
_ALONG, _ACROSS = 0.03, 0.006  # Of the centre from the tips' centroid, against their plane.
_RADIUS_DOUBT, _STAND_OFF_DOUBT = 0.02, 0.0008
_TIP_NOISE = 0.00015
_CENTRE_DRIFT = 0.0001  # In one move.
# Each pair is for a ball, and for what is plainly none.
_STAND_OFF_DRIFT = (0.00004, 0.0003)  # m in one move.
_TILT_DOUBT, _TILT_DRIFT = (0.06, 0.3), (0.004, 0.025)  # rad; and rad in one move.

_MISFIT = (0.001, 0.003)  # m off the best circle: what encoder offsets explain, and what is plain.
_UNKNOWN = 0.35  # The roughness of three tips, which fit a ball whatever they hold.
_FLATTER = 1.3  # Faces are flatter, and edges sharper, than a circle through three tips.
_TILT_BY_SLIDE = 200.0  # rad/m: a slide of 2 mm undoes the usual error on a box.
_MOST_TILT = 1.0  # As a tangent: 45 degrees.


class Shape(NamedTuple):
    """The filter's state, and room to work in.

    Attributes:
        roughness: One entry, from 0 for a ball to 1 for what is plainly none.
        about, slope, link: A state to linearise at, a gradient, and its covariance with the state.
        points, travel: Of each contact, in the move that is being taken in.
    """

    mean: Array
    covariance: Array
    roughness: Array
    about: Array
    slope: Array
    link: Array
    points: Array
    travel: Array

    @classmethod
    def empty(cls, fingers: int) -> "Shape":
        size = _STAND_OFF + 4 * fingers
        mean, about, slope, link = np.zeros((4, size))
        points, travel = np.zeros((2, fingers, 3))
        return cls(mean, np.zeros((size, size)), np.zeros(1), about, slope, link, points, travel)


@kernel
def fit_shape(shape: Shape, tips: Array, radius: Array, used: Mask) -> None:
    """Start afresh from three or more tips, believing the centre to be near their plane."""
    _fit_ball(shape, tips, radius, used, 0.1 * _ACROSS, 10 * _STAND_OFF_DOUBT)
    misfit, count = 0.0, 0
    for i in range(len(used)):
        misfit, count = max(misfit, abs(shape.mean[_STAND_OFF + i])), count + used[i]
    plain = min(max((misfit - _MISFIT[0]) / (_MISFIT[1] - _MISFIT[0]), 0.0), 1.0)
    shape.roughness[0] = plain if count > 3 else _UNKNOWN
    # Or the centre would leave the plane to explain the misfit.
    _fit_ball(shape, tips, radius, used, _ACROSS, _STAND_OFF_DOUBT + 2 * plain * misfit)
    for i in range(len(used)):
        forget_tilt(shape, i)
        if used[i]:
            tip = load(tips[i])
            along, inward = _tangent(tips, used, i), toward(tip, load(shape.mean))
            _set_tilt(shape.mean, i, scale(-_FLATTER * plain * dot(inward, along), along))


@kernel
def follow_shape(
    shape: Shape, tips: Array, shifts: Array, turns: Array, radius: Array, used: Mask
) -> float:
    """Take in one small move of the tips: `shifts` and `turns` (rad) brought them to `tips`.

    Returns by how much more two contacts closed or parted than rolling on a solid can explain, m.
    """
    mean, points, travel = shape.mean, shape.points, shape.travel
    # Everything is taken half-way through the move, which makes it exact to second order.
    halfway = add(load(mean), scale(0.5, centroid(shifts, used)))
    for i in range(len(used)):
        if used[i]:
            tip = sub(load(tips[i]), scale(0.5, load(shifts[i])))
            arm = scale(radius[i], normal_at(shape, tip, i, halfway))
            store(points[i], add(tip, arm))
            store(travel[i], add(load(shifts[i]), cross(load(turns[i]), arm)))
    shift, turn = fit_rigid_field(points, used, travel)
    middle = centroid(points, used)
    store(mean, add(load(mean), add(shift, cross(turn, sub(halfway, middle)))))
    _drift(shape, turn)

    _linearise(shape)
    strain = -math.inf
    for i in range(len(used)):
        for j in range(i):
            if used[i] and used[j]:
                own = scale(radius[i], sub(load(turns[i]), turn))
                other = scale(radius[j], sub(load(turns[j]), turn))
                strain = max(strain, _see_stretch(shape, i, j, own, other, radius[i]))
    see_distances(shape, tips, radius, used)

    # A tip slides where its force leans, so the true normal lies the other way.
    sliding = min(max(strain / (4 * _TIP_NOISE), 0.0), 1.0)
    across = along = 1e-12
    for i in range(len(used)):
        if used[i]:
            store(
                travel[i],
                sub(load(travel[i]), add(shift, cross(turn, sub(load(points[i]), middle)))),
            )
            sinking = dot(load(travel[i]), normal_at(shape, load(tips[i]), i, load(mean)))
            across, along = max(across, abs(sinking)), max(along, norm(load(travel[i])))
    # One that moves mostly along its normal is off the object, or sinks into its own rubber.
    sliding *= min(max(4.0 * (0.85 - across / along), 0.0), 1.0)
    for i in range(len(used)):
        if used[i]:
            slide = scale(sliding * _TILT_BY_SLIDE, load(travel[i]))
            _lean(shape, i, toward(load(tips[i]), load(mean)), slide)
    return strain


@kernel
def normal_at(shape: Shape, tip: Vector, finger: int, centre: Vector) -> Vector:
    """The tip's outward normal at its contact."""
    return unit(add(toward(tip, centre), _tilt(shape.mean, finger)))


@kernel
def gap(tip: Vector, tip_radius: float, finger: int, centre: Vector, mean: Array) -> float:
    """How far a tip is from where it would touch; negative inside."""
    return norm(sub(centre, tip)) - tip_radius - mean[RADIUS] - mean[_STAND_OFF + finger]


@kernel
def toward(start: Vector, end: Vector) -> Vector:
    return unit(sub(end, start))


@kernel
def forget_tilt(shape: Shape, finger: int) -> None:
    """Its next contact has nothing to do with its last."""
    first = _first_tilt(shape.mean, finger)
    for a in range(first, first + 3):
        shape.mean[a] = 0.0
        for b in range(len(shape.mean)):
            shape.covariance[a, b] = shape.covariance[b, a] = 0.0
        shape.covariance[a, a] = _by_roughness(shape, _TILT_DOUBT) ** 2


@kernel
def land(shape: Shape, tips: Array, radius: Array, used: Mask, finger: int) -> None:
    """Take in a tip that has just joined the others."""
    forget_tilt(shape, finger)
    shape.covariance[_STAND_OFF + finger, _STAND_OFF + finger] += _STAND_OFF_DOUBT**2
    _linearise(shape)
    see_distances(shape, tips, radius, used)


@kernel
def see_distances(shape: Shape, tips: Array, radius: Array, used: Mask) -> None:
    """Update with the fact that each tip is on the surface."""
    about, slope = shape.about, shape.slope
    for i in range(len(used)):
        if used[i]:
            slope.fill(0.0)
            store(slope, toward(load(tips[i]), load(about)))
            slope[RADIUS] = slope[_STAND_OFF + i] = -1.0
            _correct(shape, gap(load(tips[i]), radius[i], i, load(about), about), _TIP_NOISE)


@kernel
def _fit_ball(
    shape: Shape, tips: Array, radius: Array, used: Mask, across: float, stand_off: float
) -> None:
    """`across` and `stand_off` are the standard deviations to begin with, m."""
    middle, mean, covariance = centroid(tips, used), shape.mean, shape.covariance
    axis, size, count = (0.0, 0.0, 0.0), 0.0, 0
    for i in range(len(used)):
        if used[i]:
            out = sub(load(tips[i]), middle)
            axis = add(axis, cross(sub(load(tips[_neighbour(used, i, -1)]), middle), out))
            size, count = size + norm(out) - radius[i], count + 1
    axis = unit(axis)
    for attempt in range(6):
        _linearise(shape)
        mean.fill(0.0)
        store(mean, middle)
        mean[RADIUS] = size / count
        if not attempt:
            _linearise(shape)
        covariance.fill(0.0)
        for a in range(_STAND_OFF + len(used)):
            covariance[a, a] = _ALONG**2 if a < RADIUS else stand_off**2
        covariance[RADIUS, RADIUS] = _RADIUS_DOUBT**2
        for a in range(3):
            for b in range(3):
                covariance[a, b] += (across**2 - _ALONG**2) * axis[a] * axis[b]
        see_distances(shape, tips, radius, used)


@kernel
def _neighbour(used: Mask, i: int, way: int) -> int:
    """The next finger in contact, one way round the object or the other."""
    i = (i + way) % len(used)
    while not used[i]:
        i = (i + way) % len(used)
    return i


@kernel
def _tangent(tips: Array, used: Mask, i: int) -> Vector:
    """At tip `i`, of the circle through it and its two neighbours."""
    ahead = sub(load(tips[_neighbour(used, i, 1)]), load(tips[i]))
    behind = sub(load(tips[_neighbour(used, i, -1)]), load(tips[i]))
    return unit(sub(scale(dot(behind, behind), ahead), scale(dot(ahead, ahead), behind)))


@kernel
def _drift(shape: Shape, turn: Vector) -> None:
    """Turn the tilts with the object, and doubt what a move may have changed."""
    mean, covariance = shape.mean, shape.covariance
    for a in range(RADIUS):
        covariance[a, a] += _CENTRE_DRIFT**2
    for i in range(len(shape.points)):
        first = _first_tilt(mean, i)
        store(mean[first:], add(load(mean[first:]), cross(turn, load(mean[first:]))))
        covariance[_STAND_OFF + i, _STAND_OFF + i] += _by_roughness(shape, _STAND_OFF_DRIFT) ** 2
        for a in range(first, first + 3):
            covariance[a, a] += _by_roughness(shape, _TILT_DRIFT) ** 2


@kernel
def _see_stretch(
    shape: Shape, i: int, j: int, own: Vector, other: Vector, tip_radius: float
) -> float:
    """Update with the fact that two contacts keep their distance; give the slide between them, m.

    Args:
        own, other: How far each tip turned against the object, times its radius, m.
    """
    slope, line = shape.slope, toward(load(shape.points[j]), load(shape.points[i]))
    stretch = dot(line, sub(load(shape.travel[i]), load(shape.travel[j])))
    slide = abs(stretch) - _WRONG_NORMAL * norm(sub(own, other)) - 2.0 * _TIP_NOISE
    slope.fill(0.0)
    store(slope, scale(1.0 / (shape.about[RADIUS] + tip_radius), cross(line, sub(own, other))))
    _set_tilt(slope, i, cross(line, own))
    _set_tilt(slope, j, cross(other, line))
    _correct(shape, stretch, 2.0 * _TIP_NOISE + 3.0 * max(slide, 0.0))
    return slide


@kernel
def _lean(shape: Shape, finger: int, inward: Vector, away_from: Vector) -> None:
    """Change a tilt, and keep it square to the ball's normal `inward`, and bounded."""
    tilt = sub(_tilt(shape.mean, finger), away_from)
    tilt = sub(tilt, scale(dot(tilt, inward), inward))
    _set_tilt(shape.mean, finger, scale(_MOST_TILT / max(norm(tilt), _MOST_TILT), tilt))
    shape.roughness[0] = min(shape.roughness[0] + norm(away_from), 1.0)


@kernel
def _by_roughness(shape: Shape, ends: tuple[float, float]) -> float:
    return ends[0] + shape.roughness[0] * (ends[1] - ends[0])


@kernel
def _first_tilt(state: Array, finger: int) -> int:
    return _STAND_OFF + (len(state) - _STAND_OFF) // 4 + 3 * finger


@kernel
def _tilt(state: Array, finger: int) -> Vector:
    return load(state[_first_tilt(state, finger) :])


@kernel
def _set_tilt(state: Array, finger: int, tilt: Vector) -> None:
    store(state[_first_tilt(state, finger) :], tilt)


@kernel
def _linearise(shape: Shape) -> None:
    for a in range(len(shape.mean)):
        shape.about[a] = shape.mean[a]


@kernel
def _correct(shape: Shape, error: float, noise: float) -> None:
    """One Kalman update: `error`, with gradient `slope` at the state `about`, should be zero."""
    mean, covariance, slope, link = shape.mean, shape.covariance, shape.slope, shape.link
    variance = noise**2
    for a in range(len(mean)):
        error += slope[a] * (mean[a] - shape.about[a])
        link[a] = 0.0
        for b in range(len(mean)):
            link[a] += covariance[a, b] * slope[b]
        variance += slope[a] * link[a]
    if not math.isfinite(error / variance):
        return
    for a in range(len(mean)):
        mean[a] -= link[a] * error / variance
        for b in range(len(mean)):
            covariance[a, b] -= link[a] * link[b] / variance
