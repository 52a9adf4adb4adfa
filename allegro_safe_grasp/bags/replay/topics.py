"""The source for other people's bags: cycles put together from the standard topics."""

import math
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import Cycle
from allegro_safe_grasp.bags.format.joint_state import JointMessage
from allegro_safe_grasp.bags.read.efforts import EffortReading, effort_reading
from allegro_safe_grasp.bags.read.ordering import StampOrder
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.bags.read.survey import Progress, Survey, sibling
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.bags.replay.source import Entry, Options, Source
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import vendor_to_torque
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings.tree import DECLARATIONS


class _Stream(IntEnum):
    """The topics that replay reads, by name.

    The joint states come last, so that they find the messages that share their stamp.
    """

    GRAVITY = 0
    CONTACTS = 1
    NOMINAL_TORQUE = 2
    TORQUE_CMD = 3  # In the vendor's unit, as is the next.
    JOINT_CMD = 4
    SAFE_TORQUE = 5
    JOINT_STATES = 6


_COMMANDS = (_Stream.NOMINAL_TORQUE, _Stream.TORQUE_CMD, _Stream.JOINT_CMD)
_PAUSE = 0.1  # s. A longer interval says nothing about the sample rate.
_OTHER_RATE = 0.2  # Share by which a hand's own clock and the host's jitter never move the mean.
_EXAMINED = 2000  # Joint states from which the rate and the efforts' unit are judged.
_MOST_CAUSES = 20  # A cause may quote the bag, so there is no end to them.


class StandardTopics(Source):
    """One cycle for each joint state on `topic`, with the newest of the topics beside it.

    Speeds are left at zero: recorded ones are often empty or false, so replay estimates them.
    """

    exact = False

    def __init__(
        self, survey: Survey, topic: str, configuration: Configuration, options: Options
    ) -> None:
        super().__init__(topic)
        self.configuration = configuration
        self._hand = configuration.description
        self._vendor_to_torque = vendor_to_torque(configuration.settings)
        self._order = StampOrder(_Stream.JOINT_STATES)
        self._counts: Counter[_Stream] = Counter()
        self._early_positions: list[Array] = []
        self._early_efforts: list[Array] = []  # The first that are not all zero.
        self._peak_efforts = np.zeros(len(self._hand.joints))
        self._read(survey, options.progress)
        times = self._order.first_times(_EXAMINED)
        if len(times) < 2:
            raise survey.refusal(f"has no two usable joint states with different stamps on {topic}")
        if "hand.period" not in options.changes:
            self._adopt_period(np.diff(times) / 1e9)
        if self._order.unstamped:
            self.notes.append(
                f"{self._order.unstamped} joint states have no stamp; receive times stand in."
            )
        self.length = self._counts[_Stream.JOINT_STATES]
        self._commanded = any(self._counts[stream] for stream in _COMMANDS)
        self._efforts = self._read_efforts(options.effort_unit) if self._early_efforts else None
        self.has_torque = self._commanded or self._efforts is not None
        self.shows_limpness = self.has_torque or self._counts[_Stream.SAFE_TORQUE] > 0
        self.has_contacts = self._counts[_Stream.CONTACTS] > 0

    def __iter__(self) -> Iterator[Entry]:
        node, limits = self.configuration.settings.node, self.configuration.torque_limits
        latest: dict[int, tuple[int, Array]] = {}
        previous, applied, rest = None, np.zeros_like(limits), np.zeros_like(limits)

        def fresh(stream: _Stream, timeout: float) -> Array | None:
            then, values = latest.get(stream, (0, None))
            return values if time - then <= timeout * 1e9 else None

        for sequence, (time, stream, values) in enumerate(self._order.drain()):
            if stream != _Stream.JOINT_STATES:
                latest[_Stream.NOMINAL_TORQUE if stream in _COMMANDS else stream] = (time, values)
                continue
            if time == previous:
                self.skipped["repeated stamp"] += 1
                continue
            previous, (position, effort) = time, values.reshape(2, -1)
            effort = applied if self._efforts is None else self._efforts.applied(effort)
            nominal = fresh(_Stream.NOMINAL_TORQUE, node.nominal_timeout)
            if self._efforts is not None and not self._commanded:
                nominal = effort
            safe = fresh(_Stream.SAFE_TORQUE, 0.0)
            if (sent := nominal if safe is None else safe) is not None:
                applied = sent.clip(-limits, limits)
            contacts = None
            if (packed := fresh(_Stream.CONTACTS, node.contacts_timeout)) is not None:
                packed = packed.reshape(-1, 3)
                contacts = Contacts(packed[:, 0] != 0, packed[:, 1:].copy())
            cycle = Cycle(
                sequence,
                setup=0,
                sample=JointSample(time / 1e9, position, rest, effort),
                nominal=nominal,
                contacts=contacts,
                gravity=fresh(_Stream.GRAVITY, math.inf),
                request=None,
                snapshot=None,
                torque=safe,
            )
            yield Entry(cycle, cycle.sample.time, self.configuration)

    def _read(self, survey: Survey, progress: Progress) -> None:
        """Put the numbers of every usable message in `_order`."""
        *beside, states = _Stream
        streams = {sibling(self.topic, stream.name.lower()): stream for stream in beside}
        streams[self.topic] = states
        kinds = dict.fromkeys(streams, messages.JOINT_STATE)
        kinds[sibling(self.topic, "gravity")] = messages.VECTOR
        scan = Scan(lambda topic, kind: kinds.get(topic) == kind)
        total = sum(survey.counts[topic] for topic in streams)
        for message in progress(survey.bag.messages(scan), "Reading", total):
            stream = streams[message.topic]
            try:
                stamp, values = self._decode(stream, message)
            except InputError as error:
                cause = str(error) if len(self.skipped) < _MOST_CAUSES else "other causes"
                self.skipped[cause if stream is states else f"{stream.name.lower()}: {cause}"] += 1
                continue
            if values is not None:
                self._order.add(stream, stamp, message.received, values)
                self._counts[stream] += 1

    def _decode(self, stream: _Stream, message: Message) -> tuple[int, Array | None]:
        """The stamp (ns) and the numbers; None for a message that replay has no use for."""
        if stream is _Stream.GRAVITY:
            return messages.vector(message)
        state = messages.joint_state(message)
        if stream is _Stream.JOINT_STATES:
            return state.stamp, self._position_and_effort(state)
        if stream is _Stream.CONTACTS:
            touching, coordinates = messages.contacts(state, self._hand)
            return state.stamp, np.column_stack((touching, coordinates))
        if stream is _Stream.JOINT_CMD and (len(state.position) or not len(state.effort)):
            return state.stamp, None  # Angles: the torque that they led to is not in the message.
        torque = messages.joint_values(state, "effort", self._hand)
        if stream in (_Stream.TORQUE_CMD, _Stream.JOINT_CMD):
            torque *= self._vendor_to_torque
        return state.stamp, torque

    def _position_and_effort(self, state: JointMessage) -> Array:
        position = messages.joint_values(state, "position", self._hand)
        try:
            effort = messages.joint_values(state, "effort", self._hand)
        except InputError:  # Many drivers leave it empty, or NaN.
            effort = np.zeros_like(position)
        np.maximum(self._peak_efforts, np.abs(effort), out=self._peak_efforts)
        if len(self._early_positions) < _EXAMINED:
            self._early_positions.append(position)
        if len(self._early_efforts) < _EXAMINED and effort.any():
            self._early_efforts.append(effort)
        return np.concatenate((position, effort))

    def _read_efforts(self, unit: str) -> EffortReading:
        """Decide what the efforts mean, and say so unless they are plainly our driver's."""
        configuration = self.configuration
        ours = unit == "auto" and (configuration.release or self._counts[_Stream.SAFE_TORQUE])
        efforts = np.array([*self._early_efforts, self._peak_efforts])
        positions = np.array(self._early_positions)
        reading = effort_reading(efforts, configuration.settings, "nm" if ours else unit, positions)
        reading = reading._replace(limits=configuration.torque_limits)
        self.effort_unit = reading.unit
        if not self._commanded:
            self.notes.append("No nominal torque was recorded: the joint states' effort stands in.")
        if not ours:
            self.notes.append(reading.assumption())
        return reading

    def _adopt_period(self, intervals: Array) -> None:
        """A mean, since receive times come in bursts."""
        steady = intervals[intervals <= max(_PAUSE, 2 * np.median(intervals))]
        measured, settings = float(steady.mean()), self.configuration.settings
        if abs(measured / settings.hand.period - 1) > _OTHER_RATE:
            declared = DECLARATIONS["hand.period"]
            period = float(np.clip(measured, declared.low, declared.high))
            self.configuration.settings = settings.replace({"hand.period": period})
            self.notes.append(
                f"Samples are {1e3 * measured:.3g} ms apart, so hand.period is {period:.3g} s."
            )
