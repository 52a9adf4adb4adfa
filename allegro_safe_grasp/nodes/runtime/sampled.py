"""The base of the nodes that answer joint states."""

import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import JointState

from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.feed import LOCKSTEP_DEPTH, Feed
from allegro_safe_grasp.nodes.runtime.health import WARN, Status
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode
from allegro_safe_grasp.nodes.topics.joint_state import stamp_of
from allegro_safe_grasp.nodes.topics.messages import JointReader, read_gravity

_SILENCE = 1.0  # s without a joint state, after which the hand counts as gone.
# A longer gap between two looks at the clock is a stall of the computer. The peers stalled too,
# so it must not make their last messages stale.
_LONGEST_TICK = 1.5 * IDLE

_Value = TypeVar("_Value")


class SampledNode(HandNode):
    """Wakes once for each joint state, and calls `answer`.

    A subclass builds its model first and calls `listen` last: peers take a subscription to mean
    that the node is ready.

    Attributes:
        now: The clock that ages messages, s: local and monotonic, or the samples' in lock-step.
        stamp: That of the latest joint state, ns.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.get_logger().info("starting; the first time, this compiles for a minute or two")
        self.description = load_hand(self.settings)
        self.now, self.stamp = 0.0, 0
        self._lockstep = self.settings.node.lockstep
        self._rewinds = self.get_parameter("use_sim_time").value
        self._reader = JointReader(self.description, allow_others=True)
        self._speed = SpeedEstimator(self.settings)
        self._feeds: list[Feed[Any]] = []
        self._looked, self._heard = time.monotonic(), -math.inf

    def answer(self, sample: JointSample) -> None:
        raise NotImplementedError

    def summary(self) -> Status:
        """The status while joint states come."""
        raise NotImplementedError

    def rewind(self) -> None:
        """Start afresh: a bag has looped."""

    def feed(self, kind: type, topic: str, read: Callable[[bytes], _Value]) -> Feed[_Value]:
        self._feeds.append(Feed(self, kind, topic, read))
        return self._feeds[-1]

    def listen(self) -> None:
        self.gravity = self.feed(Vector3Stamped, "gravity", read_gravity)
        depth = LOCKSTEP_DEPTH if self._lockstep else 1
        self._samples = self.input(JointState, "joint_states", depth)

    @property
    def hand_is_silent(self) -> bool:
        if self._lockstep:  # The wall clock says nothing here.
            return self._heard == -math.inf
        return self._looked - self._heard > _SILENCE

    def step(self) -> None:
        data = self._samples.take(IDLE)
        looked = time.monotonic()
        if not self._lockstep:
            self.now += min(looked - self._looked, _LONGEST_TICK)
        self._looked = looked
        sample = None if data is None else self._read(data)
        for feed in self._feeds:
            feed.poll(self.now, None if sample is None else self.stamp)
        if sample is not None:
            self._heard = looked
            self.answer(sample)
            self.timing.add(time.monotonic() - looked)

    def status(self) -> Status:
        if self.hand_is_silent:
            return Status(WARN, f"no joint states on {self._samples.topic}")
        for feed in self._feeds:
            self._report_rivals(feed)
        return self.summary()

    def _read(self, data: bytes) -> JointSample | None:
        try:
            sample = self._reader.sample(data, self._speed.update)
        except InputError as error:
            self.complain("joint_states", f"rejected a message on joint_states: {error}")
            return None
        previous, self.stamp = self.stamp, stamp_of(data)
        if self._lockstep:
            self.now += self.settings.hand.period
        if self._rewinds and self.stamp < previous - 10**8:
            self.get_logger().info("time went back, as when a bag loops; starting afresh")
            for feed in self._feeds:
                feed.forget()
            self.rewind()
        return sample

    def _report_rivals(self, feed: Feed[Any]) -> None:
        if feed.exclusive and feed.input.publishers() > 1:
            peers = self.get_publishers_info_by_topic(feed.input.topic)
            names = ", ".join(sorted(peer.node_name for peer in peers))
            self.complain(
                f"rivals on {feed.name}",
                f"{len(peers)} publishers on {feed.name} ({names}); the newest message wins",
            )
