"""Keeps the guessed shape in step with the fingertips that touch it."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid, how_many
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, norm, scale, store, sub, unit
from allegro_safe_grasp.tactile.shape import RADIUS, fit_shape, follow_shape, gap, land, normal_at
from allegro_safe_grasp.tactile.tracks import (
    AGE,
    LIKELY,
    ON_THE_SHAPE,
    PINCHED_FOR,
    STRAIN,
    YOUNG,
    Tracks,
)

_SMOOTHING = 80.0  # rad/s, on the tips' poses.
_MOVE = 0.0008  # m of rolling, or twice that of travel, that make a move; noise never does.
_MOST_STRAIN = 0.006  # m
_LEAST_RADIUS = 0.008  # m. Fingertips that press on each other leave a smaller hollow.


@kernel
def update_shape(tracks: Tracks) -> None:
    touching, stayed, shape, history = tracks.touching, tracks.stayed, tracks.shape, tracks.history
    afresh = how_many(stayed) < 3
    if not afresh:
        for i in range(len(touching)):
            tracks.firm[i] &= stayed[i]
        # A tip that may be lifting off would drag the shape with it.
        trusted = tracks.firm if how_many(tracks.firm) >= 3 else stayed
        strain = follow_shape(
            shape, tracks.tips, tracks.shifts, tracks.turns, tracks.radius, trusted
        )
        history[STRAIN] = max(history[STRAIN] + strain, 0.0)
        for i in range(len(touching)):
            if touching[i] and not stayed[i]:
                away = gap(load(tracks.tips[i]), tracks.radius[i], i, load(shape.mean), shape.mean)
                afresh |= history[AGE] < YOUNG or abs(away) > ON_THE_SHAPE
                land(shape, tracks.tips, tracks.radius, touching, i)
        if history[STRAIN] > _MOST_STRAIN:  # Is anything solid there? Each must show a load anew.
            history[STRAIN] = 0.0
            for i in range(len(touching)):
                touching[i] &= max(tracks.loaded[i], tracks.pressed[i]) >= LIKELY
    if afresh:
        _start_shape(tracks)
    tracks.shifts.fill(0.0)
    tracks.turns.fill(0.0)


@kernel
def _start_shape(tracks: Tracks) -> None:
    """Fit it, if the tips squeeze something between them. Tangled fingers are loaded too."""
    touching, shape = tracks.touching, tracks.shape
    tracks.history[:PINCHED_FOR].fill(0.0)
    while how_many(touching) >= 3:
        fit_shape(shape, tracks.tips, tracks.radius, touching)
        net, total, worst, least, felt = (0.0, 0.0, 0.0), 0.0, 0, math.inf, False
        for i in range(len(touching)):
            force, inward = load(tracks.forces[i]), 1.0
            felt |= tracks.pressed[i] >= 1.0
            if touching[i] and tracks.pressed[i] < 1.0:
                inward = dot(
                    unit(force), normal_at(shape, load(tracks.tips[i]), i, load(shape.mean))
                )
                net, total = add(net, force), total + norm(force)
            if touching[i] and not inward >= least:
                worst, least = i, inward
        if (
            least > 0.3
            and (felt or norm(net) <= 0.7 * total)
            and shape.mean[RADIUS] > _LEAST_RADIUS
        ):
            return
        touching[worst] = False


@kernel
def smooth_tips(tracks: Tracks, hand: HandState, position: Array, step: float) -> bool:
    """Low-pass the tips' poses and sum their changes. True once those make a move."""
    tips, shifts, turns = tracks.tips, tracks.shifts, tracks.turns
    gain, farthest = 1.0 - math.exp(-_SMOOTHING * step), 0.0
    for i in range(len(tips)):
        shift = scale(gain, sub(load(hand.tip_position[i]), load(tips[i])))
        store(tips[i], add(load(tips[i]), shift))
        store(shifts[i], add(load(shifts[i]), shift))
        for j in range(tracks.first_joint[i], tracks.first_joint[i + 1]):
            turn = gain * (position[j] - tracks.angles[j])
            tracks.angles[j] += turn
            store(turns[i], add(load(turns[i]), scale(turn, load(hand.jacobian[j, 3:]))))
        if tracks.touching[i]:
            rolled = tracks.radius[i] * norm(load(turns[i]))
            farthest = max(farthest, 0.5 * norm(load(shifts[i])), rolled)
    return farthest > _MOVE


@kernel
def shape_centre(tracks: Tracks, hand: HandState) -> Vector:
    """The ball's centre, carried along with the tips since its last update."""
    touching = tracks.touching
    lag = sub(centroid(hand.tip_position, touching), centroid(tracks.tips, touching))
    return add(load(tracks.shape.mean), add(centroid(tracks.shifts, touching), lag))
