"""What the page plots, gathered cycle by cycle."""

import math

import numpy as np

from allegro_safe_grasp.bags.report.envelope import Envelope
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, Reading
from allegro_safe_grasp.bags.report.tally import LEAST_CORRECTION
from allegro_safe_grasp.grasp.modes import Mode
from allegro_safe_grasp.hand.description import HandDescription

SPOT_GRID = 0.025  # rad
_MODES = tuple(Mode)
_MOST_CONSTRAINTS = 80


class Traces:
    """Signals over time, by group, and the places on each fingertip that were touched.

    Attributes:
        acting: The place in the group `acting` of each constraint that changed a torque.
        spots: For each finger, cells of a polar map of the tip: toward the pad, then sideways.
    """

    def __init__(self, hand: HandDescription, period: float) -> None:
        joints, fingers = len(hand.joints), len(hand.fingers)
        sizes = {
            **dict.fromkeys(MARGIN_KINDS, fingers),
            **dict.fromkeys(("nominal", "safe"), joints),
            "acting": _MOST_CONSTRAINTS,
            "mode": len(_MODES),
            **dict.fromkeys(
                ("other", "correction", "difference", "interval", "step_time", "latency"), 1
            ),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.columns = {
            name: range(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.envelope = Envelope(ends[-1], period / 4)
        self.spots: list[set[tuple[int, int]]] = [set() for _ in range(fingers)]
        self.acting: dict[str, int] = {}

    def add(self, reading: Reading) -> None:
        time, interval, cycle, result, _ = reading.step
        singles = (
            *(mode is result.mode for mode in _MODES), reading.other, reading.correction,
            reading.difference, 1e3 * interval, 1e3 * cycle.step_time, 1e3 * cycle.latency,
        )  # fmt: skip
        acting = np.zeros(_MOST_CONSTRAINTS)
        for name in reading.acting if reading.correction >= LEAST_CORRECTION else ():
            if name in self.acting or len(self.acting) < _MOST_CONSTRAINTS:
                acting[self.acting.setdefault(name, len(self.acting))] = 1.0
        parts = (reading.margins, result.nominal, result.torque, acting, singles)
        self.envelope.add(time, np.concatenate(parts, axis=None))
        for cells, (polar, azimuth) in zip(self.spots, reading.spots.tolist(), strict=True):
            if not math.isnan(polar):
                radius = polar / SPOT_GRID
                cells.add((round(radius * math.cos(azimuth)), round(radius * math.sin(azimuth))))

    def has(self, group: str) -> bool:
        """Whether any signal of the group ever had a value."""
        return not np.isnan(self.envelope.high[:, self.columns[group]]).all()
