"""Heat: a motor's torque limit comes down before the driver would stop the hand.

No figures for the heating of an Allegro's motors are known. The constants here are guesses.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.settings import Settings

_LEAST_SHARE = 0.2  # Of the limit, at the fault's temperature: 4 % of the heat. A guess.
_RMS_ONSET = 0.8  # The share of the RMS limit at which the torque limit begins to fall. A guess.
_EASING = 4.0  # s for a limit to fall, or rise, by all of itself. Temperatures come in steps.


class _State(NamedTuple):
    """One entry a joint.

    Attributes:
        celsius: The last temperature that was reported; 0 before the first.
        mean_square: Of the torque as a share of its full limit.
        cut: The share of the limit that is taken away.
    """

    celsius: Array
    mean_square: Array
    cut: Array


class Heat:
    """`watch(step)` lowers the limits, and says whether any is lowered. `step` is in s.

    Attributes:
        reported: For the caller to fill: each motor's temperature, °C. NaN keeps the last one.
    """

    def __init__(self, joints: Joints) -> None:
        self.memory = np.zeros((len(_State._fields), len(joints.limit)))
        self._state, self._tuning = _State(*self.memory), np.zeros(4)
        self.reported = np.full(len(joints.limit), math.nan)
        self.watch = bind(_watch, self._state, joints, self.reported, self._tuning, floats=1)

    def retune(self, settings: Settings) -> None:
        """Take over the settings. Call it before the first `watch`."""
        guards, hottest = settings.guards, settings.driver.max_temperature
        self._tuning[:] = hottest - guards.heat_range, hottest, guards.rms_share, guards.rms_time

    @property
    def hot(self) -> Array:
        """Not zero for each joint whose limit is lowered for its temperature."""
        return self._state.cut * (self._state.celsius > self._tuning[0])

    @property
    def lowered(self) -> Array:
        """Not zero for each joint whose limit is lowered, for whichever reason."""
        return self._state.cut


@kernel
def _watch(state: _State, joints: Joints, reported: Array, tuning: Array, step: float) -> bool:
    warm, hottest, rms_limit, rms_time = tuning[0], tuning[1], tuning[2], tuning[3]
    lowered = False
    for j, full in enumerate(joints.full_limit):
        if math.isfinite(reported[j]):
            state.celsius[j] = reported[j]
        cut = (1.0 - _LEAST_SHARE) * _between(state.celsius[j], max(warm, 0.0), hottest)
        square = min((joints.effort[j] / full) ** 2, 1.0)
        state.mean_square[j] += step / rms_time * (square - state.mean_square[j])
        change = step / _EASING
        cut = min(max(cut, state.cut[j] - change), state.cut[j] + change)
        if rms_limit > 0.0:
            used = _between(math.sqrt(state.mean_square[j]), _RMS_ONSET * rms_limit, rms_limit)
            cut = max(cut, (1.0 - rms_limit) * used)
        state.cut[j] = cut
        joints.limit[j] = min(joints.limit[j], (1.0 - cut) * full)
        lowered |= cut > 0.0
    return lowered


@kernel
def _between(value: float, low: float, high: float) -> float:
    """0 up to `low`, and 1 from `high` on."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
