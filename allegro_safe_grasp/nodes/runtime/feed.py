"""A node's side inputs: the newest good message of a topic, and how old it is."""

import math
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode
from allegro_safe_grasp.nodes.topics.joint_state import stamp_of

LOCKSTEP_DEPTH = 16  # Peers are a sample or two apart, and no message may be overwritten.
_PATIENCE = 3.0  # s of waiting in lock-step, after which a peer counts as dead.

_Value = TypeVar("_Value")


class Feed(Generic[_Value]):
    """`read` turns bytes into a value, or raises an `InputError` and the message is dropped.

    In lock-step, a peer that answers samples (by repeating their stamps) is waited for: the node
    at sample k gets its answer to k-1, however slow or fast either of them runs.
    """

    def __init__(
        self, node: HandNode, kind: type, topic: str, read: Callable[[bytes], _Value]
    ) -> None:
        self.name = topic
        self.exclusive = False  # Set it to have a second publisher reported.
        self.value: _Value | None = None
        self.arrived = -math.inf
        self._node, self._read = node, read
        self._lockstep = node.settings.node.lockstep
        self.input = node.input(kind, topic, LOCKSTEP_DEPTH if self._lockstep else 1)
        self._stamped = "header" in kind.get_fields_and_field_types()  # type: ignore[attr-defined]
        self._period = round(node.settings.hand.period * 1e9)
        self._stamp = 0
        self._paced = self._gave_up = False
        self._early: bytes | None = None

    def poll(self, now: float, stamp: int | None) -> bool:
        """Take what has come by the sample with this stamp. True if `value` is new."""
        if not (self._lockstep and self._stamped):
            data = self.input.take()
        else:
            data = None if stamp is None else self._in_step(stamp)
        if data is None:
            return False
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

    def _in_step(self, stamp: int) -> bytes | None:
        """The newest message that does not answer this sample or a later one."""
        newest = None
        while (data := self._next(stamp - self._period)) is not None:
            answers = stamp_of(data)
            ahead, off_beat = divmod(answers - stamp, self._period)
            an_answer = answers > 0 and not off_beat and ahead < LOCKSTEP_DEPTH
            if an_answer and ahead >= 0:
                self._early = data
                break
            # A slow policy may repeat stamps too; it must stall the loop only once.
            trusted = self._paced or not self._gave_up or answers - self._stamp == self._period
            newest, self._stamp, self._paced = data, answers, an_answer and trusted
        return newest

    def _next(self, awaited: int) -> bytes | None:
        data, self._early = self._early or self.input.take(), None
        if data is None and self._paced and self._stamp < awaited:
            deadline = time.monotonic() + _PATIENCE
            while (data := self.input.take(IDLE)) is None:
                self._node.report_when_due()
                if not (self._node.running and self.input.publishers()):
                    deadline = 0.0
                if time.monotonic() > deadline:
                    self._paced, self._gave_up = False, True
                    break
        return data
