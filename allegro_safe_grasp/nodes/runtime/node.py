"""What all nodes share: settings, topics, services, diagnostics, and the loop that runs them."""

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
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_srvs.srv import Trigger

from allegro_safe_grasp.errors import ConfigError, SafeGraspError
from allegro_safe_grasp.nodes.runtime import realtime
from allegro_safe_grasp.nodes.runtime.entry import STOP_SIGNALS
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Complaints, Status, Timing
from allegro_safe_grasp.nodes.runtime.internals import Dispatcher, Input, TracedInput
from allegro_safe_grasp.nodes.runtime.parameters import LiveChanges, declare_settings, take_settings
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
        self._complaints, self._announced = Complaints(), Complaints()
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

    def output(self, kind: type, topic: str, depth: int = 10) -> Publisher:
        """A reliable publisher, so that any peer's QoS connects. It takes bytes or a message."""
        return self.create_publisher(kind, topic, depth)

    def trigger(self, name: str, handler: Callable[[], Reply | Future]) -> None:
        """Offer a Trigger service. To answer later, return a future and pass it to `reply`."""

        async def serve(request: Any, response: Any) -> Any:
            reply = handler()
            response.success, response.message = reply if isinstance(reply, tuple) else await reply
            return response

        self.create_service(Trigger, name, serve, callback_group=ReentrantCallbackGroup())

    def reply(self, future: Future, reply: Reply) -> None:
        future.set_result(reply)
        self._replied = True

    def complain(self, subject: str, message: str, level: int = WARN) -> None:
        """Log a problem, rate-limited by `subject`, and show it in diagnostics for a while."""
        line = self._complaints.add(subject, Status(level, message))
        if line is None:
            return
        if level == ERROR:  # rclpy wants one severity for each line of source.
            self.get_logger().error(line)
        else:
            self.get_logger().warning(line)
        self.report_soon()

    def announce(self, state: str) -> None:
        """Log a change of state. A state that flickers is logged only every few seconds."""
        if line := self._announced.add(state, Status(OK, state)):
            self.get_logger().info(line)
            self.report_soon()

    def report_soon(self) -> None:
        """Publish diagnostics right after this cycle."""
        self._next_report = 0.0

    def spin(self) -> None:
        """Run until `running` is cleared."""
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
        self._next_report = now + _DIAGNOSTICS_PERIOD
        own = self.status()
        entries = [own, *self._complaints.current()]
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


def _init(arguments: list[str]) -> None:
    """Start rclpy. A parameter file that its parser refuses goes to our more lenient one."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        if arguments.count("--params-file") != 1 or "params file" not in str(error):
            cause = re.split(r"\. Error|, at ", " ".join(str(error).split()))[0]
            raise ConfigError(f"{cause}; write `-p KEY:=VALUE` or `-p config:=FILE`") from error
        at = arguments.index("--params-file")
        path = arguments[at + 1].replace("'", "''")
        _init([*arguments[:at], "-p", f"config:='{path}'", *arguments[at + 2 :]])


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
        _init(sys.argv)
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
