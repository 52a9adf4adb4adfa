"""A joint that does not answer: its encoder repeats one value, whatever the motor does.

A joint that presses on something stands still too, so stillness proves nothing. A reading that has
not changed by one count is taken for frozen only if

- this encoder's noise has always shown, and has now stopped while the joint is driven; or
- the joint has been driven both ways. If the torque has changed much and the reading not at all,
  the guard pulls the joint back to see. A sound joint ends that test with its first count.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings

_STILL = 1.0  # s of one reading before a joint is judged or tested.
_RAMP, _TEST = 0.2, 0.45  # s: until the test pulls fully, and until it ends.
_BEYOND_FRICTION = 0.03  # N m. With twice the model's friction, a load that moves any free joint.
_PULL = 1.7  # Times that load.
_QUICK, _LASTING = 0.05, 0.5  # s: time constants of the load and of the lasting torque.
_DEAD_STOP = 0.6  # rad/s. A joint that is stopped from this speed bounces.
_NOISY, _LEARNING = 0.3, 0.02  # The share of zigzags that must be wide, and the weight of one.
_PAUSES, _FORGET = 10.0, 20.0  # Times the longest earlier pause; and that one's memory, s.
_LEAST_TORQUE = 0.04  # N m that a frozen joint keeps, so that it can show that it answers again.
_MOST_SHARE = 0.6  # Of its limit. Up to this it keeps the torque that it bore, and so the object.
_EASING = 0.4  # s to lower the limit, and to raise it again.


class _State(NamedTuple):
    """One entry a joint.

    Attributes:
        reading, still_for, pause: The last angle (rad), for how long it has stood, and the longest
            that an earlier one stood (s).
        change, earlier: The reading's changes in the last two samples, rad.
        noise: Of its zigzags from sample to sample, the share that were two counts or more.
        load, lasting: The torque without gravity's, and the whole torque smoothed for longer; N m.
        lowest, highest, bore, speed: Since the reading stands, the extremes of `load`; and
            `lasting` and the speed (rad/s) as they were when it began to.
        tested_for, pull: Time since the test began (s), and its load (N m).
        frozen, eased: 1 if the joint is taken for frozen; and how far its limit has come down.
    """

    reading: Array
    still_for: Array
    pause: Array
    change: Array
    earlier: Array
    noise: Array
    load: Array
    lasting: Array
    lowest: Array
    highest: Array
    bore: Array
    speed: Array
    tested_for: Array
    pull: Array
    frozen: Array
    eased: Array


class FrozenJoint:
    """`watch(step)` lowers the limits, and says whether a joint is frozen. `test(step)` changes
    `torque`, and says whether it did. `step` is since the last sample, s.
    """

    def __init__(self, joints: Joints, torque: Array, settings: Settings) -> None:
        self.memory = np.zeros((len(_State._fields), len(torque)))
        self._state = state = _State(*self.memory)
        count = generation_of(settings.hand).radians_per_count
        self.watch = bind(_watch, state, joints, count, floats=1)
        self.test = bind(_test, state, joints, torque, floats=1)

    @property
    def frozen(self) -> Array:
        """Not zero for each joint that does not answer."""
        return self._state.frozen


@kernel
def _watch(state: _State, joints: Joints, count: float, step: float) -> bool:
    alarm, others_answer = False, False
    for j, angle in enumerate(joints.position):
        _follow(state, joints, j, angle - state.reading[j], count, step)
        state.reading[j] = angle
        others_answer |= state.still_for[j] < _STILL
    for j, still_for in enumerate(state.still_for):
        enough = 2.0 * joints.friction[j] + _BEYOND_FRICTION
        loaded = abs(state.load[j]) > enough
        silent = state.noise[j] > _NOISY and still_for > _PAUSES * state.pause[j]
        driven = max(abs(state.load[j]), abs(joints.effort[j])) > joints.friction[j]
        both_ways = min(state.highest[j], -state.lowest[j]) > enough
        suspect = state.highest[j] - state.lowest[j] > 2.0 * enough or state.speed[j] > _DEAD_STOP
        if still_for > _STILL and ((silent and driven) or (both_ways and others_answer)):
            state.frozen[j] = 1.0
        elif still_for > _STILL and suspect and loaded and others_answer and not state.pull[j]:
            state.pull[j] = -math.copysign(_PULL * enough, state.load[j])
        eased = state.eased[j] + (step if state.frozen[j] else -step) / _EASING
        state.eased[j] = min(max(eased, 0.0), 1.0)
        full = joints.full_limit[j]
        kept = min(max(abs(state.bore[j]), _LEAST_TORQUE), _MOST_SHARE * full)
        joints.limit[j] = min(joints.limit[j], full + state.eased[j] * (kept - full))
        alarm |= state.frozen[j] > 0.0
    return alarm


@kernel
def _follow(
    state: _State, joints: Joints, j: int, change: float, count: float, step: float
) -> None:
    effort = joints.effort[j]
    state.load[j] += min(step / _QUICK, 1.0) * (effort - joints.weight[j] - state.load[j])
    state.lasting[j] += step / _LASTING * (effort - state.lasting[j])
    if change * state.change[j] < 0.0 and state.change[j] * state.earlier[j] < 0.0:
        state.noise[j] += _LEARNING * ((abs(state.change[j]) > 1.5 * count) - state.noise[j])
    state.earlier[j], state.change[j] = state.change[j], change
    if change or not (effort or state.still_for[j]):  # A motor that is off asks nothing.
        pause = 0.0 if state.frozen[j] else state.still_for[j]
        state.pause[j] = max(state.pause[j] * (1.0 - step / _FORGET), pause)
        state.still_for[j] = state.tested_for[j] = state.pull[j] = state.frozen[j] = 0.0
        state.lowest[j] = state.highest[j] = state.load[j]
        state.bore[j], state.speed[j] = state.lasting[j], abs(joints.velocity[j])
    else:
        state.still_for[j] += step
        state.lowest[j] = min(state.lowest[j], state.load[j])
        state.highest[j] = max(state.highest[j], state.load[j])


@kernel
def _test(state: _State, joints: Joints, torque: Array, step: float) -> bool:
    testing = False
    for j, pull in enumerate(state.pull):
        if pull and state.tested_for[j] < _TEST and not state.frozen[j]:
            state.tested_for[j] += step
            asked = min(max(torque[j], -joints.limit[j]), joints.limit[j])
            share = min(state.tested_for[j] / _RAMP, 1.0)
            torque[j], testing = asked + share * (joints.weight[j] + pull - asked), True
    return testing
