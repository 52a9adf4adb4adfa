"""One real node inside the test's process, with the test standing in for the driver."""

import contextlib
import posixpath
from unittest import mock

import numpy as np
import rclpy
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from support.ros import Ros

from allegro_safe_grasp.bags.format.joint_state import JointStateWriter
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.names import JOINT_NAMES
from allegro_safe_grasp.nodes.runtime import health
from allegro_safe_grasp.nodes.system import namespace, ros_arguments
from allegro_safe_grasp.settings import Settings

PERIOD = 3_000_000  # ns
# The fingertips round a ball.
GRASP = np.array([
    -0.0326, 0.4086, 0.9539, 0.9272, 0.0797, 0.4308, 0.5340, 1.1452,
    0.1871, 0.4305, 0.9555, 0.9144, 1.0279, 0.8844, 0.7840, 1.2292,
])  # fmt: skip


@contextlib.contextmanager
def default_context(ros, arguments):
    """What a node's `main` does before it builds the node."""
    rclpy.init(
        args=[*arguments, "--disable-external-lib-logs"],
        domain_id=ros.domain,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    try:
        yield
    finally:
        rclpy.shutdown()


class NodeBench(Ros):
    """The node runs only inside `cycle` and `until`, in lock-step unless `parameters` say not."""

    def __init__(self, kind, output, parameters=None):
        super().__init__()
        self._kind, self._output_topic = kind, output
        self._parameters = {"node.lockstep": True, **(parameters or {})}
        description = load_hand(Settings())
        self.position = (description.lower + description.upper) / 2
        self.velocity, self.effort = np.zeros(16), np.zeros(16)
        self.stamp = 1000 * 10**9
        self.subject = None

    def __enter__(self):
        super().__enter__()
        # However slow the machine, a complaint is logged once and does not lapse.
        self._stack.enter_context(mock.patch.object(health, "REPEAT_PERIOD", 1e6))
        arguments = ros_arguments(namespace(), self._parameters)
        self._stack.enter_context(default_context(self, arguments))
        self.subject = self._kind()
        self._stack.callback(self.subject.destroy_node)
        self.answers = self.input(JointState, self._output_topic, 100)
        self._samples = self.publisher(JointState, "joint_states")
        self._writer = JointStateWriter(JOINT_NAMES)
        self._connect(self.node, self.subject, self._output_topic)
        return self

    def publisher(self, kind, topic, subscribers=1):
        publisher = super().publisher(kind, topic, subscribers)
        self._connect(self.subject, self.node, topic)
        return publisher

    def listen(self, kind, topic, depth=1000):
        received = super().listen(kind, topic, depth)
        self._connect(self.node, self.subject, topic)
        return received

    def until(self, condition, **limits):
        return super().until(lambda: self.subject.attend() or condition(), **limits)

    def send(self, topic, message):
        """Publish a message, once the node subscribes."""
        self.publisher(type(message), topic).publish(message)

    def cycle(self, count=1, **messages):
        """Send a joint state, after `messages` by topic; returns the node's answer, or None."""
        for _ in range(count):
            for topic, message in messages.items():
                self.send(topic, message)
            self.stamp += PERIOD
            state = self._writer.write(self.stamp, self.position, self.velocity, self.effort)
            self._samples.publish(state)
            self.until(self._stepped)
            data = self.answers.take()  # Within a process, delivery is immediate.
        return data and deserialize_message(data, JointState)

    def report(self):
        """The node's diagnostics as of now."""
        name = self.subject.get_name().removeprefix("allegro_")
        before = self.status(name)
        self.subject.report_soon()
        return self.until(lambda: self.status(name) is not before and self.status(name))

    def _connect(self, reader, writer, topic):
        """Each end learns of the other by itself, and until both have, messages are lost."""
        name = posixpath.join(namespace(), topic)
        ends = [each for each in reader.subscriptions if each.topic_name == name]
        source = next(each for each in writer.publishers if each.topic_name == name)
        self.until(lambda: source.get_subscription_count() >= len(ends))
        # Humble's subscriptions cannot tell.
        self.until(lambda: all(getattr(end, "get_publisher_count", lambda: 1)() for end in ends))

    def _stepped(self):
        self.subject.step()
        return self.subject.stamp == self.stamp


def stamped(message, stamp):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    return message
