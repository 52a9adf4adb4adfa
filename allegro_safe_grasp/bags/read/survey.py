"""A first pass over a bag: which topics it has, and which of them are the hand's."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import TypeAlias

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC, setup_id
from allegro_safe_grasp.bags.read.bag import Bag
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription

Progress: TypeAlias = Callable[[Iterable, str, int | None], Iterable]
"""Wraps the items of one stage, given its name and their number, to show how far it has come."""

_MOST_LENGTHS = 64  # Kinds of message kept from one topic, so that memory stays flat.
_MOST_LISTED = 40  # Topics named in a refusal.
# These carry the hand's joints but are not measurements.
_NOT_STATES = ("joint_cmd", "torque_cmd", "nominal_torque", "safe_torque", "contacts", "margins")


def silently(items: Iterable, stage: str, total: int | None) -> Iterable:
    """The `Progress` that shows nothing."""
    return items


def base_name(topic: str) -> str:
    """Without the namespace."""
    return topic.rpartition("/")[2]


def sibling(topic: str, name: str) -> str:
    """The topic `name` in the namespace of `topic`."""
    return topic.removesuffix(base_name(topic)) + name


class Survey:
    """Reads the whole bag once, and keeps little of it.

    Attributes:
        topics: The type of every topic.
        counts: Messages on each topic that replay could use.
        fitting: The topics that `choose` could have taken.
    """

    def __init__(self, bag: Bag, progress: Progress) -> None:
        self.bag = bag
        self.fitting: list[str] = []
        self.counts: Counter[str] = Counter()
        self._setups: dict[str, dict[int, str]] = defaultdict(dict)
        # An arm and a hand may share a topic. Messages with other names have another length.
        self._specimens: dict[str, dict[int, list[Message]]] = defaultdict(dict)
        scan = Scan(_of_use)
        self.topics = scan.topics
        for message in progress(bag.messages(scan), "Scanning", None):
            topic = message.topic
            self.counts[topic] += 1
            if self.topics[topic] == messages.STRING:
                if string := messages.decode(message, messages.STRING):
                    self._setups[topic][setup_id(string.data)] = string.data
            elif self.topics[topic] == messages.JOINT_STATE:
                specimens = self._specimens[topic]
                if len(specimens) < _MOST_LENGTHS or len(message.data) in specimens:
                    specimens.setdefault(len(message.data), [message, message])[1] = message

    def setups(self, topic: str) -> dict[int, str]:
        """The texts on the `filter_setup` beside `topic`, by id, oldest first."""
        return self._setups.get(sibling(topic, SETUP_TOPIC), {})

    def has_cycles(self, topic: str) -> bool:
        """Whether the filter's own record of the joint states on `topic` is there."""
        return (
            base_name(topic) in ("joint_states", CYCLE_TOPIC)
            and self.counts[sibling(topic, CYCLE_TOPIC)] > 0
            and bool(self.setups(topic))
        )

    def choose(self, wanted: str | None, hand: Callable[[str], HandDescription]) -> str:
        """The hand's joint states: the topic `wanted`, or else the only one that fits.

        `hand` gives the description to match a topic's names with.
        """
        if wanted is None:
            topics = [topic for topic in self.topics if base_name(topic) not in _NOT_STATES]
        else:
            name = wanted.strip("/")
            topics = [topic for topic in self.topics if topic.strip("/") == name]
            topics = topics or [topic for topic in self.topics if topic.endswith(f"/{name}")]
            if not topics:
                raise self.refusal(f"has no topic {wanted}")
        faults = {topic: self._fault(topic, hand) for topic in topics}
        self.fitting = usable = [topic for topic in topics if not faults[topic]]
        usable = [topic for topic in usable if self.has_cycles(topic)] or usable
        usable = [topic for topic in usable if base_name(topic) == "joint_states"] or usable
        if len(usable) > 1:
            raise InputError(
                f"{self.bag.path} has a hand's joint states on {printable(', '.join(usable))}; "
                "choose one with --topic"
            )
        if not usable:
            shown = [topic for topic in topics if wanted or topic in self._specimens]
            causes = "; ".join(f"{topic}: {faults[topic]}" for topic in shown[:3])
            raise self.refusal("has no usable joint states" + (f" ({causes})" if causes else ""))
        return usable[0]

    def refusal(self, cause: str) -> InputError:
        """An error that ends with the topics found."""
        listed = [f"{topic} ({base_name(kind)})" for topic, kind in sorted(self.topics.items())]
        if len(listed) > _MOST_LISTED:
            listed[_MOST_LISTED:] = [f"and {len(listed) - _MOST_LISTED} more"]
        damage = ", and is damaged" if self.bag.damaged else ""
        found = ", ".join(listed) or "none"
        return InputError(printable(f"{self.bag.path} {cause}{damage}. Topics found: {found}"))

    def _fault(self, topic: str, hand: Callable[[str], HandDescription]) -> str:
        """Why `topic` cannot be replayed; empty if it can."""
        if self.has_cycles(topic):
            return ""
        if self.topics[topic] != messages.JOINT_STATE:
            return "not a JointState"
        description, fault = hand(topic), "no messages"
        for first_and_last in self._specimens[topic].values():
            for message in first_and_last:
                try:
                    messages.joint_values(messages.joint_state(message), "position", description)
                    return ""
                except InputError as error:
                    fault = str(error)
        return fault


def printable(text: str) -> str:
    """Without the control characters that a name in a bag could send to a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _of_use(topic: str, kind: str) -> bool:
    ours = {SETUP_TOPIC: messages.STRING, CYCLE_TOPIC: messages.NUMBERS}
    return kind in (messages.JOINT_STATE, ours.get(base_name(topic)))
