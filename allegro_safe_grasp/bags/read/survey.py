"""A first pass over a bag: which topics it has, and which of them are the hand's."""

import contextlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.joint_state import JointMessage
from allegro_safe_grasp.bags.format.setup import GAPS_TOPIC, SETUP_TOPIC, Setup, setup_id
from allegro_safe_grasp.bags.read.bag import Bag
from allegro_safe_grasp.bags.read.hands import HandJoints, choose_hand, how_to_name, wanted_side
from allegro_safe_grasp.bags.read.options import Options, Progress
from allegro_safe_grasp.bags.read.scan import Message, Scan
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.names import hands_named, pick_side, side_named, side_of

_MOST_KINDS = 64  # Of message kept from one topic, so that memory stays flat.
_MOST_LISTED = 40  # Topics named in a refusal.
# These carry the hand's joints but are not measurements.
_NOT_STATES = (
    "joint_cmd", "torque_cmd", "nominal_torque", "safe_torque", "applied_targets", "contacts",
    "contact_details", "margins",
)  # fmt: skip


class Candidate(NamedTuple):
    """A hand whose joint states are in a bag.

    Attributes:
        names: Of its joints, in our order; empty if they have none, or the filter's record is used.
        side: "right" or "left", if the bag says so.
    """

    topic: str
    names: tuple[str, ...]
    side: str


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
        fitting: The hands that `choose` could have taken.
    """

    def __init__(self, bag: Bag, progress: Progress) -> None:
        self.bag = bag
        self.fitting: list[Candidate] = []
        self.counts: Counter[str] = Counter()
        self._setups: dict[str, dict[int, str]] = defaultdict(dict)
        self._gaps: dict[str, str] = {}
        # An arm and two hands may share a topic, so the first and last of each kind are kept.
        self._specimens: dict[str, dict[tuple, list[JointMessage]]] = defaultdict(dict)
        scan = Scan(_of_use)
        self.topics = scan.topics
        for message in progress(bag.messages(scan), "Scanning", None):
            topic = message.topic
            self.counts[topic] += 1
            if self.topics[topic] == messages.STRING:
                self._keep_text(message)
            elif self.topics[topic] == messages.JOINT_STATE and (
                base_name(topic) not in _NOT_STATES or self.counts[topic] <= _MOST_KINDS
            ):
                self._keep_specimen(message)

    def setups(self, topic: str) -> dict[int, str]:
        """The texts on the `filter_setup` beside `topic`, by id, oldest first."""
        return self._setups.get(sibling(topic, SETUP_TOPIC), {})

    def missed(self, topic: str) -> dict[str, int]:
        """By topic, the messages that the recorder beside `topic` counted as missed."""
        try:
            counts = json.loads(self._gaps[sibling(topic, GAPS_TOPIC)])
            return {str(name): int(number) for name, number in counts.items()}
        except (LookupError, ValueError, TypeError, AttributeError, OverflowError, RecursionError):
            return {}

    def has_cycles(self, topic: str) -> bool:
        """Whether the filter's own record of the joint states on `topic` is there."""
        return (
            base_name(topic) in ("joint_states", CYCLE_TOPIC)
            and self.counts[sibling(topic, CYCLE_TOPIC)] > 0
            and bool(self.setups(topic))
        )

    def choose(self, options: Options, hand: Callable[[str], HandDescription]) -> Candidate:
        """The hand to judge: the one that `options` name, or else that of `hand.side`.

        Args:
            options: The user's flags.
            hand: Gives the description to match a topic's names with.

        Raises:
            InputError: No hand fits, or several do.
        """
        topics, faults = self._topics(options.topic), {}
        for topic in topics:
            try:
                self.fitting += self._hands_on(topic, hand, options.joints)
            except InputError as error:
                faults[topic] = str(error)
        if not self.fitting:
            raise self._no_hand(
                {t: faults[t] for t in faults if options.topic or t in self._specimens}
            )
        usable = self.fitting = self._once_each(self.fitting)
        if "hand.side" not in options.changes:
            usable = [each for each in usable if self.has_cycles(each.topic)] or usable
        places = pick_side([each.side for each in usable], wanted_side(options))
        if len(places) > 1:  # Perhaps one hand, whose joint states another node repeats.
            usable = [usable[place] for place in places]
            usable = [each for each in usable if self.has_cycles(each.topic)] or usable
            usable = [each for each in usable if base_name(each.topic) == "joint_states"] or usable
        shared = len({each.topic for each in usable}) < len(usable)
        labelled = [(self.label(each), each.side) for each in usable]
        try:
            return usable[choose_hand(labelled, options, "--joints" if shared else "--topic")]
        except InputError as error:
            raise InputError(printable(f"{self.bag.path}: {error}")) from None

    def label(self, hand: Candidate) -> str:
        """Its topic, and its first joint if another hand shares the topic."""
        shared = sum(each.topic == hand.topic for each in self.fitting) > 1
        return f"{hand.topic} ({(*hand.names, 'no names')[0]})" if shared else hand.topic

    def refusal(self, cause: str) -> InputError:
        """An error that ends with the topics found."""
        listed = [f"{topic} ({base_name(kind)})" for topic, kind in sorted(self.topics.items())]
        if len(listed) > _MOST_LISTED:
            listed[_MOST_LISTED:] = [f"and {len(listed) - _MOST_LISTED} more"]
        damage = ", and is damaged" if self.bag.damaged else ""
        found = ", ".join(listed) or "none"
        return InputError(printable(f"{self.bag.path} {cause}{damage}. Topics found: {found}"))

    def _keep_text(self, message: Message) -> None:
        if string := messages.decode(message, messages.STRING):
            if base_name(message.topic) == GAPS_TOPIC:
                self._gaps[message.topic] = string.data
            else:
                self._setups[message.topic][setup_id(string.data)] = string.data

    def _keep_specimen(self, message: Message) -> None:
        specimens = self._specimens[message.topic]
        with contextlib.suppress(InputError):
            state = messages.joint_state(message)
            kind = (state.names, len(state.position))
            if len(specimens) < _MOST_KINDS or kind in specimens:
                specimens.setdefault(kind, [state, state])[1] = state

    def _topics(self, wanted: str | None) -> list[str]:
        if wanted is None:
            return [topic for topic in self.topics if base_name(topic) not in _NOT_STATES]
        name = wanted.strip("/")
        topics = [topic for topic in self.topics if topic.strip("/") == name]
        topics = topics or [topic for topic in self.topics if topic.endswith(f"/{name}")]
        if not topics:
            raise self.refusal(f"has no topic {wanted}")
        return topics

    def _hands_on(
        self, topic: str, hand: Callable[[str], HandDescription], given: tuple[str, ...]
    ) -> list[Candidate]:
        """The hands on `topic`, or an `InputError` that says why there is none."""
        recorded = [*self.setups(topic).values()][-1:]
        side = "".join(side_of(Setup.parse(text).description) for text in recorded)
        if self.has_cycles(topic) and not given:
            return [Candidate(topic, (), side)]
        if self.topics[topic] != messages.JOINT_STATE:
            raise InputError("not a JointState")
        description, fault = hand(topic), "no readable messages"
        found: dict[Candidate, None] = {}
        for state in (state for pair in self._specimens[topic].values() for state in pair):
            if given and (lacking := [name for name in given if name not in state.names]):
                fault = f"joint {lacking[0]} is missing"
                continue
            named = [given] if given else [h.names for h in hands_named(state.names, description)]
            for names in named or [()]:
                try:
                    HandJoints(description, names).values(state, "position")
                except InputError as error:
                    fault = str(error)
                    continue
                marked = side_named(names[0]) if names else ""
                found[Candidate(topic, names, marked or side or side_named(topic))] = None
        if not found:
            raise InputError(fault)
        return list(found)

    def _once_each(self, hands: list[Candidate]) -> list[Candidate]:
        """A filter's record and the joint states beside it are the same hand."""
        topics = {hand.topic for hand in hands}
        return [
            hand
            for hand in hands
            if base_name(hand.topic) != CYCLE_TOPIC
            or sibling(hand.topic, "joint_states") not in topics
        ]

    def _no_hand(self, faults: dict[str, str]) -> InputError:
        causes = "; ".join(f"{topic}: {fault}" for topic, fault in list(faults.items())[:3])
        error = self.refusal("has no usable joint states" + (f" ({causes})" if causes else ""))
        lists = [names for topic in faults for names, _ in self._specimens.get(topic, ())]
        names = max(lists, key=len, default=())
        if len(names) < 16 or not any(fault.endswith("is missing") for fault in faults.values()):
            return error
        return InputError(printable(f"{error}. {how_to_name(names)}"))


def printable(text: str) -> str:
    """Without the control characters that a name in a bag could send to a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _of_use(topic: str, kind: str) -> bool:
    ours = {
        SETUP_TOPIC: messages.STRING,
        GAPS_TOPIC: messages.STRING,
        CYCLE_TOPIC: messages.NUMBERS,
    }
    return kind in (messages.JOINT_STATE, ours.get(base_name(topic)))
