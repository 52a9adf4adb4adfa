"""What all nodes share: settings, topics, services, diagnostics, and the loop that runs them."""

import inspect
import logging
import re
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, ClassVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_srvs.srv import Trigger

from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.nodes.runtime import realtime
from allegro_safe_grasp.nodes.runtime.entry import STOP_SIGNALS
from allegro_safe_grasp.nodes.runtime.health import (
    ERROR,
    OK,
    WARN,
    Complaints,
    LogLimiter,
    Status,
    Timing,
)
from allegro_safe_grasp.nodes.runtime.internals import Dispatcher, Input, TracedInput
from allegro_safe_grasp.nodes.runtime.parameters import LiveChanges, declare_settings, take_settings
from allegro_safe_grasp.nodes.runtime.startup import start_ros
from allegro_safe_grasp.nodes.runtime.transport import receive_over_udp
from allegro_safe_grasp.settings import Settings

IDLE = 0.02  # s that a `step` waits for its input before it returns empty-handed.
_SERVICE_PERIOD = 0.01  # s
_DIAGNOSTICS_PERIOD = 0.25  # s

Reply = tuple[bool, str]


class HandNode(Node):
    """A node that runs on one thread: `open`, then `step` over and over, then `close`.

    Attributes:
        rank: How far below `node.priority` it runs; None for no real-time priority.
        sections: The settings that it shows as parameters; all, if empty.
        timing: Each cycle is to be added to it.
    """

    rank: ClassVar[int | None] = 2
    sections: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._live, self._crashed = LiveChanges(self), False
        self.settings = self._live.restore(take_settings(self))
        declare_settings(self, self.settings, self.sections, self._apply)
        self.timing = Timing(self.settings.hand.period)
        self.running = True
        self._realtime = False
        self._complaints, self._limiter = Complaints(), LogLimiter()
        self._conditions: list[Status] = []
        self._dispatcher = Dispatcher(self)
        self._diagnostics = self.output(DiagnosticArray, "/diagnostics", depth=10)
        self._replied = False
        self._next_service = self._next_report = 0.0

    def open(self) -> None:
        """Take hold of whatever `close` must give back. Signals no longer interrupt."""

    def step(self) -> None:
        """Run one cycle, or return after about `IDLE` s without one."""
        raise NotImplementedError

    def close(self) -> None:
        """Called on every way out, even when `open` failed."""

    def status(self) -> Status:
        return Status(OK, "running")

    def retune(self, settings: Settings) -> None:
        """Use changed live settings, or raise a `SafeGraspError` to refuse them."""

    def input(self, kind: type, topic: str, depth: int = 1, *, latched: bool = False) -> Input:
        return Input(self._dispatcher, kind, topic, depth, latched)

    def traced_input(self, kind: type, topic: str, depth: int) -> TracedInput:
        return TracedInput(self._dispatcher, kind, topic, depth)

    def output(
        self, kind: type, topic: str, depth: int = 10, *, latched: bool = False
    ) -> Publisher:
        """A reliable publisher, so that any peer's QoS connects. It takes bytes or a message.

        A `latched` one gives its last `depth` messages to a subscriber that comes later.
        """
        kept = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return self.create_publisher(kind, topic, kept if latched else depth)

    def trigger(self, name: str, handler: Callable[[], Reply | Future]) -> None:
        """Offer a Trigger service. To answer later, return a future and pass it to `reply`."""

        async def serve(request: Any, response: Any) -> Any:
            reply = handler()
            response.success, response.message = reply if isinstance(reply, tuple) else await reply
            return response

        self.create_service(Trigger, name, serve, callback_group=ReentrantCallbackGroup())

    def serve_action(self, server: Any) -> None:
        """Answer an action server's clients as promptly as those of a service."""
        self._dispatcher.actions.append(server)

    def run_callbacks(self, duration: float) -> None:
        """Run rclpy's ordinary callbacks for `duration` s. It is too slow for the control loop."""
        deadline = time.monotonic() + duration
        while (left := deadline - time.monotonic()) > 0.0:
            self._dispatcher.executor.spin_once(timeout_sec=left)

    def reply(self, future: Future, reply: Any) -> None:
        """Complete a future that a service or an action awaits, and have the answer sent."""
        future.set_result(reply)
        self._replied, self._next_service = True, 0.0

    def complain(self, subject: str, message: str, level: int = WARN) -> None:
        """Log something that went wrong, and show it in diagnostics for a few seconds."""
        self._complaints.add(subject, Status(level, message))
        self.log(subject, message, level)

    def warn_of_condition(self, subject: str, message: str) -> None:
        """From `status`: log a problem that is there now, and show it in this report only."""
        self._conditions.append(Status(WARN, message))
        self.log(subject, message, WARN)

    def announce(self, state: str) -> None:
        """Log a change of state. States that differ only in their numbers are one subject."""
        self.log(re.sub(r"-?[\d.]+", "", state), state, OK)

    def log(self, subject: str, message: str, level: int) -> None:
        """Log a line, at most once every few seconds for each `subject`."""
        if (line := self._limiter.line(subject, message)) is None:
            return
        if level == ERROR:  # rclpy wants one severity for each line of source.
            self.get_logger().error(line)
        elif level == WARN:
            self.get_logger().warning(line)
        else:
            self.get_logger().info(line)
        self.report_soon()

    def report_rivals(self, name: str, source: Input, outcome: str) -> list[Any]:
        """From `status`: warn if a topic has several publishers, and then return them."""
        if source.publishers() <= 1:
            return []
        peers = list(self.get_publishers_info_by_topic(source.topic))
        names = sorted(peer.node_name for peer in peers)
        message = f"{len(peers)} publishers on {name} ({', '.join(names)}); {outcome}"
        if len(set(names)) < len(names):
            message += ". ROS also counts a node that was killed in the last 20 s"
        self.warn_of_condition(f"rivals on {name}", message)
        return peers

    def report_soon(self) -> None:
        """Publish diagnostics right after this cycle."""
        self._next_report = 0.0

    def spin(self) -> None:
        """Run until `running` is cleared."""
        # rclpy's first log line inspects every loaded module, which would make 50 cycles late.
        inspect.getmodule(inspect.currentframe())
        realtime.settle()
        self._take_priority()
        try:
            self.open()
            while self.running:
                self.step()
                self.attend()
        except Exception:
            self._crashed = True
            raise
        finally:
            self.close()

    def destroy_node(self) -> None:
        if not self._crashed:
            self._live.forget()
        super().destroy_node()

    def attend(self) -> None:
        """Between cycles: answer services and publish diagnostics, when they are due."""
        now = time.monotonic()
        if now >= self._next_service:
            self._next_service = now + _SERVICE_PERIOD
            force, self._replied = self._replied, False
            self._dispatcher.serve(force=force)
        self.report_when_due()

    def report_when_due(self) -> None:
        if (now := time.monotonic()) >= self._next_report:
            self._report(now)

    def _apply(self, values: dict[str, Any]) -> None:
        settings = self.settings.replace(values)
        self.retune(settings)
        self.settings = settings
        self._live.add(values)

    def _take_priority(self) -> None:
        node = self.settings.node
        if self.rank is None or node.lockstep or node.priority == 0:
            return
        self._realtime = realtime.take_priority(max(node.priority - self.rank, 1))
        if not self._realtime:
            self.get_logger().warning(
                "real-time priority was refused, so a busy computer will make cycles late; "
                "`allegro-safe-grasp check --offline` says how to allow it"
            )

    def _report(self, now: float) -> None:
        self._conditions = []
        own = self.status()
        self._next_report = now + _DIAGNOSTICS_PERIOD
        entries = [own, *self._conditions, *self._complaints.current()]
        values = {**self.timing.report(), "realtime": self._realtime, **own.values}
        array = DiagnosticArray()
        array.header.stamp = self.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=bytes([max(entry.level for entry in entries)]),
                name=self.get_fully_qualified_name(),
                message="; ".join(dict.fromkeys(entry.message for entry in entries)),
                hardware_id=self.get_namespace().strip("/"),
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
        ]
        self._diagnostics.publish(array)


def run(kind: Callable[[], HandNode]) -> None:
    """A node's `main`. Exits 0 on a signal, and 2 with one line on bad input or set-up."""
    node: HandNode | None = None
    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True  # The exception is lost if it meets the compiler in a callback.
        if node is None:
            raise SystemExit(0)
        node.running = False

    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("allegro_safe_grasp.compiled").setLevel(logging.INFO)
    receive_over_udp()
    try:
        start_ros(sys.argv)
        node = kind()
        if not stopped:
            node.spin()
    except SafeGraspError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    finally:
        for number in STOP_SIGNALS:  # A launcher may repeat its signal during clean-up.
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
