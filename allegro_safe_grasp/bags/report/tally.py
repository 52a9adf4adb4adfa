"""What happened in a replay, counted in constant memory."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.grasps import ENDED_AFTER, Ending
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, Gauge, Reading, joint_labels
from allegro_safe_grasp.bags.report.squeeze import LEAST_CORRECTION
from allegro_safe_grasp.bags.report.timeline import Timeline

# N m. Beside a squeeze, less is the filter's trimming, and too little to overcome dry friction.
LEAST_REFUSAL = 0.02
JOIN_WITHIN = 0.1  # s between two refusals that are still one intervention.
MOST_LISTED = 1000  # Interventions and remarks, so that memory and the page stay small.
_GAP = 5.0  # Periods without a sample. A busy host's jitter reaches three.
_EDGE_LASTS = 0.25  # s that a contact must stay beyond the edge. Estimates stray for less.
_AT_THE_LIMIT = 0.98  # Share of a torque limit. The driver rounds down to whole counts.
_MOST_CAUSES = 200  # Different ones that are counted. The filter's reasons may hold numbers.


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


class Load:
    """The torque that each motor was given over a whole run.

    Attributes:
        limits, peak: N m.
    """

    def __init__(self, limits: Array) -> None:
        self.limits = limits
        self.peak, self._squares, self._saturated = np.zeros((3, len(limits)))
        self._samples = 0

    def add(self, effort: Array) -> None:
        size = np.abs(np.where(np.isfinite(effort), effort, 0.0))
        np.maximum(self.peak, size, out=self.peak)
        self._squares += size * size
        self._saturated += size >= _AT_THE_LIMIT * self.limits
        self._samples += 1

    @property
    def rms(self) -> Array:
        """Root mean square torque, N m."""
        return np.sqrt(self._squares / self._samples)

    @property
    def at_limit(self) -> Array:
        """The share of the samples in which each joint was at its limit."""
        return self._saturated / self._samples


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
        unchecked: Cycles that came before the next snapshot after a gap, and are not compared.
        difference: The largest between replayed and recorded torque, N m, if any was recorded.
    """

    def __init__(self, replay: Replay) -> None:
        configuration = replay.source.configuration
        self.gauge = gauge = Gauge(configuration.description, replay.source.shows_limpness)
        self.timeline, self.load = Timeline(replay), Load(configuration.torque_limits)
        self.samples = self.corrected = self.relaxed = self.failed = 0
        self.refused = self.squeezed = self.unchecked = 0
        self.total_squeeze = self.peak_squeeze = 0.0
        self.gaps = self.late = self.intervention_count = 0
        self.duration = self.longest_gap = 0.0
        self.difference: float | None = None
        self.interventions: list[Intervention] = []
        self.remarks: list[Remark] = []
        self.causes: Counter[str] = Counter()
        self.closest: dict[str, Closest] = {}
        self.first_crossed: dict[str, Closest] = {}
        self._replay, self._period = replay, configuration.settings.hand.period
        self._joints = joint_labels(configuration.description)
        self._slip = set(gauge.names[MARGIN_KINDS.index("slip")])
        self._note = ""
        self._beyond_edge: tuple[Closest, float] | None = None  # Its start, and its last moment.

    def add(self, reading: Reading) -> None:
        step = reading.step
        self.samples += step.status is not None
        self.unchecked += step.status is not None and not step.comparable
        self.load.add(step.cycle.sample.effort)
        self.duration = step.time
        self.late += step.cycle.latency > self._period
        if step.interval > _GAP * self._period:
            self.gaps += 1
            self.longest_gap = max(self.longest_gap, step.interval)
        if not math.isnan(reading.difference):
            self.difference = max(self.difference or 0.0, reading.difference)
        self._blame_the_edge(self.timeline.add(step))
        self._add_margins(reading)
        if self._replay.filtering and step.status is not None:
            self.relaxed += bool(step.result.relaxed)
            self.failed += step.result.failed
            self._add_note(step.time, "; ".join(step.status.notes))
            if reading.change.largest >= LEAST_CORRECTION:
                self._add_correction(reading)

    def finish(self) -> None:
        self._blame_the_edge(self.timeline.finish())
        self.timeline.events.sort(key=lambda event: event.time)
        self._keep_largest()

    def _add_margins(self, reading: Reading) -> None:
        time = reading.step.time
        for kind, names, margins in zip(
            MARGIN_KINDS, self.gauge.names, reading.judged, strict=True
        ):
            if kind == "fingertip_edge" and not self.timeline.grasps.held:
                continue  # A finger that is still closing may touch anywhere.
            distance = float(np.fmin.reduce(margins))
            is_least = distance < (
                self.closest[kind].distance if kind in self.closest else math.inf
            )
            if not (is_least or distance < 0):
                continue
            place = int((margins == distance).argmax())
            closest = Closest(distance, names[place], time)
            if is_least:
                self.closest[kind] = closest
            if kind == "joint_limit" and distance < 0:
                self._cross(kind, closest, "A joint crossed its limit")
            elif kind == "fingertip_edge" and distance < 0:
                self._follow_edge(reading, closest, place)

    def _follow_edge(self, reading: Reading, closest: Closest, finger: int) -> None:
        """Contacts are estimates, so only a clear and lasting crossing counts by itself."""
        cycle = reading.step.cycle
        doubts = None if cycle.contacts is None else cycle.contacts.doubt
        if doubts is not None and closest.distance > -doubts[finger]:
            return
        start, last = self._beyond_edge or (closest, -math.inf)
        if closest.time - last > JOIN_WITHIN:
            start = closest
        self._beyond_edge = (start, closest.time)
        # A grasp that the filter was not asked to protect, such as a wrap, has no edges to keep.
        exempt = (
            self._replay.was_filtered and cycle.status and not self.timeline.grasps.was_protected
        )
        if closest.time - start.time >= _EDGE_LASTS and not exempt:
            self._cross_edge(start)

    def _blame_the_edge(self, ending: Ending | None) -> None:
        """A short crossing counts too, if the object was lost right after it."""
        if ending and ending.outcome == "lost" and self._beyond_edge:
            start, last = self._beyond_edge
            if start.time <= ending.time + JOIN_WITHIN and ending.time - last < ENDED_AFTER:
                self._cross_edge(start)

    def _cross_edge(self, start: Closest) -> None:
        if self._replay.recorded_contacts:
            self._cross("fingertip_edge", start, "A contact rolled past the edge of its fingertip")

    def _cross(self, kind: str, closest: Closest, text: str) -> None:
        if kind not in self.first_crossed:
            self.first_crossed[kind] = closest
            self.timeline.tell(closest.time, "limit", f"{text} ({closest.name}).", unsafe=True)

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
        causes = self._causes(reading)
        if len(self.causes) >= _MOST_CAUSES:
            causes = [cause for cause in causes if cause in self.causes]
        last.causes.update(causes)
        self.causes.update(causes)
        self.refused += 1

    def _causes(self, reading: Reading) -> list[str]:
        """The filter's own reason comes first, and else the constraints that were acting."""
        status, joint = reading.step.status, reading.change.joint
        if status and (reason := status.caught or status.held_back):
            return [reason]
        # A squeeze can bring any joint to its torque limit. That limit only refuses a controller
        # that asks for more in the same direction, on the joint whose torque was changed most.
        sent, asked = reading.step.result.torque[joint], reading.asked[joint]
        clamped = f"{self._joints[joint]}, torque limit" if asked * sent > sent * sent else ""
        acting = [n for n in reading.acting if n == clamped or not n.endswith(", torque limit")]
        # Slip rows act all through a grasp, so they are the cause only if nothing else is.
        return [name for name in acting if name not in self._slip] or acting

    def _keep_largest(self) -> None:
        largest = heapq.nlargest(MOST_LISTED, self.interventions, key=lambda each: each.peak)
        self.interventions = sorted(largest, key=lambda each: each.start)
