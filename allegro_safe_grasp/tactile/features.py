"""The network's inputs: physical quantities, as each finger sees them.

Vectors are in that finger's tip frame, and a left hand is mirrored into a right one. So one small
network serves every finger, pose and hand. Units are SI; the network scales its inputs itself.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.rigid import how_many
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    norm,
    rotate,
    scale,
    store,
    sub,
    unit,
    unrotate,
)
from allegro_safe_grasp.tactile.ball import (
    DISTANCE_ERROR,
    RADIUS,
    ROLLED,
    STAND_OFF,
    STRETCH_ERROR,
    Ball,
    ball_normal,
)
from allegro_safe_grasp.tactile.loads import Loads, shorten_trail, tip_force

FINGERS = JOINTS = 4  # The network knows four fingers of four joints each.
OWN, PAIR, BALL = 81, 26, 13  # How many inputs of each kind.
_EACH_JOINT = 13


class Features(NamedTuple):
    """The hand's constants, and the inputs at the last update. Rows are fingers or joints.

    Attributes:
        first_joint, radius: As in `HandModel`.
        stops: The lower and the upper joint limits, rad.
        signs: 1 or -1 for each joint, so that all hands' joints turn the same way.
        mirror: Multiplies a vector in a tip frame: (1, -1, 1) on a left hand, or else ones.
        measured: One entry: 1 if the joints' friction was measured or given, or else 0.
        forces, slow_forces: The tip forces that explain the loads and the slow loads; palm frame.
        own: About each finger. It starts with its entry of `forces`.
        pair: About each of the other three fingers, starting with the next one.
        ball: About the fitted ball. It starts with the ball's normal.
    """

    first_joint: Indices
    radius: Array
    stops: Array
    signs: Array
    mirror: Array
    measured: Array
    forces: Array
    slow_forces: Array
    own: Array
    pair: Array
    ball: Array

    @classmethod
    def empty(cls, model: HandModel) -> "Features":
        hand = model.description
        fingers, zeros = len(hand.fingers), np.zeros(len(hand.joints))
        state = model.update(zeros, zeros, zeros[:3])
        side = 1.0 if state.tip_position[-1, 1] >= 0.0 else -1.0  # A right thumb is at +y.
        frames = np.repeat(state.tip_rotation, np.diff(model.first_joint), axis=0)
        axes = np.einsum("jab,ja->jb", frames, state.jacobian[:, 3:]) * [side, 1.0, side]
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        return cls(
            model.first_joint, model.radius, np.array([hand.lower, hand.upper]), signs,
            np.array([1.0, side, 1.0]), np.zeros(1), np.zeros((fingers, 3)), np.zeros((fingers, 3)),
            np.zeros((FINGERS, OWN)), np.zeros((FINGERS, FINGERS - 1, PAIR)),
            np.zeros((FINGERS, BALL)),
        )  # fmt: skip


@kernel
def to_finger(features: Features, hand: HandState, i: int, vector: Vector) -> Vector:
    """A vector in the palm frame, as finger `i` sees it."""
    x, y, z = unrotate(hand.tip_rotation[i], vector)
    return (x, features.mirror[1] * y, z)


@kernel
def to_palm(features: Features, hand: HandState, i: int, vector: Vector) -> Vector:
    """The inverse of `to_finger`."""
    return rotate(hand.tip_rotation[i], (vector[0], features.mirror[1] * vector[1], vector[2]))


@kernel
def find_forces(features: Features, hand: HandState, loads: Loads) -> None:
    """Fill `forces` and `slow_forces`. This works for a hand of any shape."""
    for i in range(len(features.radius)):
        start, end = features.first_joint[i], features.first_joint[i + 1]
        store(features.forces[i], tip_force(hand.jacobian, loads.load, start, end))
        store(features.slow_forces[i], tip_force(hand.jacobian, loads.slow_load, start, end))


@kernel
def describe_fingers(features: Features, hand: HandState, loads: Loads, gravity: Array) -> None:
    """Fill `own` and `pair`. `gravity` is in m/s^2, in the palm frame."""
    for i in range(FINGERS):
        row, first, tip = features.own[i], JOINTS * i, load(hand.tip_position[i])
        last_link = sub(tip, load(hand.link_position[first + JOINTS - 1]))
        # A tip that has just been stopped was probably moving toward the surface.
        trail = shorten_trail(loads, hand.jacobian, first, first + JOINTS, features.radius[i] / 2)
        vectors = (
            load(features.forces[i]), load(features.slow_forces[i]), load(hand.tip_twist[i]),
            load(gravity), tip, scale(features.signs[first], load(hand.jacobian[first])),
            scale(features.signs[first + 1], load(hand.jacobian[first + 1])), trail,
        )  # fmt: skip
        for place, vector in enumerate(vectors):
            store(row[3 * place :], to_finger(features, hand, i, vector))
        store(row[24:], (features.radius[i], norm(last_link), norm(vectors[1])))
        row[27], row[28] = i == FINGERS - 1, features.measured[0]
        for k in range(JOINTS):
            _describe_joint(features, hand, loads, first + k, row[29 + _EACH_JOINT * k :])
        for k in range(FINGERS - 1):
            _describe_pair(features, hand, i, k, features.pair[i, k])


@kernel
def describe_ball(features: Features, hand: HandState, ball: Ball) -> None:
    """Fill `ball`, with zeros if there is none."""
    features.ball.fill(0.0)
    count, misfit, spread = how_many(ball.used), 0.0, 0.0
    for i in range(FINGERS):
        misfit += abs(ball.mean[STAND_OFF + i]) * ball.used[i]
        spread += ball.covariance[i, i] * (i < RADIUS)
    rolled = ball.record[ROLLED] + features.radius[0]  # Never zero, as errors are divided by it.
    for i in range(FINGERS if count >= 3 else 0):
        row, normal = features.ball[i], ball_normal(ball, hand, i)
        store(row, to_finger(features, hand, i, normal))
        store(row[3:], (1.0, count - 3.0, dot(normal, unit(load(features.slow_forces[i])))))
        store(row[6:], (ball.mean[RADIUS], ball.mean[STAND_OFF + i], misfit))
        row[9], row[10] = math.sqrt(max(spread, 0.0)), features.radius[0] / rolled
        row[11], row[12] = ball.record[DISTANCE_ERROR] / rolled, ball.record[STRETCH_ERROR] / rolled


@kernel
def _describe_joint(features: Features, hand: HandState, loads: Loads, j: int, row: Array) -> None:
    angle, lever, i = loads.angle[j], load(hand.jacobian[j]), j // JOINTS
    # Near -1 or 1 only within a few degrees of an end stop, which can bear a load too.
    to_lower, to_upper = angle - features.stops[0, j], features.stops[1, j] - angle
    at_stop = 1 / (1 + (20 * max(to_upper, 0.0)) ** 2) - 1 / (1 + (20 * max(to_lower, 0.0)) ** 2)
    beyond_friction = loads.load[j] - loads.friction[j] * loads.direction[j]
    signed = (
        angle, at_stop, loads.speed[j], loads.direction[j], loads.inertial[j], loads.load[j],
        loads.slow_load[j], beyond_friction, loads.torque[j] - loads.smooth_torque[j],
        hand.gravity_torque[j], loads.slow_load[j] - dot(lever, load(features.slow_forces[i])),
    )  # fmt: skip
    for place, value in enumerate(signed):
        row[place] = features.signs[j] * value
    row[11], row[12] = loads.friction[j], hand.mass[j, j]


@kernel
def _describe_pair(features: Features, hand: HandState, i: int, k: int, row: Array) -> None:
    """What finger `i` sees of the `k`th finger after it."""
    other, tips = (i + k + 1) % FINGERS, hand.tip_position
    tip, line = load(tips[i]), sub(load(tips[other]), load(tips[i]))
    way, relative = unit(line), sub(load(hand.tip_twist[other]), load(hand.tip_twist[i]))
    # Toward the centre of the circle through this tip and the two that are not in this pair.
    a = sub(load(tips[(i + (k + 1) % 3 + 1) % FINGERS]), tip)
    b = sub(load(tips[(i + (k + 2) % 3 + 1) % FINGERS]), tip)
    to_centre = unit(cross(sub(scale(dot(a, a), b), scale(dot(b, b), a)), cross(a, b)))
    to_link = _to_links(hand, other, tip)
    force = load(features.slow_forces[other])
    vectors = line, way, load(hand.tip_rotation[other, :, 2]), force, relative, to_centre, to_link
    for place, vector in enumerate(vectors):
        store(row[3 * place :], to_finger(features, hand, i, vector))
    store(row[21:], (dot(way, relative), dot(way, load(features.slow_forces[i])), dot(way, force)))
    # Each is about 1 where this tip meets the other tip or its links, and falls off quickly.
    both = features.radius[i] + features.radius[other]
    row[24], row[25] = both / max(norm(line), both / 2), both / max(norm(to_link), both / 2)


@kernel
def _to_links(hand: HandState, finger: int, point: Vector) -> Vector:
    """From a point to the nearest point on the centre line of a finger's last two links."""
    end, nearest = load(hand.tip_position[finger]), (math.inf, 0.0, 0.0)
    for back in (1, 2):
        start = load(hand.link_position[JOINTS * (finger + 1) - back])
        link, offset = sub(end, start), sub(start, point)
        offset = add(offset, scale(min(max(-dot(offset, link) / dot(link, link), 0.0), 1.0), link))
        nearest, end = offset if norm(offset) < norm(nearest) else nearest, start
    return nearest
