"""Which fingertips touch the object, and where: one cycle's decisions."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.contacts import chart_coordinates
from allegro_safe_grasp.hand.rigid import centroid
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, norm, rotate, scale, store, sub
from allegro_safe_grasp.tactile.loads import LOAD, certainty, tip_force, update_loads
from allegro_safe_grasp.tactile.sphere import RADIUS, fit_sphere, follow_sphere, gap, toward

_SMOOTHING = 80.0  # rad/s, on the tips' poses.
_MOVE = 0.0008  # m of a tip's surface that makes a move; a still hand's noise never does.
_CONFIRM = 0.01  # s that a new contact must last.
_SLACK_FOR = 0.08  # s without force that end a contact.
_LEAST_FORCE = 0.2  # N
_OFF_THE_BALL = 0.003  # m
_JOINS_WITHIN = 0.012  # m from the ball.
_LIKELY = 0.6  # The certainty that will do beside other evidence.
_LEAST_RADIUS = 0.008  # m. Fingertips that press on each other leave a smaller hollow.
_NEAR_FINGER = 0.004  # m
_LAST_LINK = 0.035  # m back from a tip's centre, along which other tips may press.


class Tracks(NamedTuple):
    """What is carried between cycles, beside the joint loads. Rows are fingers.

    Attributes:
        evidence: For how long the data have spoken against `touching`, s.
        tips: Smoothed centres, m.
        shifts, turns: Of each tip since the ball was last updated; m, rad.
        angles: Smoothed joint angles, rad.
        mean, covariance: The ball.
    """

    touching: Mask
    evidence: Array
    tips: Array
    shifts: Array
    turns: Array
    angles: Array
    mean: Array
    covariance: Array


@compiled
def track(
    position: Array, effort: Array, pressed: Array, mass: Array, weight: Array, tips: Array,
    rotations: Array, jacobian: Array, first_joint: Indices, radius: Array, stops: Array,
    friction: float, step: float, loads: Array, touching: Mask, evidence: Array, smooth: Array,
    shifts: Array, turns: Array, angles: Array, mean: Array, covariance: Array,
) -> Array:  # fmt: skip
    """Update the `Tracks` and give each finger's chart coordinates.

    `pressed` is each tip's pressure over its threshold. `stops` is the lower and upper limits.
    """
    update_loads(position, effort, mass, weight, first_joint, friction, step, loads)
    moved = _smooth(
        position, tips, jacobian, first_joint, radius, touching, step, angles, smooth, shifts, turns
    )
    count = touching.sum()
    centre = _centre(tips, smooth, shifts, touching, mean)

    before = touching.copy()
    changed = joined = False
    forces = np.empty(tips.shape)
    for i in range(len(tips)):
        start, end, tip = first_joint[i], first_joint[i + 1], load(tips[i])
        force = tip_force(jacobian, loads[LOAD], start, end)
        store(forces[i], force)
        normal = toward(tip, centre) if count >= 3 else toward((0.0, 0.0, 0.0), force)
        away = gap(tip, radius[i], i, centre, mean) if count >= 3 else 0.0
        crowded = _presses_on_finger(i, tips, rotations, radius, force)
        sure = max(certainty(position, stops, jacobian, loads, start, end, force), pressed[i])
        if not touching[i]:
            enough = _LIKELY if count >= 3 and abs(away) < _OFF_THE_BALL else 1.0
            inward = pressed[i] >= 1.0 or dot(force, normal) > 0.5 * norm(force)
            against = sure >= enough and inward and not crowded and abs(away) < _JOINS_WITHIN
            patience = _CONFIRM
        elif count < 3:
            against, patience = crowded or sure < _LIKELY, _SLACK_FOR
        elif abs(away) > _OFF_THE_BALL:
            against, patience = True, _CONFIRM
        else:
            against = dot(force, normal) < _LEAST_FORCE and pressed[i] < _LIKELY
            patience = _SLACK_FOR
        evidence[i] = evidence[i] + step if against else 0.0
        if evidence[i] > patience:
            touching[i], evidence[i] = not touching[i], 0.0
            changed, joined = True, joined or touching[i]

    if touching.sum() >= 3 and (changed or moved):
        if joined:
            fit_sphere(smooth, radius, touching, mean, covariance)
            if count < 3 and not _is_grasp(tips, forces, pressed, touching, mean):
                for i in range(len(tips)):
                    touching[i] = touching[i] and before[i]
        else:
            follow_sphere(smooth, shifts, turns, radius, touching, mean, covariance)
        shifts.fill(0.0)
        turns.fill(0.0)
    centre = _centre(tips, smooth, shifts, touching, mean)
    coordinates = np.zeros((len(tips), 2))
    for i in np.flatnonzero(touching):
        # With no ball to go by, the force is the best guess at the normal.
        outward = sub(centre, load(tips[i])) if touching.sum() >= 3 else load(forces[i])
        coordinates[i, 0], coordinates[i, 1] = chart_coordinates(rotate(rotations[i].T, outward))
    return coordinates


@compiled
def _is_grasp(tips: Array, forces: Array, pressed: Array, touching: Mask, mean: Array) -> bool:
    """Whether the tips squeeze something between them. Tangled fingers are loaded too."""
    net, total = (0.0, 0.0, 0.0), 0.0
    for i in np.flatnonzero(touching):
        force = load(forces[i])
        if pressed[i] < 1.0:
            if dot(force, toward(load(tips[i]), load(mean))) < 0.5 * norm(force):
                return False
            net = add(net, force)
        total += norm(force)
    return mean[RADIUS] > _LEAST_RADIUS and norm(net) <= 0.7 * total


@compiled
def _smooth(
    position: Array, tips: Array, jacobian: Array, first_joint: Indices, radius: Array,
    touching: Mask, step: float, angles: Array, smooth: Array, shifts: Array, turns: Array,
) -> bool:  # fmt: skip
    """Low-pass the tips' poses and sum their changes. True once those make a move."""
    gain, moved = 1.0 - math.exp(-_SMOOTHING * step), False
    for i in range(len(tips)):
        shift = scale(gain, sub(load(tips[i]), load(smooth[i])))
        store(smooth[i], add(load(smooth[i]), shift))
        store(shifts[i], add(load(shifts[i]), shift))
        for j in range(first_joint[i], first_joint[i + 1]):
            turn = gain * (position[j] - angles[j])
            angles[j] += turn
            store(turns[i], add(load(turns[i]), scale(turn, load(jacobian[j, 3:]))))
        if (
            touching[i]
            and max(0.5 * norm(load(shifts[i])), radius[i] * norm(load(turns[i]))) > _MOVE
        ):
            moved = True
    return moved


@compiled
def _centre(tips: Array, smooth: Array, shifts: Array, touching: Mask, mean: Array) -> Vector:
    """The ball's centre, carried along with the tips since its last update."""
    lag = sub(centroid(tips, touching), centroid(smooth, touching))
    return add(load(mean), add(centroid(shifts, touching), lag))


@compiled
def _presses_on_finger(i: int, tips: Array, rotations: Array, radius: Array, force: Vector) -> bool:
    """Whether tip `i` is on another finger's tip or last link, and pushes that way."""
    for other in range(len(tips)):
        pole = load(rotations[other, :, 2])
        line = sub(load(tips[other]), load(tips[i]))
        line = sub(line, scale(min(max(dot(line, pole), 0.0), _LAST_LINK), pole))
        near = norm(line) < radius[i] + radius[other] + _NEAR_FINGER
        if other != i and near and dot(line, force) > 0.5 * norm(line) * norm(force):
            return True
    return False
