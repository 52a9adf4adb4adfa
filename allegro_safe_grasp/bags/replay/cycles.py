"""The source for bags that hold the filter's own record."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle, decode_cycle
from allegro_safe_grasp.bags.format.joint_state import stamp_of
from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.read.hands import HandJoints
from allegro_safe_grasp.bags.read.ordering import CLOCK_RESTART
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.bags.read.survey import Survey, base_name, sibling
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.bags.replay.source import SILENCE, Entry, Source
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.sample import JointSample

_UNANSWERED = 0.02  # Share of joint states with no cycle that is worth a note.
_MOST_WAITING = 5000  # Joint states kept while it is not known whether a cycle follows.
_FEWEST_SILENT = 5  # Joint states. With fewer, the whole computer has stalled.
_MOST_LAYOUTS = 64


class _State(NamedTuple):
    """A joint state, with the contacts and targets that had come before it."""

    message: Message
    contacts: Message | None
    targets: Array | None


class RecordedCycles(Source):
    """The `filter_cycles` beside `topic`, in the order that the filter ran them.

    Where the filter was not running, the entries are made from the joint states and contacts.
    """

    def __init__(self, survey: Survey, topic: str, changes: Mapping[str, Any]) -> None:
        super().__init__(survey.bag.path, topic)
        self._bag, self._cycles = survey.bag, sibling(topic, CYCLE_TOPIC)
        self._setups, self.effort_unit = survey.setups(topic), "nm"
        self._layouts: dict[int, tuple[bytes, list[tuple[str, int]]]] = {}
        self.length = survey.counts[self._cycles]
        self._passed_over = survey.counts[sibling(topic, "joint_states")] - self.length

        @functools.lru_cache(maxsize=4)
        def configure(setup: int) -> Configuration:
            return Configuration(Setup.parse(self._setups[setup]), changes)

        self._configure = configure
        # The recorder's own setup comes first in the bag, and the filter's may differ from it.
        cycles = map(self._cycle, self._bag.messages(Scan(lambda name, _: name == self._cycles)))
        first = next(filter(None, cycles), None)
        self.configuration = configure(list(self._setups)[-1] if first is None else first.setup)
        self._joints = HandJoints(self.configuration.description)
        self.skipped.clear()

    def __iter__(self) -> Iterator[Entry]:
        names = ("joint_states", "contacts", "joint_cmd", "applied_targets")
        kinds = {sibling(self.topic, name): messages.JOINT_STATE for name in names}
        scan = Scan(lambda topic, kind: topic == self._cycles or kinds.get(topic) == kind)
        waiting: list[_State] = []  # The joint states since the last cycle.
        last = contacts = None
        asked: Array | None = None
        applied: Array | None = None
        silent = False
        for message in self._bag.messages(scan):
            name = base_name(message.topic)
            targets = applied if asked is None else asked
            if name == "contacts":
                contacts = message
            elif name == "joint_cmd":
                asked = self._targets(message, asked)
            elif name == "applied_targets":
                applied = self._targets(message, applied)
            elif name == "joint_states":
                waiting.append(_State(message, contacts, targets))
                if len(waiting) == _MOST_WAITING:
                    yield from self._without_filter(_between(waiting, last, None))
                    waiting, silent = [], True
            elif cycle := self._cycle(message):
                if silent or len(waiting) >= _FEWEST_SILENT:
                    yield from self._silence(waiting, last, cycle, known=silent)
                waiting, last, silent = [], cycle, False
                if cycle.deliberate:  # A named command replaces the last targets.
                    asked = None
                if cycle.targets is None:
                    cycle = cycle._replace(targets=applied if asked is None else asked)
                yield Entry(cycle, message.received / 1e9, self._configure(cycle.setup))
        yield from self._silence(waiting, last, None, known=silent)
        if self._passed_over > _UNANSWERED * self.length:
            self.notes.append(
                f"{self._passed_over:,} joint states have no filter cycle and are not judged. "
                "A filter that is late answers only the newest joint state."
            )

    def _silence(
        self, states: list[_State], before: Cycle | None, after: Cycle | None, *, known: bool
    ) -> Iterator[Entry]:
        """Entries for the joint states between two cycles, if the filter was not running then."""
        states = _between(states, before, after)
        unrecorded = 0 if after is None else after.sequence
        if before is not None and unrecorded > before.sequence:
            unrecorded -= before.sequence + 1
        # A late filter passes over some joint states, so a missed cycle may stand for two.
        states = states[: max(len(states) - 2 * unrecorded, 0)]
        stamps = [stamp_of(state.message.data) / 1e9 for state in states[:1] + states[-1:]]
        if known or (len(states) >= _FEWEST_SILENT and abs(stamps[1] - stamps[0]) >= SILENCE):
            yield from self._without_filter(states)

    def _without_filter(self, states: list[_State]) -> Iterator[Entry]:
        configuration = self.configuration
        timeout = configuration.settings.node.contacts_timeout
        for message, felt, targets in states:
            self._passed_over -= 1
            try:
                state = messages.joint_state(message)
                position = self._joints.values(state, "position")
            except InputError:
                self.skipped["an unusable joint state"] += 1
                continue
            effort, contacts = np.zeros_like(position), None
            with contextlib.suppress(InputError):
                effort = self._joints.values(state, "effort")
            if felt is not None and message.received - felt.received <= timeout * 1e9:
                with contextlib.suppress(InputError):
                    contacts = messages.contacts(
                        messages.joint_state(felt), configuration.description
                    )
            sample = JointSample(state.stamp / 1e9, position, np.zeros_like(position), effort)
            cycle = Cycle(0, 0, sample, None, contacts, None, None, None, None, targets=targets)
            yield Entry(cycle, message.received / 1e9, configuration, filter_silent=True)

    def _targets(self, message: Message, before: Array | None) -> Array | None:
        try:
            return self._joints.values(messages.joint_state(message), "position")
        except InputError:  # A command of torques, or for another hand.
            return before

    def _cycle(self, message: Message) -> Cycle | None:
        try:
            cycle = self._decode(message)
        except InputError:
            self.skipped["cannot be decoded"] += 1
            return None
        if cycle.setup not in self._setups:
            self.skipped["its settings are not in the bag"] += 1
            return None
        return cycle

    def _decode(self, message: Message) -> Cycle:
        """The layout costs more to decode than a filter step, and seldom changes."""
        data = message.data
        if len(data) in self._layouts and data.startswith(self._layouts[len(data)][0]):
            preamble, layout = self._layouts[len(data)]
            return decode_cycle(layout, np.frombuffer(data, "<f8", offset=len(preamble)).copy())
        content = messages.decode(message, messages.NUMBERS)
        if content is None or not len(content.data):
            raise InputError("not a Float64MultiArray")
        layout = [(field.label, field.size) for field in content.layout.dim]
        numbers = np.array(content.data, dtype="<f8")
        if len(self._layouts) >= _MOST_LAYOUTS:
            self._layouts.clear()
        if data.endswith(numbers.tobytes()):
            self._layouts[len(data)] = (data[: -numbers.nbytes], layout)
        return decode_cycle(layout, numbers)


def _between(states: list[_State], before: Cycle | None, after: Cycle | None) -> list[_State]:
    """Those stamped between two cycles. A busy recorder may have written others among them."""
    start = -math.inf if before is None else before.sample.time
    end = math.inf if after is None else after.sample.time
    if end < start - CLOCK_RESTART:
        return states
    return [state for state in states if start < stamp_of(state.message.data) / 1e9 < end]
