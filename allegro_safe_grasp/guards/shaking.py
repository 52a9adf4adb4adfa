"""Shaking: a joint that keeps swinging to and fro, fast and in an even rhythm.

Whatever the controller is, the guard then passes only a share of the torque's swing about its mean,
and adds a damper that the hand's lag allows. For a servo that is the same as lower gains. The mean
passes whole, so a grip is kept and a target is still reached.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.guards.swings import Swings, follow
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.settings import Settings

# The least peak (rad/s) and the longest duration (s) of a half swing that counts. A slower one may
# well be meant, and a smaller one be the tremor of a policy's steps; unless the motor is saturated.
_USUAL, _SATURATED = (0.5, 0.17), (0.15, 0.4)
_AT_LIMIT, _MOSTLY = 0.9, 0.7  # Saturated: beyond this share of the limit, for this share of it.
_UNEVEN = 0.15  # The share by which it may differ from the last in its direction. Noise does more.
_LASTS = 0.9  # s of even swings that are shaking.
_AGAIN = 0.35  # s of them that are, in a joint that is still being damped.
_MOST_COUNTED = 0.25  # s of one half swing, so that a few slow ones are not enough.
# Joints drive each other, and damping makes their swings uneven. So once one joint shakes, every
# quick swing in the hand is damped for this long (s), down to this peak (rad/s).
_ALERT, _FAINT = 1.0, 0.25
_CUT_TIME = 0.15  # s of shaking that divide the share by e.
_LEAST_SHARE = 0.03
_RECOVERY = 10.0  # s of calm that multiply it by e.
_MEAN_TIME = 1.0  # s. A shorter one would make the damped joint swing slowly.


class _State(NamedTuple):
    """One entry a joint.

    Attributes:
        peak, lasted: Of the last half swing; rad/s, s.
        peak_before, lasted_before: Of the one before it.
        saturated_for, shaken_for: In the present half swing, and the count of even ones, s.
        alert_for: For how much longer its quick swings are damped, s.
        mean: Of the torque that is asked for beside gravity's, N m.
        cut: Minus the logarithm of the share that is passed.
    """

    peak: Array
    lasted: Array
    peak_before: Array
    lasted_before: Array
    saturated_for: Array
    shaken_for: Array
    alert_for: Array
    mean: Array
    cut: Array


class Shaking:
    """`damp(step)` changes `torque`, and says whether it did. `step` is in s."""

    def __init__(self, joints: Joints, torque: Array) -> None:
        own = len(_State._fields)
        self.memory = np.zeros((own + len(Swings._fields), len(torque)))
        self._state, swings = _State(*self.memory[:own]), Swings(*self.memory[own:])
        self._damper = np.zeros(len(torque))
        self.damp = bind(_damp, self._state, swings, joints, self._damper, torque, floats=1)

    def retune(self, settings: Settings) -> None:
        """Take over the settings. Call it before the first `damp`."""
        self._damper[:] = servo_gains(settings, 1.0, len(self._damper)).damping

    @property
    def damped(self) -> Array:
        """Not zero for each joint that is being damped."""
        return self._state.cut


@kernel
def _damp(
    state: _State, swings: Swings, joints: Joints, damper: Array, torque: Array, step: float
) -> bool:
    damping = False
    for j, speed in enumerate(joints.velocity):
        peak, lasted = follow(swings, j, speed, step)
        state.saturated_for[j] += step * (abs(joints.effort[j]) > _AT_LIMIT * joints.limit[j])
        if lasted:
            _count(state, j, peak, lasted, step)
        state.alert_for[j] = max(state.alert_for[j] - step, 0.0)
        state.cut[j] = max(state.cut[j] - step / _RECOVERY, 0.0)
        limit, weight = joints.full_limit[j], joints.weight[j]
        asked = min(max(torque[j], -limit), limit) - weight
        state.mean[j] += step / _MEAN_TIME * (asked - state.mean[j])
        if state.cut[j]:
            calm = weight + state.mean[j] - damper[j] * speed
            torque[j], damping = calm + np.exp(-state.cut[j]) * (torque[j] - calm), True
    return damping


@kernel
def _count(state: _State, j: int, peak: float, lasted: float, step: float) -> None:
    """Take in a half swing."""
    even = abs(lasted - state.lasted_before[j]) < _UNEVEN * lasted + 1.5 * step
    even &= abs(peak - state.peak_before[j]) < _UNEVEN * peak
    least, longest = _SATURATED if state.saturated_for[j] > _MOSTLY * lasted else _USUAL
    state.peak_before[j], state.lasted_before[j] = state.peak[j], state.lasted[j]
    state.peak[j], state.lasted[j], state.saturated_for[j] = peak, lasted, 0.0
    counts = even and lasted < longest and peak > least
    state.shaken_for[j] = state.shaken_for[j] + min(lasted, _MOST_COUNTED) if counts else 0.0
    if state.shaken_for[j] >= (_AGAIN if state.cut[j] else _LASTS):
        state.alert_for.fill(_ALERT)
    if state.alert_for[j] and lasted < longest and peak > _FAINT:
        state.cut[j] = min(state.cut[j] + lasted / _CUT_TIME, -np.log(_LEAST_SHARE))
