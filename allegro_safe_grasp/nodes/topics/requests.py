"""What a user asks of the safety filter: its four services, and the pedal on the topic `hold`."""

import functools

from rclpy.task import Future
from std_msgs.msg import Bool

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import REQUESTS
from allegro_safe_grasp.nodes.runtime.node import Reply
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.messages import read_flag

_NO_HAND = "no joint states are coming: is the driver running?"
_NEED_TORQUE = ("grasp", "hold")  # The others also make sense while the driver is stopped.
_PEDAL_DEPTH = 32
# A pedal that repeats its state is heard within this time after the node starts, s.
_PEDAL_START = 3.0


class Requests:
    """Keeps one request at a time, from when it is made until the filter gives its outcome.

    The argument `trouble` says why the driver sends no torque, and is empty if it does.
    """

    def __init__(self, node: SampledNode) -> None:
        self._node = node
        self._name = ""  # Of the request that is under way.
        self._new = False
        self._caller: Future | None = None  # None if the pedal made the request.
        self._pedal = _Pedal(node)
        for name in filter(None, REQUESTS):
            node.trigger(name, functools.partial(self._call, name))

    def take(self, trouble: str) -> str | None:
        """The request to give the filter before this step, if a new one was made."""
        self._refuse_if_impossible(trouble)
        new, self._new = self._new, False
        return self._name if new else None

    def follow_up(self, outcome: Reply | None, trouble: str) -> None:
        """Call after each step of the filter, with its `outcome`."""
        if self._name and outcome is not None:
            # The filter cannot know that its torque did not reach the hand.
            self._conclude((False, trouble) if trouble and not outcome[0] else outcome)

    def attend(self, trouble: str) -> None:
        """Call between cycles: reads the pedal, and refuses a request that the hand cannot obey."""
        if (pressed := self._pedal.change()) is not None:
            self._ask("hold" if pressed else "let_go", None)
        self._refuse_if_impossible(trouble)

    def _refuse_if_impossible(self, trouble: str) -> None:
        if self._name and trouble and self._name in _NEED_TORQUE:
            self._conclude((False, trouble))
        elif self._name and self._node.hand_is_silent:
            self._conclude((False, trouble or _NO_HAND))

    def _call(self, name: str) -> Reply | Future:
        if self._node.hand_is_silent:
            return False, _NO_HAND
        self._ask(name, caller := Future())
        return caller

    def _ask(self, name: str, caller: Future | None) -> None:
        if self._caller is not None:
            self._conclude((False, f"interrupted by a call of {name}"))
        self._name, self._new, self._caller = name, True, caller

    def _conclude(self, reply: Reply) -> None:
        success, why = reply
        if self._caller is not None:
            self._node.reply(self._caller, reply)
        elif not success:
            self._node.complain("pedal", f"`{self._name}` from the topic hold failed: {why}")
        self._name, self._new, self._caller = "", False, None


class _Pedal:
    """Turns the topic `hold` into changes of state, since a pedal may repeat its state for ever.

    Were every false a `let_go`, a pedal that is simply not pressed would switch the catch off.
    """

    def __init__(self, node: SampledNode) -> None:
        self._node = node
        self._input = node.traced_input(Bool, "hold", _PEDAL_DEPTH)
        self._states: dict[bytes | None, bool] = {}  # By publisher; None before ROS 2 Kilted.

    def change(self) -> bool | None:
        """The new state, if it has changed since the last call."""
        changed = None
        for _ in range(_PEDAL_DEPTH):
            if (data := self._input.take()) is None:
                break
            try:
                state = read_flag(data)
            except InputError as error:
                self._node.complain("hold", f"rejected a message on hold: {error}")
                continue
            # A filter that restarts while it holds something must not take "not pressed" for news.
            assumed = False if self._node.listening_for < _PEDAL_START else None
            if state != self._states.get(self._input.publisher, assumed):
                changed = state
            self._states[self._input.publisher] = state
        if self._states and not self._input.publishers():
            self._states.clear()
        return changed
