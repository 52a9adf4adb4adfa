"""Runs a bag's cycles through the filter."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle
from allegro_safe_grasp.bags.format.messages import plausible
from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.read.bag import Bag
from allegro_safe_grasp.bags.read.survey import Survey, sibling
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.bags.replay.source import Entry, Options, RecordedCycles, Source
from allegro_safe_grasp.bags.replay.topics import StandardTopics
from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import FilterResult, Margin, SafetyFilter
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.tactile.estimator import TactileEstimator

_CLOCK_JUMP = 10.0  # s by which a stamp may outrun the recorder's clock and still be believed.


class Step(NamedTuple):
    """One replayed cycle.

    Attributes:
        time: Since the first cycle, s.
        interval: Since the cycle before, s; NaN for the first.
        cycle: As the filter got it now. Its `torque` is the recorded one.
    """

    time: float
    interval: float
    cycle: Cycle
    result: FilterResult
    margins: dict[str, Margin]


class Replay:
    """Iterate over it once.

    Attributes:
        changed: (recorded, replayed) for each setting that differs from the bag's.
        lost: Cycles that the filter ran and the recorder missed.
    """

    def __init__(self, bag: Bag, options: Options) -> None:
        self.bag, self._progress = bag, options.progress
        self.source = open_source(bag, options)
        self.changed: dict[str, tuple[Any, Any]] = {}
        self.lost = 0
        self._build(self.source.configuration)

    @property
    def open_loop(self) -> bool:
        """Whether the filter may command something else than what moved the hand."""
        return bool(self.changed) or not self.source.exact

    @property
    def filtering(self) -> bool:
        """Whether, in the last step, the filter was on and the bag gave it torque to work on."""
        return self.source.has_torque and self._configuration.settings.filter.enabled

    @property
    def recorded_contacts(self) -> bool:
        """Whether the contacts are the bag's, not estimated anew."""
        return self.source.has_contacts and self._tactile is None

    def __iter__(self) -> Iterator[Step]:
        time, before = 0.0, None
        for entry in self._progress(self.source, "Replaying", self.source.length):
            try:
                cycle = self._prepare(entry, before)
                result = self._filter.step(
                    cycle.sample, cycle.nominal, cycle.contacts, cycle.gravity
                )
            except InputError as error:
                self.source.skipped[str(error)] += 1
                continue
            interval = math.nan if before is None else self._interval(entry, before)
            time, before = time + (0.0 if before is None else interval), entry
            yield Step(time, interval, cycle, result, self._filter.margins())
        if before is None:
            causes = "; ".join(self.source.skipped)
            raise InputError(f"no cycle of {self.bag.path} could be replayed: {causes}")

    def _build(self, configuration: Configuration) -> None:
        settings, hand = configuration.settings, configuration.description
        self._filter = SafetyFilter(settings, hand, torque_limits=configuration.torque_limits)
        self._adopt(configuration)
        source, sections = self.source, {key.split(".")[0] for key in configuration.changed}
        # Recorded speeds and contacts are what the filter saw, unless the user changes their maker.
        new_speeds = not source.exact or "driver" in sections
        new_contacts = source.has_torque and (not source.has_contacts or "tactile" in sections)
        self._speeds = SpeedEstimator(settings) if new_speeds else None
        self._tactile = TactileEstimator(settings, hand) if new_contacts else None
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
        cycle, _, configuration = entry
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
        return cycle

    def _catch_up(self, entry: Entry, before: Entry | None) -> None:
        """Follow the recorded filter through a late start, a restart, new settings or a gap."""
        cycle, _, configuration = entry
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
        if before is None or restarted or (missed and not configuration.changed):
            self._restore(cycle, configuration)

    def _restore(self, cycle: Cycle, configuration: Configuration) -> None:
        """A snapshot's layout belongs to its release. Without one, the filter finds its own way."""
        if not configuration.other_release and cycle.snapshot is not None:
            fresh = self._filter.snapshot()
            try:
                self._filter.restore(cycle.snapshot)
                return
            except (LookupError, ValueError, OverflowError):
                self._filter.restore(fresh)
        if cycle.sequence:
            self._note(
                "The filter's recorded state has another release's layout. Where the bag begins "
                "in mid-run or has a gap, replay goes on without it."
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
    if not math.isfinite(cycle.sample.time):
        raise InputError("no time")


def open_source(bag: Bag, options: Options) -> Source:
    """The filter's own record if the bag has one, and else its standard topics."""
    survey = Survey(bag, options.progress)

    @functools.cache
    def configure(topic: str) -> Configuration:
        texts = list(survey.setups(topic).values())
        return Configuration(Setup.parse(texts[0]) if texts else None, options.changes)

    topic = survey.choose(options.topic, lambda topic: configure(topic).description)
    source = (
        RecordedCycles(survey, topic, options.changes)
        if survey.has_cycles(topic)
        else StandardTopics(survey, topic, configure(topic), options)
    )
    if others := [t for t in survey.fitting if t not in (topic, sibling(topic, CYCLE_TOPIC))]:
        source.notes.append(f"Not replayed, unless named with --topic: {', '.join(others)}.")
    return source
