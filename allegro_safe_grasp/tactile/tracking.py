"""Which fingertips touch the object, and where: one cycle's decisions."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.contacts import chart_coordinates
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, norm, rotate, scale, store, sub
from allegro_safe_grasp.tactile.loads import LOAD, ROWS, certainty, tip_force, update_loads
from allegro_safe_grasp.tactile.sphere import (
    RADIUS,
    STAND_OFF,
    fit_sphere,
    follow_sphere,
    gap,
    see_distances,
    toward,
)

_SMOOTHING = 80.0  # rad/s, on the tips' poses.
_MOVE = 0.0008  # m of rolling, or twice that of travel, that make a move; noise never does.
_CONFIRM = 0.01  # s that a new contact must last.
_SLACK_FOR = 0.08  # s without force that end a contact.
_LEAST_FORCE = 0.2  # N
_LIKELY = 0.6  # The certainty that will do beside other evidence.
_ON_THE_BALL = 0.003  # m
_YOUNG, _ROUGHLY_ON = 0.1, 0.012  # s, m: a new grasp takes in tips that fit no ball, too.
_MOST_STRAIN = 0.006  # m
_LEAST_RADIUS = 0.008  # m. Fingertips that press on each other leave a smaller hollow.
# How near another finger (m) and how straight at it (a cosine) a tip must push to be on it.
_SURELY, _PERHAPS = (0.004, 0.7), (0.008, 0.3)
_LAST_LINK = 0.035  # m back from a tip's centre, along which other fingers may press.

_AGE, _STRAIN = range(2)


class Tracks(NamedTuple):
    """The hand's constants, then what is carried between cycles. Rows are fingers.

    Attributes:
        stops: Lower and upper joint limits, rad.
        loads: The memory of `update_loads`.
        evidence: For how long the data have spoken against `touching`, s.
        tips, angles: Smoothed tip centres and joint angles; m, rad.
        shifts, turns: Of each tip since the ball was last updated; m, rad.
        mean, covariance: The ball.
        history: The ball's age, s, and by how much it has lately failed to be solid, m.
    """

    first_joint: Indices
    radius: Array
    stops: Array
    loads: Array
    touching: Mask
    evidence: Array
    tips: Array
    angles: Array
    shifts: Array
    turns: Array
    mean: Array
    covariance: Array
    history: Array

    @classmethod
    def empty(cls, description: HandDescription) -> "Tracks":
        joints, fingers = len(description.joints), len(description.fingers)
        return cls(
            first_joint=description.first_joint,
            radius=np.array([finger.radius for finger in description.fingers]),
            stops=np.array([description.lower, description.upper]),
            loads=np.zeros((ROWS, joints)),
            touching=np.zeros(fingers, dtype=np.bool_),
            evidence=np.zeros(fingers),
            tips=np.zeros((fingers, 3)),
            angles=np.zeros(joints),
            shifts=np.zeros((fingers, 3)),
            turns=np.zeros((fingers, 3)),
            mean=np.zeros(STAND_OFF + fingers),
            covariance=np.zeros((STAND_OFF + fingers, STAND_OFF + fingers)),
            history=np.zeros(2),
        )


@compiled
def track(
    tracks: Tracks, hand: HandState, position: Array, effort: Array, pressed: Array,
    friction: float, step: float,
) -> tuple[Mask, Array]:  # fmt: skip
    """Update `tracks` and give the fields of `Contacts`.

    `pressed` is each tip's pressure over its threshold.
    """
    touching, first_joint, loads = tracks.touching, tracks.first_joint, tracks.loads
    update_loads(
        position, effort, hand.mass, hand.gravity_torque, first_joint, friction, step, loads
    )
    moved = _smooth(tracks, hand, position, step)
    tracks.history[_AGE] += step

    before, centre = touching.copy(), _centre(tracks, hand)
    forces, sure = np.empty(tracks.tips.shape), np.empty(len(touching))
    for i in range(len(touching)):
        start, end = first_joint[i], first_joint[i + 1]
        force = tip_force(hand.jacobian, loads[LOAD], start, end)
        store(forces[i], force)
        loaded = certainty(position, tracks.stops, hand.jacobian, loads, start, end, force)
        sure[i] = max(loaded, pressed[i])
        ball = before.sum() >= 3
        if before[i]:
            against, patience = _seems_gone(
                tracks, hand, i, ball, centre, force, loaded, pressed[i]
            )
        else:
            against = _seems_on(tracks, hand, i, ball, centre, force, loaded, pressed[i])
            patience = _CONFIRM
        tracks.evidence[i] = tracks.evidence[i] + step if against else 0.0
        if tracks.evidence[i] > patience:
            touching[i], tracks.evidence[i] = not before[i], 0.0
            moved = True

    if moved and touching.sum() >= 3:
        _update_ball(tracks, before, forces, sure, pressed)
    return _report(tracks, hand, forces)


@compiled
def _report(tracks: Tracks, hand: HandState, forces: Array) -> tuple[Mask, Array]:
    touching, coordinates = tracks.touching.copy(), np.zeros((len(forces), 2))
    ball, centre = touching.sum() >= 3, _centre(tracks, hand)
    for i in range(len(touching)):
        outward = sub(centre, load(hand.tip_position[i]))
        if touching[i] and not ball:  # The force is all there is to go by.
            outward = load(forces[i])
            touching[i] = not _presses_on_finger(tracks, hand, i, outward, _PERHAPS)
        if touching[i]:
            a, b = chart_coordinates(rotate(hand.tip_rotation[i].T, outward))
            coordinates[i, 0], coordinates[i, 1] = a, b
    return touching, coordinates


@compiled
def _seems_on(
    tracks: Tracks, hand: HandState, i: int, ball: bool, centre: Vector, force: Vector,
    loaded: float, pressed: float,
) -> bool:  # fmt: skip
    if max(loaded, pressed) < _LIKELY:
        return False
    # Close neighbours on an object push toward each other too; only the ball tells them apart.
    crowded = _presses_on_finger(tracks, hand, i, force, _SURELY)
    if not ball:
        return max(loaded, pressed) >= 1.0 and (not crowded or tracks.touching.sum() == 2)
    tip = load(hand.tip_position[i])
    normal, away = toward(tip, centre), abs(gap(tip, tracks.radius[i], i, centre, tracks.mean))
    if (crowded or pressed < 1.0) and dot(force, normal) < (0.7 if crowded else 0.5) * norm(force):
        return False
    if tracks.history[_AGE] < _YOUNG and max(loaded, pressed) >= 1.0:
        return away < _ROUGHLY_ON
    # Behind the tip's rim, it is the finger that touches.
    return away < _ON_THE_BALL and dot(normal, load(hand.tip_rotation[i, :, 2])) > 0.1


@compiled
def _seems_gone(
    tracks: Tracks, hand: HandState, i: int, ball: bool, centre: Vector, force: Vector,
    loaded: float, pressed: float,
) -> tuple[bool, float]:  # fmt: skip
    """And for how long it must seem so, s."""
    if not ball:
        faint = max(loaded, pressed) < _LIKELY
        return faint or _presses_on_finger(tracks, hand, i, force, _SURELY), _SLACK_FOR
    tip = load(hand.tip_position[i])
    if abs(gap(tip, tracks.radius[i], i, centre, tracks.mean)) > _ON_THE_BALL:
        return True, _CONFIRM
    return dot(force, toward(tip, centre)) < _LEAST_FORCE and pressed < _LIKELY, _SLACK_FOR


@compiled
def _update_ball(tracks: Tracks, before: Mask, forces: Array, sure: Array, pressed: Array) -> None:
    touching, tips, radius, history = tracks.touching, tracks.tips, tracks.radius, tracks.history
    mean, covariance = tracks.mean, tracks.covariance
    stayed = before & touching
    joined = stayed.sum() < touching.sum()
    if stayed.sum() >= 3 and not (joined and history[_AGE] < _YOUNG):
        strain = follow_sphere(tips, tracks.shifts, tracks.turns, radius, stayed, mean, covariance)
        history[_STRAIN] = max(history[_STRAIN] + strain, 0.0)
        if joined:
            see_distances(tips, radius, touching, mean.copy(), mean, covariance)
        if history[_STRAIN] > _MOST_STRAIN:  # Nothing solid is there: each must show a load anew.
            for i in range(len(touching)):
                touching[i] = touching[i] and sure[i] >= _LIKELY
            if touching.sum() >= 3:
                _start_ball(tracks, forces, pressed)
    else:
        _start_ball(tracks, forces, pressed)
    tracks.shifts.fill(0.0)
    tracks.turns.fill(0.0)


@compiled
def _start_ball(tracks: Tracks, forces: Array, pressed: Array) -> None:
    """Fit it, if the tips squeeze something between them. Tangled fingers are loaded too."""
    touching, mean = tracks.touching, tracks.mean
    tracks.history.fill(0.0)
    while touching.sum() >= 3:
        fit_sphere(tracks.tips, tracks.radius, touching, mean, tracks.covariance)
        net, total, worst, least = (0.0, 0.0, 0.0), 0.0, 0, math.inf
        for i in np.flatnonzero(touching):
            force, inward = load(forces[i]), 1.0
            if pressed[i] < 1.0:
                inward = dot(force, toward(load(tracks.tips[i]), load(mean))) / (norm(force) + 1e-9)
                net, total = add(net, force), total + norm(force)
            if not inward >= least:
                worst, least = int(i), inward
        balanced = norm(net) <= 0.7 * total or pressed.max() >= 1.0
        if least > 0.5 and balanced and mean[RADIUS] > _LEAST_RADIUS:
            return
        touching[worst] = False


@compiled
def _smooth(tracks: Tracks, hand: HandState, position: Array, step: float) -> bool:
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


@compiled
def _centre(tracks: Tracks, hand: HandState) -> Vector:
    """The ball's centre, carried along with the tips since its last update."""
    touching = tracks.touching
    lag = sub(centroid(hand.tip_position, touching), centroid(tracks.tips, touching))
    return add(load(tracks.mean), add(centroid(tracks.shifts, touching), lag))


@compiled
def _presses_on_finger(
    tracks: Tracks, hand: HandState, i: int, force: Vector, test: tuple[float, float]
) -> bool:
    """Whether the last link of finger `i` is on another finger's, and pushes that way."""
    poles, (margin, cosine) = hand.tip_rotation[:, :, 2], test
    for other in range(len(tracks.radius)):
        for back in (0.0, 0.5 * _LAST_LINK):
            own = sub(load(hand.tip_position[i]), scale(back, load(poles[i])))
            line, pole = sub(load(hand.tip_position[other]), own), load(poles[other])
            line = sub(line, scale(min(max(dot(line, pole), 0.0), _LAST_LINK), pole))
            near = norm(line) < tracks.radius[i] + tracks.radius[other] + margin
            if other != i and near and dot(line, force) > cosine * norm(line) * norm(force):
                return True
    return False
