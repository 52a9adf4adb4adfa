"""The demo's user: waits for the nodes, then asks the grasp controller for a twist."""

import math
import time
from collections.abc import Callable, Mapping, Sequence

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from allegro_safe_grasp.bags.format.joint_state import JointStateReader
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.runtime.feed import LOCKSTEP_DEPTH
from allegro_safe_grasp.nodes.runtime.health import ERROR

SETTLING = 0.3  # s between the first torque and the twist.
SPIN_SPEED = 0.3  # rad/s, of the goal under `controller.regrasp`.
_START_TIMEOUT = 600.0  # s. A first start compiles the kernels.
_SILENCE = 30.0  # s
_TICK = 0.1  # s
# In lock-step the hand gets this many samples beyond the last one that a goal answered.
_RUN_ON = 3


def twist_goal(angle: float, stamp: int = 0) -> PoseStamped:
    """A turn about the palm's normal, rad."""
    goal = PoseStamped()
    goal.header.stamp.sec, goal.header.stamp.nanosec = divmod(stamp, 10**9)
    goal.pose.orientation.x, goal.pose.orientation.w = math.sin(angle / 2), math.cos(angle / 2)
    return goal


class Twist:
    """Raises a `SetupError` when a node ends. Set `tick` to be called ten times a second."""

    def __init__(self, graph: Graph) -> None:
        self.tick: Callable[[], None] = lambda: None
        self._graph = graph
        self._goals = graph.node.create_publisher(PoseStamped, "object_goal", LOCKSTEP_DEPTH)
        self._samples = graph.input(JointState, "joint_states", LOCKSTEP_DEPTH)
        self._next_tick = 0.0

    def wait_for_nodes(self, *others: str) -> None:
        """Return when every link of the loop has carried a message, and `others` run too."""
        deadline = time.monotonic() + _START_TIMEOUT
        while missing := self._missing(others):
            if time.monotonic() > deadline:
                raise SetupError(f"gave up waiting for {missing}")
            time.sleep(_TICK / 2)
            self._attend()

    def run(self, angle: float, seconds: float) -> None:
        """Squeeze, let the grasp settle, then twist for `seconds` on the hand's clock.

        In lock-step each sample is answered with a goal, so the loop waits for this process too,
        and stands still at the end for the verdict to be read.
        """
        settings, reader = self._graph.settings, JointStateReader()
        period, lockstep = settings.hand.period, settings.node.lockstep
        start, heard = None, time.monotonic()
        while True:
            self._attend()
            if not lockstep:
                time.sleep(_TICK / 4)  # Waking for every sample would take time from the nodes.
            data = self._samples.take(_TICK)
            while not lockstep and (newer := self._samples.take()) is not None:
                data = newer
            if data is None:
                if time.monotonic() - heard > _SILENCE:
                    raise SetupError("the joint states have stopped")
                continue
            message, heard = reader.read(data), time.monotonic()
            if start is None and message.effort.any():
                start = message.stamp
            elapsed = 0.0 if start is None else (message.stamp - start) / 1e9
            left = round((SETTLING + seconds - elapsed) / period)
            if left <= 0:
                return
            if left >= _RUN_ON:
                goal = angle * (elapsed >= SETTLING)
                if settings.controller.regrasp:  # It takes the short way, so it is led round.
                    goal = math.copysign(min(abs(goal), 1.0 + SPIN_SPEED * elapsed), goal)
                self._goals.publish(twist_goal(goal, message.stamp))

    def fresh_values(self, name: str) -> Mapping[str, str]:
        """A node's next diagnostics values or, if it stands still, its last."""
        old, deadline = self._graph.status(name), time.monotonic() + 3 * _TICK
        while (status := self._graph.status(name)) is old and time.monotonic() < deadline:
            time.sleep(_TICK / 4)
        assert status is not None
        return status.values

    def _missing(self, others: Sequence[str]) -> str:
        for name in others:
            if self._graph.status(name) is None:
                return f"the {name}"
        driver = self._graph.status("driver")
        if driver is None or not int(driver.values["cycles"]):
            return "the driver and the filter" + (f" ({driver.message})" if driver else "")
        for name in ("safety_filter", "grasp_controller"):
            status = self._graph.status(name)
            if status is None or status.values.get("contacts") != "fresh":
                return f"contacts to reach the {name.replace('_', ' ')}"
        return "" if self._goals.get_subscription_count() else "the controller to take goals"

    def _attend(self) -> None:
        if time.monotonic() < self._next_tick:
            return
        self._next_tick = time.monotonic() + _TICK
        for process in self._graph.processes:
            process.check()
        self.tick()
        driver = self._graph.status("driver")
        if driver is not None and driver.level == ERROR:
            raise SetupError(f"the driver stopped the hand: {driver.message}")
