"""What happened in a replay, counted in constant memory."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, Gauge, Reading
from allegro_safe_grasp.bags.report.squeeze import LEAST_CORRECTION
from allegro_safe_grasp.grasp.safety_filter import Mode

# N m. Beside a squeeze, less is the filter's trimming, and too little to overcome dry friction.
LEAST_REFUSAL = 0.02
JOIN_WITHIN = 0.1  # s between two refusals that are still one intervention.
MOST_LISTED = 1000  # Interventions and remarks, so that memory and the page stay small.
_GAP = 5.0  # Periods without a sample. A busy host's jitter reaches three.
_GRASPED_AFTER = 0.3  # s of grasp, which fingers that brush past each other do not reach.
_LOST_AFTER = 0.1  # s with one contact or none; contacts flicker for less.


@dataclass
class Intervention:
    """A stretch of cycles in which the filter refused motion.

    Attributes:
        start, end: s.
        peak: The largest torque refused, N m, which was on `joint`.
        causes: For each constraint, the cycles in which it was a cause.
    """

    start: float
    end: float = 0.0
    cycles: int = 0
    relaxed: int = 0
    peak: float = 0.0
    joint: int = 0
    causes: Counter[str] = field(default_factory=Counter)


@dataclass
class Remark:
    """A stretch of cycles in which the filter gave one note, such as that it held still."""

    text: str
    start: float
    end: float


class Closest(NamedTuple):
    """The least margin of a kind, its constraint, and when, s."""

    distance: float
    name: str
    time: float


class Tally:
    """Add each reading, then call `finish`.

    Attributes:
        interventions: In order; the largest `MOST_LISTED` of `intervention_count`.
        corrected: Cycles whose torque was changed.
        refused: Those of them that belong to an intervention. In the others it only squeezed.
        squeezed: Cycles in which it added squeeze, with or without refusing motion.
        total_squeeze, peak_squeeze: Its sum over those cycles and its largest, N a finger.
        causes: For each constraint, the cycles of interventions in which it was a cause.
        closest, first_crossed: By kind of margin.
        grasp_lost: When the fingertips first let go of a grasp with no release asked for, s.
        difference: The largest between replayed and recorded torque, N m, if any was recorded.
    """

    def __init__(self, gauge: Gauge, period: float) -> None:
        self.samples = self.corrected = self.relaxed = self.failed = 0
        self.refused = self.squeezed = 0
        self.total_squeeze = self.peak_squeeze = 0.0
        self.gaps = self.late = self.intervention_count = 0
        self.duration = self.longest_gap = 0.0
        self.difference: float | None = None
        self.interventions: list[Intervention] = []
        self.remarks: list[Remark] = []
        self.causes: Counter[str] = Counter()
        self.closest: dict[str, Closest] = {}
        self.first_crossed: dict[str, Closest] = {}
        self.gauge, self._period = gauge, period
        self._slip = set(gauge.names[MARGIN_KINDS.index("slip")])
        self._note = ""
        self.grasp_lost: float | None = None
        self._grasped = False
        self._too_few_at = self._touched_at = 0.0

    def add(self, reading: Reading, *, filtered: bool) -> None:
        """`filtered`: the filter was on, and there was a torque for it to correct."""
        step = reading.step
        self.samples += 1
        self.duration = step.time
        self.late += step.cycle.latency > self._period
        if step.interval > _GAP * self._period:
            self.gaps += 1
            self.longest_gap = max(self.longest_gap, step.interval)
        if not math.isnan(reading.difference):
            self.difference = max(self.difference or 0.0, reading.difference)
        self._add_margins(reading)
        self._follow_grasp(reading)
        if filtered:
            self.relaxed += bool(step.result.relaxed)
            self.failed += step.result.failed
            self._add_note(step.time, step.result.note)
            if reading.change.largest >= LEAST_CORRECTION:
                self._add_correction(reading)

    def finish(self) -> None:
        self._keep_largest()

    def _add_margins(self, reading: Reading) -> None:
        for kind, names, margins in zip(
            MARGIN_KINDS, self.gauge.names, reading.judged, strict=True
        ):
            distance = float(np.fmin.reduce(margins))
            if distance < (self.closest[kind].distance if kind in self.closest else math.inf):
                closest = Closest(
                    distance, names[(margins == distance).argmax()], reading.step.time
                )
                self.closest[kind] = closest
                if distance < 0:
                    self.first_crossed.setdefault(kind, closest)

    def _follow_grasp(self, reading: Reading) -> None:
        step = reading.step
        contacts, time = step.cycle.contacts, step.time
        if step.cycle.request == "release" or step.result.mode is Mode.RELEASING:
            self._grasped, self._too_few_at = False, time
        elif contacts is None:  # Silence is no loss of contact.
            self._too_few_at = self._touched_at = time
        elif reading.grasping:
            self._grasped |= time - self._too_few_at > _GRASPED_AFTER
            self._touched_at = time
        else:
            self._too_few_at = time
            if np.count_nonzero(contacts.touching) >= 2:
                self._touched_at = time
            elif self._grasped and time - self._touched_at > _LOST_AFTER:
                self.grasp_lost = self.grasp_lost or self._touched_at

    def _add_note(self, time: float, note: str) -> None:
        if note and len(self.remarks) < MOST_LISTED:
            if note != self._note:
                self.remarks.append(Remark(note, time, time))
            self.remarks[-1].end = time + self._period
        self._note = note

    def _add_correction(self, reading: Reading) -> None:
        change = reading.change
        self.corrected += 1
        if change.squeeze > 0:
            self.squeezed += 1
            self.total_squeeze += change.squeeze
            self.peak_squeeze = max(self.peak_squeeze, change.squeeze)
        if change.refused >= (LEAST_REFUSAL if change.squeeze else LEAST_CORRECTION):
            self._add_refusal(reading)

    def _add_refusal(self, reading: Reading) -> None:
        time, change = reading.step.time, reading.change
        if not self.interventions or time - self.interventions[-1].end > JOIN_WITHIN:
            if len(self.interventions) >= 2 * MOST_LISTED:
                self._keep_largest()
            self.interventions.append(Intervention(time))
            self.intervention_count += 1
        last = self.interventions[-1]
        last.end = time + self._period
        last.cycles += 1
        last.relaxed += bool(reading.step.result.relaxed)
        if change.refused > last.peak:
            last.peak, last.joint = change.refused, change.joint
        # Slip rows act all through a grasp, so they are the cause only if nothing else is.
        causes = [name for name in reading.acting if name not in self._slip] or reading.acting
        last.causes.update(causes)
        self.causes.update(causes)
        self.refused += 1

    def _keep_largest(self) -> None:
        largest = heapq.nlargest(MOST_LISTED, self.interventions, key=lambda each: each.peak)
        self.interventions = sorted(largest, key=lambda each: each.start)
