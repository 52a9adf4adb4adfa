"""Real nodes, in processes of their own, on a private ROS domain on loopback."""

import time

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.settings import Settings

PATIENCE = 240.0  # s; a first run compiles the kernels, perhaps on a busy machine.


class Ros(Graph):
    """`Graph` with what a test needs. Nothing is received except during `until`."""

    def __init__(self, settings=None):
        # A test that ran at real-time priority would starve its neighbours.
        super().__init__((settings or Settings()).replace({"node.priority": 0}))
        self._publishers = {}

    def until(self, condition, timeout=PATIENCE):
        """Spin until `condition()` is true, and return it. Fails with the nodes' logs."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            crashed = any(p.exit_code == 1 for p in self.processes)
            assert not crashed and time.monotonic() < deadline, self.logs()
            self.dispatcher.executor.spin_once(timeout_sec=0.02)
        return result

    def logs(self):
        return "\n".join(f"--- {p.name} ({p.exit_code})\n{p.log()}" for p in self.processes)

    def ready(self, *names):
        """Wait until the nodes run their loops."""
        self.until(lambda: all(self.status(name) for name in names))

    def says(self, name, text):
        """Wait until a node's diagnostics message holds `text`, and return the status."""
        return self.until(lambda: (s := self.status(name)) and text in s.message and s)

    def listen(self, kind, topic, depth=1000):
        """A list that receives the topic's messages."""
        received = []
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.node.create_subscription(kind, topic, lambda message: received.append(message), qos)
        return received

    def publisher(self, kind, topic, subscribers=1):
        """A publisher with the default QoS, once it has that many subscribers."""
        topic = self.node.resolve_topic_name(topic)
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, 10)
        publisher = self._publishers[topic]
        self.until(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def ask(self, service, kind=Trigger, request=None):
        """Call a service without waiting for its answer; returns the future."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        return client.call_async(request or kind.Request())

    def call(self, service):
        """Call a Trigger service; returns (success, message)."""
        future = self.ask(service)
        self.until(future.done)
        return future.result().success, future.result().message

    def set_parameter(self, name, key, value):
        """Returns (successful, reason)."""
        request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
        future = self.ask(f"allegro_{name}/set_parameters", SetParameters, request)
        self.until(future.done)
        (result,) = future.result().results
        return result.successful, result.reason
