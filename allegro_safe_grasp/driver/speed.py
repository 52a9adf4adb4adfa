"""Joint speeds from angles whose arrival times cannot be trusted."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.settings import Settings

_GAP = 1.6  # An interval this many times the usual one means that samples are missing.
_LEARNING = 0.01  # Weight of one interval in the usual one.


class SpeedEstimator:
    """Differences of the angles through two equal low-pass stages.

    The hand samples evenly and the host receives unevenly, so a difference is divided by the
    usual interval, and by the measured one only across a gap. Two stages pass a third less
    encoder noise than one stage of the same delay.
    """

    def __init__(self, settings: Settings) -> None:
        self._stage_lag = settings.driver.speed_lag / 2
        self._usual = settings.hand.period
        self._time = np.inf
        self._position = self._rough = self._velocity = np.zeros(0)

    def restart(self) -> None:
        """Take the next angles as those of a hand at rest."""
        self._time = np.inf

    def update(self, time: float, position: Array) -> Array:
        """Speeds in rad/s for angles in rad at `time` in s. A step back in time starts afresh."""
        interval = time - self._time
        if interval < 0:
            self._rough = self._velocity = np.zeros(len(position))
        else:
            usual, lag = self._usual, self._stage_lag
            step = interval if interval > _GAP * usual else usual
            self._usual += _LEARNING * min(max(interval - usual, -usual / 2), usual / 2)
            keep = lag / (lag + step)
            self._rough = keep * self._rough + (position - self._position) / (lag + step)
            self._velocity = keep * self._velocity + (1 - keep) * self._rough
        self._time, self._position = time, position.copy()
        return self._velocity.copy()
