"""Signals of any length in constant memory, with every spike kept."""

import numpy as np

from allegro_safe_grasp.arrays import Array

BUCKETS = 1024
_BLOCK = 256


class Envelope:
    """The least and greatest value of each signal in equal spans of time, which grow as needed.

    Attributes:
        width: Of one span, s.
        low, high: (BUCKETS, signals). NaN where a signal had no value.
    """

    def __init__(self, signals: int, width: float) -> None:
        self.width = width
        self.low = np.full((BUCKETS, signals), np.nan)
        self.high = self.low.copy()
        self._times: list[float] = []
        self._rows: list[Array] = []

    def add(self, time: float, values: Array) -> None:
        """`time` starts at zero and does not go back."""
        self._times.append(time)
        self._rows.append(values)
        if len(self._rows) == _BLOCK:
            self.settle()

    def settle(self) -> None:
        """Bring `low` and `high` up to date."""
        if not self._rows:
            return
        while self._times[-1] / self.width >= BUCKETS:
            self.width *= 2
            for edge, pick in ((self.low, np.fmin), (self.high, np.fmax)):
                edge[: BUCKETS // 2] = pick(edge[::2], edge[1::2])
                edge[BUCKETS // 2 :] = np.nan
        rows = np.array(self._rows)
        rows[np.isinf(rows)] = np.nan
        spans = (np.array(self._times) / self.width).astype(int)
        spans, starts = np.unique(spans, return_index=True)
        for edge, pick in ((self.low, np.fmin), (self.high, np.fmax)):
            edge[spans] = pick(edge[spans], pick.reduceat(rows, starts))
        self._times, self._rows = [], []
