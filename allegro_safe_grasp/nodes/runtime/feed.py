"""A node's side inputs: the newest good message of a topic, or orders in the order sent."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from allegro_safe_grasp.bags.format.joint_state import stamp_of
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode

LOCKSTEP_DEPTH = 16  # Peers are a sample or two apart, and no message may be overwritten.
_PATIENCE = 3.0  # s of waiting in lock-step, after which a peer counts as dead.
_OVERTAKING = 0.1  # s by which a message may arrive ahead of an earlier one on another topic.

_Value = TypeVar("_Value")


class _Message(NamedTuple):
    sent: int  # ns on the publisher's clock.
    data: bytes


class Feed(Generic[_Value]):
    """`read` turns bytes into a value, or raises an `InputError` and the message is dropped.

    In lock-step, a peer that answers samples (by repeating their stamps) is waited for: the node
    at sample k gets its answer to k-1, however slow or fast either of them runs.
    """

    def __init__(
        self,
        node: HandNode,
        kind: type,
        topic: str,
        read: Callable[[bytes], _Value],
        depth: int = 1,
    ) -> None:
        self.name = topic
        self.exclusive = False  # Set it to have a second publisher reported.
        self.value: _Value | None = None
        self.arrived = -math.inf
        self._node, self._read = node, read
        self._lockstep = node.settings.node.lockstep
        self._stamped = "header" in kind.get_fields_and_field_types()  # type: ignore[attr-defined]
        self._depth = depth
        in_step = self._lockstep and self._stamped
        self.input = node.traced_input(kind, topic, LOCKSTEP_DEPTH if in_step else depth)
        self._period = round(node.settings.hand.period * 1e9)
        self._stamp = 0
        self._paced = self._gave_up = False
        self._early: _Message | None = None

    def poll(self, now: float, stamp: int | None) -> None:
        """Read the newest of what has come by the sample with this stamp, if there is one."""
        if messages := self.due(stamp):
            self.read(messages[-1].data, now)

    def due(self, stamp: int | None) -> list[_Message]:
        """Take what has come by the sample with this stamp, oldest first."""
        if self._lockstep and self._stamped:
            return [] if stamp is None else list(self._in_step(stamp))
        messages: list[_Message] = []
        while len(messages) < self._depth and (message := self._take()):
            messages.append(message)
        return messages

    def read(self, data: bytes, now: float) -> bool:
        """Make a message the `value`. False if it was rejected."""
        try:
            self.value = self._read(data)
        except InputError as error:
            self._node.complain(self.name, f"rejected a message on {self.name}: {error}")
            return False
        self.arrived = now
        return True

    def fresh(self, now: float, timeout: float) -> _Value | None:
        return self.value if now - self.arrived <= timeout else None

    def state(self, now: float, timeout: float) -> str:
        """A word for diagnostics."""
        if self.value is None:
            return "absent"
        return "stale" if self.fresh(now, timeout) is None else "fresh"

    def forget(self) -> None:
        self.value, self.arrived = None, -math.inf

    def _take(self, timeout: float = 0.0) -> _Message | None:
        data = self.input.take(timeout)
        return None if data is None else _Message(self.input.sent, data)

    def _in_step(self, stamp: int) -> Iterator[_Message]:
        """The messages that do not answer this sample or a later one."""
        while message := self._next(stamp - self._period):
            answers = stamp_of(message.data)
            ahead, off_beat = divmod(answers - stamp, self._period)
            an_answer = answers > 0 and not off_beat and ahead < LOCKSTEP_DEPTH
            if an_answer and ahead >= 0:
                self._early = message
                return
            # A slow policy may repeat stamps too; it must stall the loop only once.
            trusted = self._paced or not self._gave_up or answers - self._stamp == self._period
            self._stamp, self._paced = answers, an_answer and trusted
            yield message

    def _next(self, awaited: int) -> _Message | None:
        message, self._early = self._early or self._take(), None
        if message is None and self._paced and self._stamp < awaited:
            deadline = time.monotonic() + _PATIENCE
            while (message := self._take(IDLE)) is None:
                self._node.report_when_due()
                if not (self._node.running and self.input.publishers()):
                    deadline = 0.0
                if time.monotonic() > deadline:
                    self._paced, self._gave_up = False, True
                    break
        return message


class Orders:
    """Feeds whose every message is obeyed, in the order in which they were sent.

    ROS keeps no order across topics. So an order that comes late is obeyed, and then once more
    those that overtook it.
    """

    def __init__(self) -> None:
        self.feeds: list[Feed[Any]] = []
        self._recent: list[tuple[_Message, Feed[Any], float]] = []  # With when each came.

    def poll(self, now: float, stamp: int | None) -> None:
        """As `Feed.poll`."""
        new = [(message, feed, now) for feed in self.feeds for message in feed.due(stamp)]
        if not new:
            return
        earliest = min(message.sent for message, _, _ in new)
        recent = [order for order in self._recent if now - order[2] <= _OVERTAKING]
        self._recent = []
        for order in sorted(recent + new, key=lambda order: order[0].sent):
            message, feed, _ = order
            if message.sent < earliest or feed.read(message.data, now):
                self._recent.append(order)
        del self._recent[:-LOCKSTEP_DEPTH]
