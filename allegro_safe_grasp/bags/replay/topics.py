"""The source for other people's bags: cycles put together from the standard topics."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.joint_state import DELIBERATE, JointMessage, has_frame
from allegro_safe_grasp.bags.read.hands import HandJoints
from allegro_safe_grasp.bags.read.options import Options, Progress
from allegro_safe_grasp.bags.read.ordering import StampOrder
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.bags.read.survey import Candidate, Survey, base_name, sibling
from allegro_safe_grasp.bags.replay.assembled import EXAMINED, Assembled, Stream
from allegro_safe_grasp.bags.replay.configuration import Configuration
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import vendor_to_torque

_BESIDE = (
    "gravity", "contacts", "nominal_torque", "torque_cmd", "joint_cmd", "safe_torque",
)  # fmt: skip
_MOST_CAUSES = 20  # A cause may quote the bag, so there is no end to them.
_JUMP = 0.3  # rad between two joint states. No joint moves that far in 20 ms.


class StandardTopics(Assembled):
    """The joint states of one hand, and the topics beside them."""

    def __init__(
        self, survey: Survey, hand: Candidate, configuration: Configuration, options: Options
    ) -> None:
        super().__init__(survey.bag.path, hand.topic)
        self.configuration = configuration
        self._hand = configuration.description
        others = {name for each in survey.fitting for name in each.names} - set(hand.names)
        self._joints = HandJoints(self._hand, hand.names, others)
        self._vendor_to_torque = vendor_to_torque(configuration.settings)
        self._order = StampOrder(Stream.STATES)
        self._counts: Counter[Stream] = Counter()
        self._early_positions: list[Array] = []
        self._early_efforts: list[Array] = []  # The first that are not all zero.
        self._peak_efforts = np.zeros(len(self._hand.joints))
        self._read(survey, options.progress)
        times, positions = self._order.first_times(EXAMINED), np.array(self._early_positions)
        if len(times) < 2:
            raise survey.refusal(
                f"has no two usable joint states with different stamps on {hand.topic}"
            )
        if _alternates(positions):
            raise InputError(
                f"{self.path} has two hands with the same joint names on {hand.topic}, so they "
                "cannot be told apart; record each hand on a topic of its own"
            )
        if self._order.unstamped:
            self.notes.append(
                f"{self._order.unstamped} joint states have no stamp, so the times at which they "
                "were received are used."
            )
        self.length = self._counts[Stream.STATES]
        efforts = [*self._early_efforts, self._peak_efforts] if self._early_efforts else []
        self._examine(self._counts, np.diff(times) / 1e9, positions, np.array(efforts), options)

    def rows(self) -> Iterator[tuple[int, int, Array]]:
        return self._order.drain()

    def _read(self, survey: Survey, progress: Progress) -> None:
        """Put the numbers of every usable message in `_order`."""
        topics = [*(sibling(self.topic, name) for name in _BESIDE), self.topic]
        kinds = dict.fromkeys(topics, messages.JOINT_STATE)
        kinds[sibling(self.topic, "gravity")] = messages.VECTOR
        scan = Scan(lambda topic, kind: kinds.get(topic) == kind)
        total = sum(survey.counts[topic] for topic in kinds)
        for message in progress(survey.bag.messages(scan), "Reading", total):
            name = "" if message.topic == self.topic else base_name(message.topic)
            try:
                row = self._decode(name, message)
            except InputError as error:
                cause = str(error) if len(self.skipped) < _MOST_CAUSES else "other causes"
                self.skipped[f"{name}: {cause}" if name else cause] += 1
                continue
            if row is not None:
                stream, stamp, values = row
                self._order.add(stream, stamp, message.received, values)
                self._counts[stream] += 1

    def _decode(self, name: str, message: Message) -> tuple[Stream, int, Array] | None:
        """The stream, the stamp (ns) and the numbers; None for a message that is of no use.

        `name` is the topic's, without its namespace. It is empty for the joint states.
        """
        if name == "gravity":
            return Stream.GRAVITY, *messages.vector(message)
        state = messages.joint_state(message)
        if not name:
            return Stream.STATES, state.stamp, self._position_and_effort(state)
        if name == "contacts":
            return (
                Stream.CONTACTS,
                state.stamp,
                np.column_stack(messages.contacts(state, self._hand)),
            )
        if name == "joint_cmd" and (len(state.position) or not len(state.effort)):
            try:  # The torque that these angles led to is not in the message.
                return Stream.TARGETS, state.stamp, self._joints.values(state, "position")
            except InputError:
                return None
        torque = self._joints.values(state, "effort")
        if name == "safe_torque":
            return Stream.SAFE, state.stamp, torque
        if name != "nominal_torque":
            torque *= self._vendor_to_torque
        return Stream.NOMINAL, state.stamp, np.append(torque, has_frame(message.data, DELIBERATE))

    def _position_and_effort(self, state: JointMessage) -> Array:
        position = self._joints.values(state, "position")
        try:
            effort = self._joints.values(state, "effort")
        except InputError:  # Many drivers leave it empty, or NaN.
            effort = np.zeros_like(position)
        np.maximum(self._peak_efforts, np.abs(effort), out=self._peak_efforts)
        if len(self._early_positions) < EXAMINED:
            self._early_positions.append(position)
        if len(self._early_efforts) < EXAMINED and effort.any():
            self._early_efforts.append(effort)
        return np.concatenate((position, effort))


def _alternates(positions: Array) -> bool:
    """Whether consecutive joint states keep jumping away and straight back."""
    jumps = np.abs(np.diff(positions, axis=0)).max(axis=1)[1:] > _JUMP
    returns = np.abs(positions[2:] - positions[:-2]).max(axis=1) < _JUMP / 3
    return bool(np.count_nonzero(jumps & returns) > max(10, len(positions) / 10))
