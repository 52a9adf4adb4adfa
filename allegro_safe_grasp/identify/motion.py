"""A record of angles and torques on an even clock, as the fit needs it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.hand.sample import JointSample

_LONGEST_BRIDGE = 3  # Missing samples that are interpolated. More make a break.
_LATEST_ARRIVAL = 12  # Samples within which a late one's successors have caught up.
# The vendor's v3 and v4 drivers publish y = _KEPT y + _TAKEN (x + previous x).
_KEPT, _TAKEN = 0.6, 0.198


class Motion(NamedTuple):
    """One row a sample, one column a joint.

    Attributes:
        period: Between rows, s.
        position: Joint angles, rad.
        torque: What was sent in answer to the same row's angles, after clamping, N m.
        usable: For each row: false at a break in the record, or while something is touched.
    """

    period: float
    position: Array
    torque: Array
    usable: Mask

    @classmethod
    def from_rows(
        cls, time: Array, position: Array, torque: Array, usable: Mask, period: float
    ) -> "Motion":
        """From rows stamped on arrival (s). A hand samples evenly, about every `period` seconds.

        So the stamps only tell where samples are missing, and what the period really was.
        """
        intervals = np.diff(time)
        typical = float(np.median(time[4:] - time[:-4])) / 4
        # Lost samples lengthen the typical interval, but nothing shortens it.
        period = period if 0.98 < typical / period < 1.3 else typical
        # A late sample is soon made up for. A missing one leaves all that follow late for good.
        lateness = (time - time[0]) / period - np.arange(len(time))
        lasting = ndimage.minimum_filter1d(
            lateness, _LATEST_ARRIVAL, origin=-(_LATEST_ARRIVAL // 2), mode="nearest"
        )
        missing = np.maximum(np.rint(np.diff(lasting)), 0)
        breaks = (missing > _LONGEST_BRIDGE) | (intervals < 0)
        steps = np.where(breaks, 1, 1 + missing).astype(np.int64)
        if not breaks.all():
            period = float(intervals[~breaks].sum() / steps[~breaks].sum())
        rows = np.concatenate([[0], np.cumsum(steps)])
        even, latest = np.arange(rows[-1] + 1), np.repeat(np.arange(len(time)), [*steps, 1])
        position = np.column_stack([np.interp(even, rows, column) for column in position.T])
        return cls(period, position, torque[latest], (usable & ~np.append(breaks, False))[latest])

    @classmethod
    def from_samples(cls, samples: Sequence[JointSample], period: float) -> "Motion":
        """From the driver's samples, whose effort is the answer to the sample before."""
        time, position, _, effort = (np.array(column) for column in zip(*samples, strict=True))
        usable = np.ones(len(time) - 1, dtype=np.bool_)
        return cls.from_rows(time[:-1], position[:-1], effort[1:], usable, period)

    def unsmoothed(self) -> "Motion":
        """Without the lag and the loss of 1 % that the vendor's smoothing brings.

        Its exact inverse would ring for ever, so a slight smoothing that has no lag remains.
        """
        pairs = (self.position[1:] - _KEPT * self.position[:-1]) / (2 * _TAKEN)
        return Motion(
            self.period, (pairs[:-1] + pairs[1:]) / 2, self.torque[1:-1], self.usable[1:-1]
        )

    def speeds(self, blur: float) -> Array:
        """Joint speeds in rad/s, smoothed both ways over about `blur` seconds."""
        return np.gradient(self.blurred(self.position, blur), self.period, axis=0)

    def blurred(self, values: Array, blur: float) -> Array:
        """A Gaussian low-pass along the rows, with a standard deviation of `blur` seconds."""
        result: Array = ndimage.gaussian_filter1d(values, blur / self.period, 0, mode="nearest")
        return result

    def throughout(self, condition: Mask, seconds: float) -> Mask:
        """Where `condition` has held for that long, and goes on holding for as long again."""
        width = 2 * round(seconds / self.period) + 1
        result: Mask = ndimage.minimum_filter1d(condition, width, axis=0, mode="constant")
        return result
