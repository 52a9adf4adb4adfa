"""Where a replay's cycles come from, and the source for bags that hold the filter's own record."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle, decode_cycle
from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.bags.read.survey import Progress, Survey, sibling, silently
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.errors import InputError

_UNANSWERED = 0.02  # Share of joint states with no cycle that is worth a note.


class Options(NamedTuple):
    """What the user asks of a replay.

    Attributes:
        changes: Settings by dotted key, laid over those in the bag.
        topic: The hand's joint states; None to take the only topic that fits.
        effort_unit: How to read another driver's efforts; one of `EFFORT_UNITS`.
    """

    changes: Mapping[str, Any]
    topic: str | None = None
    effort_unit: str = "auto"
    progress: Progress = silently


class Entry(NamedTuple):
    """A cycle, when it was received (s), and the configuration to replay it with."""

    cycle: Cycle
    received: float
    configuration: Configuration


class Source:
    """Iterating gives the entries in order. `skipped` and `notes` are complete afterwards.

    Attributes:
        configuration: The first entry's.
        length: About how many entries there are.
        exact: These are the very inputs that a filter used.
        has_torque, has_contacts: What the bag says about the run, beside joint angles.
        shows_limpness: A sample with no effort means that no torque was applied.
        effort_unit: In which the efforts were read; None if there are none.
        skipped: Messages that were left out, by cause.
    """

    configuration: Configuration
    length: int
    exact = has_torque = has_contacts = shows_limpness = True
    effort_unit: str | None = None

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.skipped: Counter[str] = Counter()
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[Entry]:
        raise NotImplementedError


class RecordedCycles(Source):
    """The `filter_cycles` beside `topic`, in the order that the filter ran them."""

    def __init__(self, survey: Survey, topic: str, changes: Mapping[str, Any]) -> None:
        super().__init__(topic)
        self._bag, self._cycles = survey.bag, sibling(topic, CYCLE_TOPIC)
        self._setups, self.effort_unit = survey.setups(topic), "nm"
        self._layouts: dict[int, tuple[bytes, list[tuple[str, int]]]] = {}
        self.length = survey.counts[self._cycles]

        @functools.lru_cache(maxsize=4)
        def configure(setup: int) -> Configuration:
            return Configuration(Setup.parse(self._setups[setup]), changes)

        self._configure = configure
        # The recorder's own setup comes first in the bag, and the filter's may differ from it.
        self.configuration = configure(list(self._setups)[-1])
        self.configuration = next((entry.configuration for entry in self), self.configuration)
        self.skipped.clear()
        unanswered = survey.counts[topic] - self.length
        if unanswered > _UNANSWERED * self.length:
            self.notes.append(
                f"{unanswered} joint states have no recorded filter cycle, and are not judged."
            )

    def __iter__(self) -> Iterator[Entry]:
        for message in self._bag.messages(Scan(lambda topic, _: topic == self._cycles)):
            try:
                cycle = self._decode(message)
            except InputError:
                self.skipped["cannot be decoded"] += 1
                continue
            if cycle.setup in self._setups:
                yield Entry(cycle, message.received / 1e9, self._configure(cycle.setup))
            else:
                self.skipped["its settings are not in the bag"] += 1

    def _decode(self, message: Message) -> Cycle:
        """The layout costs more to decode than a filter step, and hardly ever changes."""
        data = message.data
        if len(data) in self._layouts and data.startswith(self._layouts[len(data)][0]):
            preamble, layout = self._layouts[len(data)]
            return decode_cycle(layout, np.frombuffer(data, "<f8", offset=len(preamble)).copy())
        content = messages.decode(message, messages.NUMBERS)
        if content is None or not len(content.data):
            raise InputError("not a Float64MultiArray")
        layout = [(field.label, field.size) for field in content.layout.dim]
        numbers = np.array(content.data, dtype="<f8")
        if data.endswith(numbers.tobytes()):
            self._layouts[len(data)] = (data[: -numbers.nbytes], layout)
        return decode_cycle(layout, numbers)
