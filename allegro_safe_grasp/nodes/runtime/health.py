"""What a node says of itself: its status, its timing, and log lines that cannot flood."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

OK, WARN, ERROR = 0, 1, 2
REPEAT_PERIOD = 5.0  # s between two log lines on one subject.

_BIN = 1e-5  # s
_BINS = 2000


class Status(NamedTuple):
    """One diagnostics entry. `level` is OK, WARN or ERROR."""

    level: int
    message: str
    values: Mapping[str, Any] = {}


class Timing:
    """Durations of all cycles since start-up, in constant memory. Late is longer than a period."""

    def __init__(self, period: float) -> None:
        self.cycles = self.late = 0
        self._period = period
        self._longest = 0.0
        self._counts = np.zeros(_BINS, dtype=np.int64)
        self._last_report = (time.monotonic(), 0)

    def add(self, duration: float | None) -> None:
        """Count a cycle that took `duration` s. None: it was never answered, so it is late."""
        self.cycles += 1
        if duration is None or duration > self._period:
            self.late += 1
        if duration is not None:
            self._counts[min(int(duration / _BIN), _BINS - 1)] += 1
            self._longest = max(self._longest, duration)

    def report(self) -> dict[str, float]:
        """The figures for diagnostics. The rate is that since the previous report."""
        (then, before), now = self._last_report, time.monotonic()
        self._last_report = (now, self.cycles)
        total = self._counts.cumsum()
        bins = np.searchsorted(total, [0.5 * total[-1], 0.99 * total[-1]])
        p50, p99 = (min((int(index) + 0.5) * _BIN, self._longest) for index in bins)
        return {
            "cycles": self.cycles,
            "rate_hz": round((self.cycles - before) / max(now - then, 1e-9), 1),
            "late_cycles": self.late,
            "latency_p50_ms": round(1e3 * p50, 3),
            "latency_p99_ms": round(1e3 * p99, 3),
            "latency_max_ms": round(1e3 * self._longest, 3),
        }


class LogLimiter:
    """Lets one line through for each subject every few seconds, and counts the others."""

    def __init__(self) -> None:
        self._logged: dict[str, tuple[float, int]] = {}

    def line(self, subject: str, message: str) -> str | None:
        """The line to log, or None if it is too soon for another on this subject."""
        now = time.monotonic()
        logged, skipped = self._logged.get(subject, (-math.inf, 0))
        if now - logged < REPEAT_PERIOD:
            self._logged[subject] = (logged, skipped + 1)
            return None
        self._logged[subject] = (now, 0)
        return message + (f" ({skipped} more since the last line)" if skipped else "")


class Complaints:
    """The latest event of each subject, which diagnostics show for a few seconds."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, Status]] = {}

    def add(self, subject: str, status: Status) -> None:
        self._latest[subject] = (time.monotonic(), status)

    def current(self) -> list[Status]:
        since = time.monotonic() - REPEAT_PERIOD
        return [status for when, status in self._latest.values() if when > since]
