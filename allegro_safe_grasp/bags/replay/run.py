"""Runs a bag's cycles through the filter."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.bags.read.hands import plausible
from allegro_safe_grasp.bags.read.options import Progress, silently
from allegro_safe_grasp.bags.read.ordering import CLOCK_RESTART
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.bags.replay.estimating import ContactFinder
from allegro_safe_grasp.bags.replay.source import Entry, Source
from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import FilterResult, Margin, Mode, SafetyFilter
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription

_CLOCK_JUMP = 10.0  # s by which a stamp may outrun the recorder's clock and still be believed.


class Step(NamedTuple):
    """One replayed cycle.

    Attributes:
        time: Since the first cycle, s.
        interval: Since the cycle before, s; NaN for the first.
        cycle: As the filter got it now. Its `torque` and `status` are the recorded ones.
        result: The replayed filter's answer. Its torques are NaN if `status` is None.
        status: What the report shows: the recorded one, unless the bag has none or the user
            changed a setting. None where the filter's own record has no cycle.
        filter_silent: The recorded filter was not running.
        new_episode: The clock began again here.
        comparable: The replayed filter had the state that the recorded one had, as far as known.
    """

    time: float
    interval: float
    cycle: Cycle
    result: FilterResult
    margins: dict[str, Margin]
    status: FilterStatus | None = None
    filter_silent: bool = False
    new_episode: bool = False
    comparable: bool = True


class Replay:
    """Iterate over it once.

    Attributes:
        changed: (recorded, replayed) for each setting that differs from the bag's.
        lost: Cycles that the filter ran and the recorder missed.
    """

    def __init__(self, source: Source, progress: Progress = silently) -> None:
        self.source, self._progress = source, progress
        self.changed: dict[str, tuple[Any, Any]] = {}
        self.lost = 0
        self._awaits_snapshot = self._told_of_estimator = False
        self._is_new = True  # The filter has not yet had a sample.
        self._build(source.configuration)

    @property
    def open_loop(self) -> bool:
        """Whether the filter may command something else than what moved the hand."""
        return bool(self.changed) or not self.source.exact

    @property
    def filtering(self) -> bool:
        """Whether, in the last step, the filter was on and the bag gave it torque to work on."""
        return self.source.has_torque and self._configuration.settings.filter.enabled

    @property
    def was_filtered(self) -> bool:
        """Whether, in the last step, the bag is the record of a filter that was on."""
        enabled = self._configuration.settings.filter.enabled
        return self.source.exact and bool(self.changed.get("filter.enabled", (enabled,))[0])

    @property
    def recorded_contacts(self) -> bool:
        """Whether the contacts are the bag's, not estimated anew."""
        return self.source.has_contacts and self._tactile is None

    def __iter__(self) -> Iterator[Step]:
        time = 0.0
        before: Entry | None = None
        replayed: Entry | None = None
        for entry in self._progress(self.source, "Replaying", self.source.length):
            went_back = (
                before and entry.cycle.sample.time < before.cycle.sample.time - CLOCK_RESTART
            )
            if went_back and not self.source.exact:
                self._build(entry.configuration)
            try:
                cycle, result, margins, status = self._answer(entry, replayed)
            except InputError as error:
                self.source.skipped[str(error)] += 1
                continue
            interval = math.nan if before is None else self._interval(entry, before)
            time, before = time + (0.0 if before is None else interval), entry
            replayed = replayed if status is None else entry
            yield Step(
                time, interval, cycle, result, margins, status, entry.filter_silent,
                new_episode=bool(went_back), comparable=not self._awaits_snapshot,
            )  # fmt: skip
        if replayed is None:
            causes = "; ".join(self.source.skipped)
            raise InputError(f"no cycle of {self.source.path} could be replayed: {causes}")

    def _answer(
        self, entry: Entry, before: Entry | None
    ) -> tuple[Cycle, FilterResult, dict[str, Margin], FilterStatus | None]:
        if entry.filter_silent and self.source.exact:
            unknown = np.full_like(entry.cycle.sample.position, np.nan)
            return entry.cycle, FilterResult(unknown, unknown, Mode.FREE), {}, None
        cycle = self._prepare(entry, before)
        sample = cycle.sample
        if self._is_new and not self.source.exact:
            # A filter that starts on a driven hand takes it over. This one stands for a filter
            # that was running before the recording began.
            sample = sample._replace(effort=np.zeros_like(sample.effort))
        result = self._filter.step(
            sample, cycle.nominal, cycle.contacts, cycle.gravity, deliberate=cycle.deliberate,
            temperatures=cycle.temperatures,
        )  # fmt: skip
        self._is_new = False
        status = FilterStatus.of(result) if cycle.status is None or self.changed else cycle.status
        return cycle, result, self._filter.margins(), status

    def _build(self, configuration: Configuration) -> None:
        settings, hand = configuration.settings, configuration.description
        self._filter = SafetyFilter(settings, hand, torque_limits=configuration.torque_limits)
        self._is_new = True
        self._adopt(configuration)
        source, sections = self.source, {key.split(".")[0] for key in configuration.changed}
        # Recorded speeds and contacts are what the filter saw, unless the user changes their maker.
        new_speeds = not source.exact or "driver" in sections
        new_contacts = source.has_torque and (not source.has_contacts or "tactile" in sections)
        self._speeds = SpeedEstimator(settings) if new_speeds else None
        self._tactile = ContactFinder(settings, hand) if new_contacts else None
        self._contacts: Contacts | None = None

    def _adopt(self, configuration: Configuration) -> None:
        self._configuration = configuration
        self.changed.update(configuration.changed)
        for note in configuration.notes:
            self._note(note)

    def _note(self, note: str) -> None:
        if note not in self.source.notes:
            self.source.notes.append(note)

    def _prepare(self, entry: Entry, before: Entry | None) -> Cycle:
        """Bring the filter to where the recorded one stood, and finish the cycle's inputs."""
        cycle, configuration = entry.cycle, entry.configuration
        hand = self.source.configuration.description
        if configuration.description.joint_names != hand.joint_names:
            raise InputError("of another hand")
        _check(cycle, hand)
        if self.source.exact:
            self._catch_up(entry, before)
        if cycle.request:
            self._filter.request(cycle.request)

        if self._speeds:
            speeds = self._speeds.update(cycle.sample.time, cycle.sample.position)
            cycle = cycle._replace(sample=cycle.sample._replace(velocity=speeds))
        if self._tactile:  # As between the nodes, the filter gets those of the sample before.
            cycle = cycle._replace(contacts=self._contacts)
            self._contacts = self._tactile.step(cycle.sample, cycle.gravity)
            if self._tactile.estimator.note and not self._told_of_estimator:
                self._told_of_estimator = True
                self._note(f"The contact estimator said: {self._tactile.estimator.note}.")
        return cycle

    def _catch_up(self, entry: Entry, before: Entry | None) -> None:
        """Follow the recorded filter through a late start, a restart, new settings or a gap."""
        cycle, configuration = entry.cycle, entry.configuration
        missed = 0 if before is None else cycle.sequence - before.cycle.sequence - 1
        restarted = missed < 0 or not configuration.same_filter(self._configuration)
        if restarted:
            self._build(configuration)
        else:
            self.lost += missed
            if configuration is not self._configuration:
                self._filter.retune(configuration.settings)
                self._adopt(configuration)
        # Under other settings the filter's own state is the better guess across a gap.
        if before is None or restarted:
            self._awaits_snapshot = cycle.sequence > 0 or cycle.snapshot is not None
        elif missed and not configuration.changed:
            self._awaits_snapshot = True
        if self._awaits_snapshot and (cycle.snapshot is not None or configuration.other_release):
            self._awaits_snapshot = False
            self._restore(cycle, configuration)

    def _restore(self, cycle: Cycle, configuration: Configuration) -> None:
        """A snapshot's layout belongs to its release. Without one, the filter finds its own way."""
        if not configuration.other_release and cycle.snapshot is not None:
            with contextlib.suppress(InputError):
                self._filter.restore(cycle.snapshot)
                return
        if cycle.sequence:
            self._note(
                "The filter's recorded state is from another release, or is damaged. Where the bag "
                "begins in the middle of a run or has a gap, replay goes on without that state."
            )

    def _interval(self, entry: Entry, before: Entry) -> float:
        """Seconds between two cycles: by their stamps, unless the clock was set between them."""
        interval = entry.cycle.sample.time - before.cycle.sample.time
        received = max(entry.received - before.received, self._configuration.settings.hand.period)
        return interval if 0.0 <= interval <= received + _CLOCK_JUMP else received


def _check(cycle: Cycle, hand: HandDescription) -> None:
    """The filter checks its arguments too, but it rides through what would spoil a report."""
    for values in (cycle.sample.position, cycle.torque):
        if values is not None and len(plausible(values)) != len(hand.joints):
            raise InputError("wrong number of joints")
    others = (cycle.sample.effort, cycle.targets)
    if any(values is not None and len(values) != len(hand.joints) for values in others):
        raise InputError("wrong number of joints")
    if not math.isfinite(cycle.sample.time):
        raise InputError("no time")
