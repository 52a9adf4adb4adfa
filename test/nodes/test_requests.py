"""The filter node's requests, and what it says of the catch and of `protected`."""

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String
from support.node_bench import GRASP, NodeBench

from allegro_safe_grasp.grasp.safety_filter import FilterResult, Mode
from allegro_safe_grasp.nodes import safety_filter

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SQUEEZE = JointState(effort=[0.0, 0.15, 0.1, 0.05] * 3 + [0.0, 0.0, 0.15, 0.1])
STOPPED = "stopped: zero torque until `reset`"


@pytest.fixture
def bench():
    with NodeBench(safety_filter.SafetyFilterNode, "safe_torque") as bench:
        bench.position = GRASP
        yield bench


def run(bench, cycles, **messages):
    """The fingers press on something rigid: they stand still, and get the torque that is sent."""
    for _ in range(cycles):
        bench.effort = np.array(bench.cycle(**messages).effort)
    return bench.effort


def call(bench, service, **messages):
    future = bench.ask(service)
    bench.until(lambda: run(bench, 1, **messages) is not None and future.done())
    return future.result().success, future.result().message


def answering(bench, monkeypatch, **said):
    """Have the filter say this on every cycle."""
    result = FilterResult(np.ones(16), np.ones(16), Mode.HOLDING, note="; ".join(said["notes"]))
    vars(result).update(said)
    monkeypatch.setattr(bench.subject.filter, "step", lambda *_, **__: result)


def test_protected_turns_false_whenever_the_filters_torque_does_not_rule_the_hand(
    bench, monkeypatch
):
    answering(bench, monkeypatch, notes=(), unprotected="")
    heard = []
    bench.node.create_subscription(Bool, "protected", lambda m: heard.append(m.data), LATCHED)

    def turns(value, tick=bench.cycle):
        bench.until(lambda: (tick(), heard[-1:] == [value])[1])

    turns(True)
    state = bench.node.create_publisher(String, "driver_state", LATCHED)
    state.publish(String(data=STOPPED))
    turns(False)
    assert call(bench, "grasp") == (False, STOPPED)
    assert STOPPED in bench.report().message
    state.publish(String(data="ready"))
    turns(True)

    rival = bench.node.create_publisher(JointState, "safe_torque", 1)
    turns(False)
    assert "published by watcher" in bench.report().values["unprotected_because"]
    bench.node.destroy_publisher(rival)
    turns(True)

    with monkeypatch.context() as patch:
        patch.setattr(safety_filter, "_LOCKSTEP_SILENCE", 0.0)
        turns(False, bench.subject.step)
    turns(True)
    bench.subject.close()
    turns(False, lambda: None)
