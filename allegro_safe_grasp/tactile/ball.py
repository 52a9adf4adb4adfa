"""A Kalman filter for a ball between three or more fingertips. Metres, in the palm frame.

Tips that lie near one plane fix the ball's centre within that plane, but hardly across it. Their
motion does: while they roll without slipping, the points in contact keep their distances from each
other. On a ball this gives better normals than the network alone. The network is told how well the
ball fits, and decides how far to trust it.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid, fit_rigid_field, how_many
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

RADIUS, STAND_OFF = 3, 4  # Places in the state, after the centre.
ROLLED, DISTANCE_ERROR, STRETCH_ERROR = range(3)  # Places in `Ball.record`.

# Standard deviations, m. The network was trained with these values.
_ALONG, _ACROSS = 0.03, 0.006  # Of the centre from the tips' centroid: in their plane, and across.
_TIP_OFFSET = 0.0008  # Of a tip from where the model has it, because of the encoders' zeros.
_TIP_NOISE = 0.00015  # Of a tip's position, from one move to the next.


class Ball(NamedTuple):
    """The filter's state, and room to work in.

    Attributes:
        mean, covariance: Of the centre, the radius, and how far each tip stands off the ball.
        used: The tips that are on the ball. There is no ball unless there are three.
        record: How far the tips have rolled, and the sums of the errors in their distances from
            the centre and from each other.
        tips, rotations: The tips' poses after the last move.
        turns, points, travel: In this move, each tip's turn (rad), contact point, and its travel.
        about, slope, link: A state to linearise at, a gradient, and its covariance with the state.
    """

    mean: Array
    covariance: Array
    used: Mask
    record: Array
    tips: Array
    rotations: Array
    turns: Array
    points: Array
    travel: Array
    about: Array
    slope: Array
    link: Array

    @classmethod
    def empty(cls, fingers: int) -> "Ball":
        size = STAND_OFF + fingers
        mean, about, slope, link = np.zeros((4, size))
        tips, turns, points, travel = np.zeros((4, fingers, 3))
        return cls(
            mean, np.zeros((size, size)), np.zeros(fingers, dtype=np.bool_), np.zeros(3), tips,
            np.zeros((fingers, 3, 3)), turns, points, travel, about, slope, link,
        )  # fmt: skip


@kernel
def update_ball(ball: Ball, hand: HandState, radius: Array, touching: Mask) -> None:
    """Follow the tips that touch, whose radii are `radius`. A new set of tips gets a new ball."""
    used, lands, fits = ball.used, False, True
    for i in range(len(used)):
        used[i] &= touching[i]
        if touching[i] and not used[i]:
            gap = _gap(ball.mean, load(hand.tip_position[i]), radius[i], i)
            lands, fits = True, fits and abs(gap) < 3 * _TIP_OFFSET
    kept = how_many(used) >= 3
    if kept and (_measure_move(ball, hand, radius) > _TIP_OFFSET or lands):
        _follow(ball, hand, radius)
    for i in range(len(used)):
        used[i] = touching[i]
    if lands and how_many(used) >= 3 and not (kept and fits and ball.record[ROLLED] > _ACROSS):
        _fit(ball, hand, radius)


@kernel
def ball_normal(ball: Ball, hand: HandState, finger: int) -> Vector:
    """From a fingertip toward the ball's centre, or zero if there is no ball."""
    if how_many(ball.used) < 3:
        return (0.0, 0.0, 0.0)
    moved = sub(centroid(hand.tip_position, ball.used), centroid(ball.tips, ball.used))
    return unit(sub(add(load(ball.mean), moved), load(hand.tip_position[finger])))


@kernel
def _fit(ball: Ball, hand: HandState, radius: Array) -> None:
    """Start afresh, believing the centre to be near the tips' plane."""
    tips, used, mean, covariance = ball.tips, ball.used, ball.mean, ball.covariance
    _keep_poses(ball, hand)
    middle, axis, last, size = centroid(tips, used), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for i in range(len(used)):
        if used[i]:
            out = sub(load(tips[i]), middle)
            axis, last, size = add(axis, cross(last, out)), out, size + norm(out) - radius[i]
    axis = unit(axis)
    for attempt in range(4):  # Each pass linearises at the result of the one before.
        _linearise(ball)
        mean.fill(0.0)
        store(mean, middle)
        mean[RADIUS] = size / how_many(used)
        if not attempt:
            _linearise(ball)
        covariance.fill(0.0)
        for a in range(len(mean)):
            covariance[a, a] = _ALONG**2 if a < STAND_OFF else _TIP_OFFSET**2
        for a in range(3):
            for b in range(3):
                covariance[a, b] += (_ACROSS**2 - _ALONG**2) * axis[a] * axis[b]
        _see_distances(ball, radius)
    ball.record.fill(0.0)


@kernel
def _measure_move(ball: Ball, hand: HandState, radius: Array) -> float:
    """Fill `turns`, and give the farthest that a tip has moved or rolled since the last move."""
    farthest = 0.0
    for i in range(len(radius)):
        turn = (0.0, 0.0, 0.0)
        for axis in range(3):
            before, now = load(ball.rotations[i, :, axis]), load(hand.tip_rotation[i, :, axis])
            turn = add(turn, scale(0.5, cross(before, now)))
        store(ball.turns[i], turn)
        if ball.used[i]:
            shift = sub(load(hand.tip_position[i]), load(ball.tips[i]))
            farthest = max(farthest, 0.5 * norm(shift), radius[i] * norm(turn))
    return farthest


@kernel
def _follow(ball: Ball, hand: HandState, radius: Array) -> None:
    """Take in one small move. All is taken half-way through it, which is exact to second order."""
    mean, used, points, travel = ball.mean, ball.used, ball.points, ball.travel
    carried = sub(centroid(hand.tip_position, used), centroid(ball.tips, used))
    halfway = add(load(mean), scale(0.5, carried))
    for i in range(len(used)):
        shift = sub(load(hand.tip_position[i]), load(ball.tips[i]))
        tip = add(load(ball.tips[i]), scale(0.5, shift))
        arm = scale(radius[i], unit(sub(halfway, tip)))
        store(points[i], add(tip, arm))
        store(travel[i], add(shift, cross(load(ball.turns[i]), arm)))
    shift, turn = fit_rigid_field(points, used, travel)
    store(mean, add(load(mean), add(shift, cross(turn, sub(halfway, centroid(points, used))))))
    for a in range(len(mean)):  # The centre drifts with each move, and the rest drifts less.
        ball.covariance[a, a] += _TIP_NOISE**2 / (2 if a < RADIUS else 8)
    _keep_poses(ball, hand)
    _linearise(ball)
    for i in range(len(used)):
        for j in range(i):
            if used[i] and used[j]:
                own = scale(radius[i], sub(load(ball.turns[i]), turn))
                rolled = sub(own, scale(radius[j], sub(load(ball.turns[j]), turn)))
                _see_stretch(ball, i, j, rolled, radius[i])
    _see_distances(ball, radius)


@kernel
def _see_stretch(ball: Ball, i: int, j: int, rolled: Vector, tip_radius: float) -> None:
    """Update with the fact that two contacts keep their distance.

    `rolled` is the difference of the two tips' turns against the object, each times its radius.
    """
    line = unit(sub(load(ball.points[i]), load(ball.points[j])))
    stretch = dot(line, sub(load(ball.travel[i]), load(ball.travel[j])))
    slide = max(abs(stretch) - norm(rolled) / 2 - 2 * _TIP_NOISE, 0.0)  # No normal explains it.
    ball.slope.fill(0.0)
    store(ball.slope, scale(1.0 / (ball.about[RADIUS] + tip_radius), cross(line, rolled)))
    _correct(ball, stretch, 2 * _TIP_NOISE + 3 * slide)
    ball.record[ROLLED] += norm(rolled)
    ball.record[STRETCH_ERROR] += abs(stretch)


@kernel
def _see_distances(ball: Ball, radius: Array) -> None:
    """Update with the fact that each tip is on the surface."""
    for i in range(len(radius)):
        if ball.used[i]:
            tip = load(ball.tips[i])
            ball.slope.fill(0.0)
            store(ball.slope, unit(sub(load(ball.about), tip)))
            ball.slope[RADIUS] = ball.slope[STAND_OFF + i] = -1.0
            gap = _gap(ball.about, tip, radius[i], i)
            _correct(ball, gap, _TIP_NOISE)
            ball.record[DISTANCE_ERROR] += abs(gap)


@kernel
def _gap(state: Array, tip: Vector, tip_radius: float, finger: int) -> float:
    """How far a tip is from where it would touch; negative inside."""
    return norm(sub(load(state), tip)) - tip_radius - state[RADIUS] - state[STAND_OFF + finger]


@kernel
def _keep_poses(ball: Ball, hand: HandState) -> None:
    for i in range(len(ball.used)):
        store(ball.tips[i], load(hand.tip_position[i]))
        for row in range(3):
            store(ball.rotations[i, row], load(hand.tip_rotation[i, row]))


@kernel
def _linearise(ball: Ball) -> None:
    for a in range(len(ball.mean)):
        ball.about[a] = ball.mean[a]


@kernel
def _correct(ball: Ball, error: float, noise: float) -> None:
    """One Kalman update: `error`, with gradient `slope` at the state `about`, should be zero."""
    mean, covariance, slope, link = ball.mean, ball.covariance, ball.slope, ball.link
    variance = noise**2
    for a in range(len(mean)):
        error += slope[a] * (mean[a] - ball.about[a])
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
