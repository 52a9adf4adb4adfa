"""Every private rclpy call of the package: chiefly, waiting for and taking messages.

The stock executor builds a wait set and a task for each callback, which costs more than a whole
filter step. So a node waits on one subscription, takes from the others, and turns the executor
only when a service is called. Where the private calls are missing, the executor does it all.
"""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_EXECUTOR_PERIOD = 1.0  # s; for what is neither service nor input, such as QoS warnings.


def given_parameters(node: Node) -> list[Any]:
    """Those of the command line and parameter files, declared or not."""
    return list(node._parameter_overrides.values())


def _wait_set(node: Node, subscriptions: int, services: int, timers: int = 0) -> Any:
    return _rclpy.WaitSet(subscriptions, 0, timers, 0, services, 0, node.context.handle)


def _private_calls_work(node: Node) -> bool:
    try:
        wait_set = _wait_set(node, 1, 1)
    except (AttributeError, TypeError):
        return False
    calls = ("clear_entities", "add_subscription", "add_service", "wait", "get_ready_entities")
    can_take = hasattr(getattr(_rclpy, "Subscription", None), "take_message")
    return can_take and all(hasattr(wait_set, call) for call in calls)


class Dispatcher:
    """Runs a node's services and `actions`, on the node's own thread."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.direct = _private_calls_work(node)
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        self.actions: list[Any] = []  # Action servers.
        self._services: list[Any] = []
        self._wait_set: Any = None
        self._action_sets: dict[Any, Any] = {}
        self._next_turn = 0.0

    def serve(self, *, force: bool = False) -> None:
        """Run the callbacks that are ready. `force` also resumes those that await a future."""
        now = time.monotonic()
        force = force or (self.direct and self._action_called())  # A goal starts a task.
        if force or not self.direct or self._called():
            # A turn runs one callback, and the inputs come first.
            for _ in range(2 + sum(1 for _ in self.node.subscriptions)):
                self.executor.spin_once(timeout_sec=0.0)
                if self.direct and not force and not self._called():
                    break
        elif now > self._next_turn:
            self._next_turn = now + _EXECUTOR_PERIOD
            self.executor.spin_once(timeout_sec=0.0)

    def _called(self) -> bool:
        if (services := list(self.node.services)) != self._services:
            self._services = services
            self._wait_set = _wait_set(self.node, 0, len(self._services))
        if not self._services:
            return False
        self._wait_set.clear_entities()
        for service in self._services:
            self._wait_set.add_service(service.handle)
        self._wait_set.wait(0)
        return bool(self._wait_set.get_ready_entities("service"))

    def _action_called(self) -> bool:
        for server in self.actions:
            if server not in self._action_sets:
                needs = server.get_num_entities()
                self._action_sets[server] = _wait_set(
                    self.node, 0, needs.num_services, needs.num_timers
                )
            wait_set = self._action_sets[server]
            wait_set.clear_entities()
            server.add_to_wait_set(wait_set)
            wait_set.wait(0)
            if server.is_ready(wait_set):
                return True
        return False


class Input:
    """A best-effort subscription that keeps the newest `depth` messages, as bytes.

    A `latched` one is reliable, and gets what was published before it began.
    """

    _group: CallbackGroup | None = None
    _reliability = ReliabilityPolicy.BEST_EFFORT

    def __init__(
        self, dispatcher: Dispatcher, kind: type, topic: str, depth: int, latched: bool = False
    ) -> None:
        self._dispatcher, self._kind = dispatcher, kind
        self._queue: deque[bytes] = deque(maxlen=depth)
        qos = QoSProfile(depth=depth, reliability=self._reliability)
        if latched:
            qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        subscription = dispatcher.node.create_subscription(
            kind, topic, self._keep, qos, raw=True, callback_group=self._group
        )
        self.topic: str = subscription.topic_name
        self._handle = subscription.handle
        self._wait_set: Any = _wait_set(dispatcher.node, 1, 0) if dispatcher.direct else None

    def _keep(self, data: bytes) -> None:
        self._queue.append(data)

    def take(self, timeout: float = 0.0) -> bytes | None:
        """The oldest message kept, waiting up to `timeout` s for one."""
        if self._wait_set is None:
            deadline = time.monotonic() + timeout
            while not self._queue and (left := deadline - time.monotonic()) > 0.0:
                self._dispatcher.executor.spin_once(timeout_sec=left)
        elif len(self._queue) == self._queue.maxlen:
            self._take()  # The executor filled the queue, and there may be a newer message.
        elif not self._queue:
            self._wait(timeout)
            self._take()
        return self._queue.popleft() if self._queue else None

    def _wait(self, timeout: float) -> None:
        if timeout > 0.0:
            self._wait_set.clear_entities()
            self._wait_set.add_subscription(self._handle)
            self._wait_set.wait(int(timeout * 1e9))

    def _take(self) -> None:
        taken = self._handle.take_message(self._kind, True)
        if taken is not None:
            self._queue.append(taken[0])

    def publishers(self) -> int:
        """How many publish on the topic. One that was killed counts until its lease ends."""
        return int(self._dispatcher.node.count_publishers(self.topic))


class _NeverRun(CallbackGroup):
    """Keeps the executor from taking a subscription's messages, and dropping their origins."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class TracedInput(Input):
    """An `Input` that also tells where the message that was last taken came from.

    Attributes:
        sent: When it was published, ns on its publisher's clock. Without the private calls, when
            it was taken.
        publisher: Its publisher's id; None before ROS 2 Kilted.
    """

    def __init__(self, dispatcher: Dispatcher, kind: type, topic: str, depth: int) -> None:
        self._group = _NeverRun() if dispatcher.direct else None
        super().__init__(dispatcher, kind, topic, depth)
        self.sent = 0
        self.publisher: bytes | None = None

    def take(self, timeout: float = 0.0) -> bytes | None:
        if self._wait_set is None:
            self.sent = time.time_ns()
            return super().take(timeout)
        self._wait(timeout)
        taken = self._handle.take_message(self._kind, True)
        if taken is None:
            return None
        data, origin = taken
        self.sent, gid = origin["source_timestamp"], origin.get("publisher_gid")
        self.publisher = gid and bytes(gid["data"])
        return data


class Delivery(NamedTuple):
    """A message, and what the middleware knows about it.

    Attributes:
        received, sent: ns. `sent` is on the publisher's clock, and 0 without the private calls.
        number: Counts its publisher's messages; None on ROS 2 Humble.
        publisher: Its publisher's id; None before ROS 2 Kilted.
    """

    received: int
    data: bytes
    sent: int = 0
    number: int | None = None
    publisher: bytes | None = None


class BulkInput(Input):
    """An `Input` that is emptied now and then, and tells when each message came."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        kind: type,
        topic: str,
        depth: int,
        *,
        reliable: bool,
        latched: bool = False,
    ) -> None:
        self._group = _NeverRun() if dispatcher.direct else None
        if reliable:
            self._reliability = ReliabilityPolicy.RELIABLE
        super().__init__(dispatcher, kind, topic, depth, latched)

    def take_all(self) -> Iterator[Delivery]:
        """What has come so far, oldest first."""
        while self._queue:
            yield Delivery(time.time_ns(), self._queue.popleft())
        for _ in range(self._queue.maxlen or 0) if self._dispatcher.direct else ():
            if (taken := self._handle.take_message(self._kind, True)) is None:
                return
            data, origin = taken
            gid = origin.get("publisher_gid")
            yield Delivery(
                origin["received_timestamp"] or time.time_ns(), data, origin["source_timestamp"],
                origin.get("publication_sequence_number"), gid and bytes(gid["data"]),
            )  # fmt: skip
