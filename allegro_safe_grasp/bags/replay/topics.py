"""The source for other people's bags: cycles put together from the standard topics."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import Cycle
from allegro_safe_grasp.bags.read.bag import Bag
from allegro_safe_grasp.bags.read.ordering import StampOrder
from allegro_safe_grasp.bags.read.scan import Scan
from allegro_safe_grasp.bags.read.survey import Progress, Survey, sibling
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.bags.replay.source import Entry, Source
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import vendor_to_torque
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings.tree import DECLARATIONS

# A joint state comes last, so that it finds the messages that share its stamp.
_NAMES = ("gravity", "contacts", "nominal_torque", "torque_cmd", "safe_torque")
_GRAVITY, _CONTACTS, _NOMINAL, _VENDOR, _SAFE, _STATE = range(6)
_PAUSE = 0.1  # s. A longer interval says nothing about the sample rate.


class StandardTopics(Source):
    """One cycle for each joint state on `topic`, with the newest of the topics beside it.

    Speeds are left at zero: recorded ones are often empty or false, so replay estimates them.
    """

    exact = False

    def __init__(
        self,
        bag: Bag,
        survey: Survey,
        topic: str,
        configuration: Configuration,
        changes: Mapping[str, Any],
        progress: Progress,
    ) -> None:
        super().__init__(topic)
        self.configuration = configuration
        self._hand = configuration.description
        self._order = StampOrder(_STATE)
        self._counts = [0] * (_STATE + 1)
        self._has_effort = False
        self._read(bag, survey, progress)
        times = self._order.first_times(2000)
        if len(times) < 2:
            raise survey.refusal(f"has no two usable joint states with different stamps on {topic}")
        if "hand.period" not in changes:
            self._adopt_period(np.diff(times) / 1e9)
        self.length = self._counts[_STATE]
        self._commanded = self._counts[_NOMINAL] + self._counts[_VENDOR] > 0
        self.has_torque = self._commanded or self._has_effort
        self.has_contacts = self._counts[_CONTACTS] > 0
        if self._order.unstamped:
            self.notes.append(
                f"{self._order.unstamped} joint states have no stamp; receive times stand in."
            )
        if self._has_effort and not self._commanded:
            self.notes.append(
                "No nominal torque was recorded: the joint states' effort stands in, read as N·m."
            )

    def __iter__(self) -> Iterator[Entry]:
        node, limits = self.configuration.settings.node, self.configuration.torque_limits
        latest: dict[int, tuple[int, Array]] = {}
        previous, applied, rest = None, np.zeros_like(limits), np.zeros_like(limits)

        def fresh(stream: int, timeout: float) -> Array | None:
            then, values = latest.get(stream, (0, None))
            return values if time - then <= timeout * 1e9 else None

        for sequence, (time, stream, values) in enumerate(self._order.drain()):
            if stream != _STATE:
                latest[_NOMINAL if stream == _VENDOR else stream] = (time, values)
                continue
            if time == previous:
                self.skipped["repeated stamp"] += 1
                continue
            previous, (position, effort) = time, values.reshape(2, -1)
            nominal, safe = fresh(_NOMINAL, node.nominal_timeout), fresh(_SAFE, 0.0)
            if not self._has_effort:
                effort = applied
            elif not self._commanded:
                nominal = effort
            if (sent := nominal if safe is None else safe) is not None:
                applied = sent.clip(-limits, limits)
            contacts = None
            if (packed := fresh(_CONTACTS, node.contacts_timeout)) is not None:
                packed = packed.reshape(-1, 3)
                contacts = Contacts(packed[:, 0] != 0, packed[:, 1:].copy())
            sample = JointSample(time / 1e9, position, rest, effort)
            gravity = fresh(_GRAVITY, math.inf)
            cycle = Cycle(sequence, 0, sample, nominal, contacts, gravity, None, None, safe)
            yield Entry(cycle, sample.time, self.configuration)

    def _read(self, bag: Bag, survey: Survey, progress: Progress) -> None:
        streams = {sibling(self.topic, name): stream for stream, name in enumerate(_NAMES)}
        streams[self.topic] = _STATE
        kinds = dict.fromkeys(streams, messages.JOINT_STATE)
        kinds[sibling(self.topic, "gravity")] = messages.VECTOR
        scan = Scan(lambda topic, kind: kinds.get(topic) == kind)
        total = sum(survey.counts[topic] for topic in streams)
        for message in progress(bag.messages(scan), "Reading", total):
            stream, content = streams[message.topic], messages.decode(message, kinds[message.topic])
            try:
                if content is None:
                    raise InputError("cannot be decoded")
                values = self._values(stream, content)
            except InputError as error:
                cause = str(error) if len(self.skipped) < 20 else "other causes"
                self.skipped[cause if stream == _STATE else f"{_NAMES[stream]}: {cause}"] += 1
                continue
            stamp = content.header.stamp.sec * 10**9 + content.header.stamp.nanosec
            self._order.add(stream, stamp, message.received, values)
            self._counts[stream] += 1

    def _values(self, stream: int, content: Any) -> Array:
        if stream == _GRAVITY:
            vector = content.vector
            return messages.plausible(np.array([vector.x, vector.y, vector.z]))
        if stream == _CONTACTS:
            return np.column_stack(messages.contacts(content, self._hand)).astype(np.float64)
        if stream != _STATE:
            torque = messages.joint_values(content, "effort", self._hand)
            if stream == _VENDOR:
                torque *= vendor_to_torque(self.configuration.settings)
            return torque
        position = messages.joint_values(content, "position", self._hand)
        try:
            effort = messages.joint_values(content, "effort", self._hand)
        except InputError:  # Many drivers leave it empty, or NaN.
            effort = np.zeros_like(position)
        self._has_effort = self._has_effort or bool(effort.any())
        return np.concatenate((position, effort))

    def _adopt_period(self, intervals: Array) -> None:
        """A mean, since receive times come in bursts."""
        steady = intervals[intervals <= max(_PAUSE, 2 * np.median(intervals))]
        measured, settings = float(steady.mean()), self.configuration.settings
        if abs(measured / settings.hand.period - 1) > 0.2:
            declared = DECLARATIONS["hand.period"]
            period = float(np.clip(measured, declared.low, declared.high))
            self.configuration.settings = settings.replace({"hand.period": period})
            self.notes.append(
                f"Samples are {1e3 * measured:.3g} ms apart, so hand.period is {period:.3g} s."
            )
