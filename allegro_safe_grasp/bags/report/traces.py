"""What the page plots, gathered cycle by cycle in constant memory, with every spike kept."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.report.poses import Poses
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, TOUCH_KINDS, Reading
from allegro_safe_grasp.bags.report.squeeze import LEAST_CORRECTION
from allegro_safe_grasp.grasp.safety_filter import Mode
from allegro_safe_grasp.hand.description import HandDescription

SPOT_GRID = 0.025  # rad; a third of a millimetre on a fingertip.
BUCKETS = 1024  # Spans of time: about one for each pixel of a plot.
_BLOCK = 256  # Cycles that are folded in at once, which is much faster than singly.
_SINGLE_SIGNALS = (
    "reserve", "other", "refused", "squeeze", "difference", "interval", "step_time", "latency",
)  # fmt: skip
_MODES = tuple(map(str, Mode))
STATES = (
    *(f"mode: {mode}" for mode in _MODES),
    "protected", "caught", "controller held back", "filter not running",
)  # fmt: skip
LOAD_WINDOW = 1.0  # s; the time constant of the mean square torque.
_MOST_CONSTRAINTS = 80  # That get a signal; the first to act have them.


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


class Traces:
    """Signals over time, by group, and the places on each fingertip that were touched.

    Attributes:
        acting: The place in the group `acting` of each constraint that changed a torque.
        spots: For each finger, cells of a polar map of the tip: toward the pad, then sideways.
        replayed_status: Some of the states are the replayed filter's, not the recorded one's.
    """

    def __init__(self, hand: HandDescription, period: float, limits: Array) -> None:
        """`period` is between samples, s; `limits` are the joints' torque limits, N m."""
        joints, fingers = len(hand.joints), len(hand.fingers)
        sizes = {
            **dict.fromkeys((*MARGIN_KINDS, *TOUCH_KINDS), fingers),
            **dict.fromkeys(("nominal", "safe", "angle", "target", "load"), joints),
            "acting": _MOST_CONSTRAINTS,
            "state": len(STATES),
            **dict.fromkeys(_SINGLE_SIGNALS, 1),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.columns = {
            name: range(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.envelope = Envelope(ends[-1], period / 4)
        self.spots: list[set[tuple[int, int]]] = [set() for _ in range(fingers)]
        self.acting: dict[str, int] = {}
        self.poses, self.replayed_status = Poses(hand), False
        self._limits, self._weight = limits, min(period / LOAD_WINDOW, 1.0)
        self._mean_square, self._no_targets = np.zeros(joints), np.full(joints, np.nan)

    def add(self, reading: Reading) -> None:
        step = reading.step
        time, interval, cycle, result, _, status = step[:6]
        self.poses.add(step)
        self.replayed_status |= status is not cycle.status
        self._mean_square += self._weight * (cycle.sample.effort**2 - self._mean_square)
        states = (
            *(status is not None and status.mode == mode for mode in _MODES),
            *(
                map(bool, (status.protected, status.caught, status.held_back))
                if status
                else (0, 0, 0)
            ),
            step.filter_silent,
        )
        singles = (
            status.reserve if status else math.nan, reading.other, reading.change.refused,
            reading.change.squeeze, reading.difference,
            1e3 * interval, 1e3 * cycle.step_time, 1e3 * cycle.latency,
        )  # fmt: skip
        acting = np.zeros(_MOST_CONSTRAINTS)
        for name in reading.acting if reading.change.largest >= LEAST_CORRECTION else ():
            if name in self.acting or len(self.acting) < _MOST_CONSTRAINTS:
                acting[self.acting.setdefault(name, len(self.acting))] = 1.0
        parts = (
            reading.margins, reading.touches, reading.asked, result.torque, cycle.sample.position,
            self._no_targets if cycle.targets is None else cycle.targets,
            np.sqrt(self._mean_square) / self._limits, acting, states, singles,
        )  # fmt: skip
        self.envelope.add(time, np.concatenate(parts, axis=None))
        for cells, (polar, azimuth) in zip(self.spots, reading.spots.tolist(), strict=True):
            if not math.isnan(polar):
                radius = polar / SPOT_GRID
                cells.add((round(radius * math.cos(azimuth)), round(radius * math.sin(azimuth))))

    def has(self, group: str) -> bool:
        """Whether any signal of the group ever had a value."""
        return not np.isnan(self.envelope.high[:, self.columns[group]]).all()
