"""The motion that shows what each joint is like: slow and quick swings, with a light tremor."""

import math
from collections.abc import Callable

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.identify.steering import Steering

APPROACH_TIME, SWING_TIME = 2.5, 24.0  # s
_FADE_TIME = 1.5  # s for the swings to grow, and to die away.
_WARY_AFTER = 3.0  # s of swinging: half a round, in which every pace has been seen.
_ROUND_TIME = 6.0  # s from the slowest swings to the quickest and back.
_SLOWEST, _QUICKEST = 0.35, 1.5  # Hz
_WIDEST = 0.25  # rad each way.
_LIMIT_ROOM = 0.15  # rad that the path keeps from every limit.
_SIDEWAYS, _SIDEWAYS_SWING = [0, 4, 8], 0.17  # The joints that bring fingers together; rad.
_TOP_SPEED = 1.8  # rad/s
_SWING_TORQUE = 0.08  # N m spent on acceleration at most, so heavy joints swing less.
# The joints of a finger swing at different paces, to tell their effects on each other apart. Like
# joints of different fingers swing together, and so keep their distance.
_PACES = np.tile([1.0, 0.83, 0.93, 1.12], 4)
# The tremor is a torque of random sign. Its edges show the delay.
_TREMOR = (6.0, 0.012, 0.04)  # rad/s^2, and the least and most N m.
_TREMOR_TIME = 0.06  # s between chances of a change.
_CURL = 0.6  # How far the middle of the swings lies from a straight finger toward mid-range.


def exercise(
    steering: Steering, progress: Callable[[float], None] | None = None
) -> list[JointSample]:
    """Bring the hand to a half-open pose, and swing every joint about it. Returns the swings.

    `progress` is told now and then what share is done. The hand is left at rest, still powered.
    """
    hand, period = steering.hand.description, steering.period
    middle, total = middle_pose(hand), APPROACH_TIME + SWING_TIME
    widest = np.minimum(np.minimum(middle - hand.lower, hand.upper - middle) - _LIMIT_ROOM, _WIDEST)
    widest[_SIDEWAYS] = min(*widest[_SIDEWAYS], _SIDEWAYS_SWING)
    widest = np.maximum(widest, 0.0)
    glide(steering, middle, APPROACH_TIME)

    random, samples = np.random.default_rng(0), []
    phase, width, tremor, allowed = np.zeros((4, len(middle)))
    for cycle in range(round(SWING_TIME / period)):
        time = cycle * period
        there_and_back = 1 - abs(2 * (time / _ROUND_TIME % 1) - 1)
        rate = 2 * math.pi * _SLOWEST * (_QUICKEST / _SLOWEST) ** there_and_back * _PACES
        if cycle % math.ceil(_TREMOR_TIME / period) == 0:
            inertia = steering.learner.values[:, 0]
            fade = min(time / _FADE_TIME, (SWING_TIME - time) / _FADE_TIME, 1.0)
            allowed = fade * np.minimum(widest, _SWING_TORQUE / (inertia * rate**2))
            allowed = np.minimum(allowed, _TOP_SPEED / rate)
            allowed[_SIDEWAYS] = allowed[_SIDEWAYS].min()
            tremor = fade * np.clip(_TREMOR[0] * inertia, *_TREMOR[1:])
            tremor *= random.choice([-1.0, 1.0], len(middle))
            steering.wary = time > _WARY_AFTER
            if progress:
                progress((APPROACH_TIME + time) / total)
        width += period / (2 * _TREMOR_TIME) * (allowed - width)
        phase += period * rate
        swing = width * np.sin(phase)
        steering.follow(middle + swing, width * rate * np.cos(phase), -swing * rate**2, tremor)
        samples.append(steering.sample)
    return samples


def middle_pose(hand: HandDescription) -> Array:
    """Fingers half open, and the thumb out to the side of them, rad."""
    halfway = (hand.lower + hand.upper) / 2
    straight = np.clip(0.0, hand.lower, hand.upper)
    straight[13] = halfway[13] if straight[13] else 0.0  # A v5's left thumb is straight at pi.
    return straight + _CURL * (halfway - straight)


def glide(steering: Steering, end: Array, seconds: float) -> None:
    """Move smoothly from where the hand is to `end`, rad."""
    start, nothing = steering.sample.position, np.zeros(len(end))
    half, rate = (end - start) / 2, math.pi / seconds
    for angle in np.linspace(0.0, math.pi, round(seconds / steering.period)):
        cos, sin = math.cos(angle), math.sin(angle)
        steering.follow(start + half * (1 - cos), half * rate * sin, half * rate**2 * cos, nothing)
