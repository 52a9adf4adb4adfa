"""The topics `protected` and `driver_state`, through which filter and driver watch each other.

The filter says whether a grasp is protected. A filter that has died or hangs cannot say that it no
longer is, so the driver says it then.
"""

import contextlib
import math
import time

from rclpy.duration import Duration
from std_msgs.msg import Bool, String

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.nodes.topics.messages import read_word

SILENCE = 0.1  # s without a peer's message, after which no grasp counts as protected.
READY = "ready"  # On `driver_state`: the driver sends the filter's torque to the hand.
_REPEAT = 0.05  # s
_DELIVERY_TIME = 0.2  # s that a node that exits waits for its last message to arrive.


class Protected:
    """One node's publisher of `protected`. It repeats itself, so the latest message is right."""

    def __init__(self, node: HandNode) -> None:
        self._node = node
        self._output = node.output(Bool, "protected", 1, latched=True)
        self._said: bool | None = None
        self._said_at = -math.inf

    def say(self, protected: bool) -> None:
        """Publish a change at once. Call this on every cycle."""
        now = time.monotonic()
        if protected != self._said or now - self._said_at >= _REPEAT:
            self._said, self._said_at = protected, now
            self._output.publish(Bool(data=protected))

    def withdraw(self) -> None:
        """Say nothing more. Only a new publisher has no old message for a late subscriber."""
        if self._said is not None:
            self._node.destroy_publisher(self._output)
            self._output, self._said = self._node.output(Bool, "protected", 1, latched=True), None

    def close(self) -> None:
        """Say false, and wait a moment for that to arrive: the node is about to exit."""
        self.say(False)
        with contextlib.suppress(NotImplementedError):  # Not every middleware can tell.
            self._output.wait_for_all_acked(Duration(seconds=_DELIVERY_TIME))


class DriverState:
    """What the driver last said on `driver_state`."""

    def __init__(self, node: HandNode) -> None:
        self._input = node.input(String, "driver_state", latched=True)
        self._said = READY

    def trouble(self) -> str:
        """Why the driver sends no torque, and what to do. Empty if it does, or if it is gone."""
        if (data := self._input.take()) is not None:
            with contextlib.suppress(InputError):
                self._said = read_word(data)
        return self._said if self._said != READY and self._input.publishers() else ""
