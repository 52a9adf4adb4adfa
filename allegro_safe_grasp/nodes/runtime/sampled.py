"""The base of the nodes that answer joint states, and of the controllers among them."""

import math
import os
import posixpath
import time
from collections.abc import Callable
from typing import Any, TypeVar

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import JointState

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import precision
from allegro_safe_grasp.bags.format.joint_state import (
    DELIBERATE,
    FROM_DRIVER,
    JointStateWriter,
    has_frame,
    stamp_of,
)
from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.feed import LOCKSTEP_DEPTH, Feed, Orders
from allegro_safe_grasp.nodes.runtime.health import OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode
from allegro_safe_grasp.nodes.runtime.source import Sources
from allegro_safe_grasp.nodes.system import LAUNCH_FOLDER
from allegro_safe_grasp.nodes.topics.efforts import EffortUnit
from allegro_safe_grasp.nodes.topics.messages import JointReader, read_gravity

_SILENCE = 1.0  # s without a joint state, after which the hand counts as gone.
# A longer gap between two looks at the clock is a stall of the computer. The peers stalled too,
# so it must not make their last messages stale.
_LONGEST_TICK = 1.5 * IDLE
_ORDER_DEPTH = 32  # Orders kept a topic; a script may send several between two samples.

_Value = TypeVar("_Value")


class SampledNode(HandNode):
    """Wakes once for each joint state, and calls `answer`.

    A subclass builds its model first and calls `listen` last: peers take a subscription to mean
    that the node is ready.

    Attributes:
        now: The clock that ages messages, s: local and monotonic, or the samples' in lock-step.
        sample: The latest joint state, or None before the first.
        stamp: Its stamp, ns.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.description = load_hand(self.settings)
        self.now, self.stamp = 0.0, 0
        self.sample: JointSample | None = None
        self._lockstep = self.settings.node.lockstep
        self._rewinds = self.get_parameter("use_sim_time").value
        self._reader = JointReader(self.description, allow_others=True)
        self._speed, self._effort_unit = SpeedEstimator(self.settings), EffortUnit(self)
        self._feeds: list[Feed[Any]] = []
        self._orders, self._sources = Orders(), Sources(_SILENCE)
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

    def order(self, kind: type, topic: str, obey: Callable[[bytes], None]) -> None:
        """As `feed`, but every message counts, and all such topics keep the order of sending."""
        self._orders.feeds.append(Feed(self, kind, topic, obey, _ORDER_DEPTH))

    def listen(self) -> None:
        self.gravity = self.feed(Vector3Stamped, "gravity", read_gravity)
        # Deep in real time too, or a second publisher's samples would push out the hand's.
        self._samples = self.traced_input(JointState, "joint_states", LOCKSTEP_DEPTH)
        self._listening_since = time.monotonic()

    @property
    def listening_for(self) -> float:
        """Time since `listen`, s on the wall clock."""
        return self._looked - self._listening_since

    @property
    def silence(self) -> float:
        """Time since the last joint state, s on the wall clock."""
        return self._looked - self._heard

    @property
    def hand_is_silent(self) -> bool:
        if self._lockstep:  # The wall clock says nothing here.
            return self._heard == -math.inf
        return self.silence > _SILENCE

    def step(self) -> None:
        data = self._take_sample()
        looked = time.monotonic()
        if not self._lockstep:
            self.now += min(looked - self._looked, _LONGEST_TICK)
        self._looked = looked
        sample = None if data is None else self._read(data)
        stamp = None if sample is None else self.stamp
        if sample is not None:
            self.sample, self._heard = sample, looked
        for feed in self._feeds:
            feed.poll(self.now, stamp)
        self._orders.poll(self.now, stamp)
        if sample is not None:
            self.answer(sample)
            self.timing.add(time.monotonic() - looked)

    def status(self) -> Status:
        if self.hand_is_silent:
            self._suggest_namespace()
            return Status(WARN, f"no joint states on {self._samples.topic}")
        for feed in self._feeds:
            if feed.exclusive:
                self.report_rivals(feed.name, feed.input, "the newest message wins")
        rivals = self.report_rivals("joint_states", self._samples, "only one is followed")
        self._sources.preferred = {
            bytes(peer.endpoint_gid) for peer in rivals if peer.node_name == "allegro_driver"
        }
        return self.summary()

    def _take_sample(self) -> bytes | None:
        """The newest joint state of the publisher that is followed; in lock-step, the next."""
        newest = None
        for waiting in range(LOCKSTEP_DEPTH):
            data = self._samples.take(0.0 if waiting else IDLE)
            if data is None:
                break
            if self._is_followed(data):
                newest = data
                if self._lockstep:
                    break
        return newest

    def _is_followed(self, data: bytes) -> bool:
        publisher, now = self._samples.publisher, time.monotonic()
        if self._sources.follows(publisher, now):
            return True
        try:
            position = self._reader.position(data)
        except InputError as error:
            self._reject(error)
            return False
        alone = self._samples.publishers() <= 1
        ours = has_frame(data, FROM_DRIVER)
        followed = self._sources.accepts(publisher, position, now, alone=alone, ours=ours)
        if followed and self._sources.switched:
            self._speed.restart()
        return followed

    def _reject(self, error: InputError) -> None:
        self.complain("joint_states", f"rejected a message on joint_states: {error}")

    def _read(self, data: bytes) -> JointSample | None:
        try:
            sample = self._reader.sample(data, self._speed.update)
        except InputError as error:
            self._reject(error)
            return None
        if not has_frame(data, FROM_DRIVER):
            sample = sample._replace(effort=self._effort_unit.torque(sample.effort))
        previous, self.stamp = self.stamp, stamp_of(data)
        if self._lockstep:
            self.now += self.settings.hand.period
        if self._rewinds and self.stamp < previous - 10**8:
            self.get_logger().info("time went back, as when a bag loops; starting afresh")
            for feed in self._feeds:
                feed.forget()
            self.rewind()
        return sample

    def _suggest_namespace(self) -> None:
        """A node that was started by hand, away from the driver, says how to join it."""
        lost = self._heard == -math.inf and self.listening_for > _SILENCE
        if not lost or self._samples.publishers() or LAUNCH_FOLDER in os.environ:
            return
        others = sorted(
            (topic for topic, _ in self.get_topic_names_and_types() if self._has_states(topic)),
            key=lambda topic: ("allegro" not in topic.lower(), topic),
        )
        if others:
            self.warn_of_condition(
                "namespace",
                f"there are joint states on {', '.join(others)}, but none here; to join them, "
                f"start this node with `--ros-args -r __ns:={posixpath.dirname(others[0])}`",
            )

    def _has_states(self, topic: str) -> bool:
        """Whether a node other than a joint controller, which only repeats them, publishes some."""
        peers = self.get_publishers_info_by_topic(topic) if topic.endswith("/joint_states") else []
        repeaters = ("allegro_joint_controller", self.get_name())
        return any(peer.node_name not in repeaters for peer in peers)


class ControllerNode(SampledNode):
    """Publishes `nominal_torque`, and nothing until it is asked for something on `awaited`."""

    sections = ("hand", "controller", "node", "model")

    def __init__(self, name: str, awaited: str) -> None:
        super().__init__(name)
        self._awaited = awaited
        self.nominal: Array | None = None  # The answer to the last joint state, N m.
        self._writers = {
            deliberate: JointStateWriter(self.description.joint_names, ["effort"], frame)
            for deliberate, frame in ((False, ""), (True, DELIBERATE))
        }
        self._output = self.output(JointState, "nominal_torque")

    def torque(self, sample: JointSample) -> Array | None:
        raise NotImplementedError

    @property
    def deliberate(self) -> bool:
        """Whether the last torque came from a named command that the catch must not delay."""
        return False

    def answer(self, sample: JointSample) -> None:
        self.nominal = torque = self.torque(sample)
        if torque is not None:
            torque = precision.rounded(torque, precision.NOMINAL_TORQUE)
            self._output.publish(self._writers[self.deliberate].write(self.stamp, torque))

    def summary(self) -> Status:
        doing = "waiting for" if self.nominal is None else "following"
        return Status(OK, f"{doing} {self._awaited}")
