"""What the driver node says of itself and of the filter. Its hand is scripted, and so is time."""

import functools

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String
from support.node_bench import default_context
from support.ros import Ros
from support.scripted_hand import ScriptedGuardian, ScriptedHand

from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.nodes import driver
from allegro_safe_grasp.nodes.system import WITH_EMULATOR, namespace, ros_arguments


class DriverBench:
    def __init__(self, ros, node, hand):
        self.ros, self.node, self.hand = ros, node, hand
        self._filter = ros.publisher(JointState, "safe_torque")
        ros.until(self._filter.get_subscription_count)

    def run(self, seconds, torque=None):
        """On the hand's clock, with a filter that answers `torque` or is silent."""
        end = self.hand.now + seconds
        while self.hand.now < end:
            if torque is not None:
                self._filter.publish(JointState(effort=[torque] * 16))
            self.node.step()
            self.hand.now += 1e-4

    def late_subscriber(self, kind, topic):
        heard, latched = [], QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.ros.node.create_subscription(kind, topic, lambda m: heard.append(m.data), latched)
        return heard

    def call(self, service):
        future = self.ros.ask(service)
        self.ros.until(lambda: self.node.attend() or future.done())

    def message(self):
        before = self.ros.status("driver")
        self.node.report_soon()
        self.ros.until(lambda: self.node.attend() or self.ros.status("driver") is not before)
        return self.ros.status("driver").message


@pytest.fixture
def bench(monkeypatch):
    hand = ScriptedHand()
    scripted = {"open_link": hand.open, "start_guardian": lambda *_, **__: ScriptedGuardian()}
    monkeypatch.setattr(
        driver, "Driver", functools.partial(Driver, clock=lambda: hand.now, **scripted)
    )
    monkeypatch.setattr(Driver, "patience", lambda _: 0.0)  # The clock stands still meanwhile.
    arguments = ros_arguments(namespace(), {"node.joint_names": "v5"})
    with Ros() as ros, default_context(ros, arguments):
        node = driver.DriverNode()
        node.open()
        yield DriverBench(ros, node, hand)
        node.destroy_node()


def test_it_says_not_protected_for_a_silent_filter_and_takes_that_back(bench):
    bench.ros.until(lambda: bench.run(0.1, 0.1) or bench.message() == "following safe_torque")
    early = bench.late_subscriber(Bool, "protected")
    bench.run(0.15)
    assert bench.ros.until(lambda: early) and not any(early)
    assert "holding the pose" in bench.message()

    bench.run(0.05, 0.1)
    assert bench.message() == "following safe_torque"
    late = bench.late_subscriber(Bool, "protected")
    state = bench.late_subscriber(String, "driver_state")
    assert bench.ros.until(lambda: state) == ["ready"] and late == []


def test_stop_is_told_to_the_peers_and_reset_ends_it_at_once(bench):
    bench.run(0.1, 0.1)
    protected = bench.late_subscriber(Bool, "protected")
    state = bench.late_subscriber(String, "driver_state")
    bench.call("stop")
    bench.run(0.01, 0.1)
    bench.ros.until(lambda: protected and "until `reset`" in "".join(state[-1:]))
    assert not any(protected) and "until `reset`" in bench.message()
    bench.call("reset")
    bench.run(0.02, 0.1)
    bench.ros.until(lambda: state[-1] == "ready")
    assert bench.message() == "following safe_torque"


def test_a_filter_that_pauses_at_zero_torque_is_reported_only_if_that_lasts(bench, capfd):
    states = bench.ros.listen(JointState, "joint_states")
    bench.run(1.2)
    bench.ros.until(lambda: bench.run(0.02, 0.0) or bench.message() == "following safe_torque")
    bench.run(0.3)
    assert "silent" not in capfd.readouterr().err
    bench.run(0.8)
    assert "the safety filter is silent" in capfd.readouterr().err
    assert bench.ros.until(lambda: states)[0].name[:2] == ["joint_0_0", "joint_1_0"]


def test_a_second_publisher_of_safe_torque_is_named_while_it_is_there(bench):
    rival = bench.node.create_publisher(JointState, "safe_torque", 1)
    bench.ros.until(lambda: "on safe_torque (allegro_driver, watcher)" in bench.message())
    protected = bench.late_subscriber(Bool, "protected")
    bench.run(0.02, 0.1)
    assert bench.ros.until(lambda: protected) and not any(protected)
    bench.node.destroy_publisher(rival)
    bench.ros.until(lambda: bench.message() == "following safe_torque", timeout=60)


def test_it_waits_without_limit_only_for_an_emulator_that_launch_starts(bench, monkeypatch):
    waits = []
    monkeypatch.setattr(driver, "_SERVER_TIME", 0.0)
    monkeypatch.setattr(driver, "await_server", lambda _, keep_trying: waits.append(keep_trying()))
    monkeypatch.setattr(Driver, "connect", lambda _: None)
    bench.node.open()
    monkeypatch.setenv(WITH_EMULATOR, "1")
    bench.node.open()
    assert waits == [False, True]
