"""The filter node's requests, and what it says of the catch and of `protected`."""

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Header, String
from support.node_bench import GRASP, NodeBench

from allegro_safe_grasp.grasp.safety_filter import FilterResult, Mode
from allegro_safe_grasp.nodes import safety_filter
from allegro_safe_grasp.nodes.runtime.health import WARN
from allegro_safe_grasp.nodes.topics import requests

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SQUEEZE = JointState(effort=[0.0, 0.15, 0.1, 0.05] * 3 + [0.0, 0.0, 0.15, 0.1])
LIMP = JointState(effort=[0.0] * 16)
STOPPED = "stopped: zero torque until `reset`"


@pytest.fixture
def bench():
    rigid = {"guards.frozen_joint": False}  # These fingers never give way, as no real ones would.
    with NodeBench(safety_filter.SafetyFilterNode, "safe_torque", rigid) as bench:
        bench.position = GRASP
        yield bench


def run(bench, cycles, **messages):
    """The fingers press on something rigid: they stand still, and get the torque that is sent."""
    for _ in range(cycles):
        bench.effort = np.array(bench.cycle(**messages).effort)
    return bench.effort


def kept(grip):
    """The filter adds a little to a grip, for what friction in the joints takes."""
    return pytest.approx(grip, abs=0.05)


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


def test_diagnostics_show_every_note_and_why_the_controller_is_held_back(bench, monkeypatch):
    answering(bench, monkeypatch, notes=("slowing", "little in reserve"), held_back="slowing")
    bench.cycle()
    status = bench.report()
    assert "holding; slowing; little in reserve" in status.message and status.level == WARN
    assert (status.values["held_back"], status.values["caught"]) == ("slowing", "")


def test_the_catch_is_reported_and_counted_but_does_not_delay_a_named_command(bench):
    assert bench.set_parameter("safety_filter", "filter.protection", "catch") == (True, "")
    grip = run(bench, 200, nominal_torque=SQUEEZE)
    assert grip == pytest.approx(SQUEEZE.effort) and bench.report().values["catches"] == "0"
    assert run(bench, 30, nominal_torque=LIMP) == kept(grip)
    said = bench.report()
    assert said.values["protection"] == "catch" and "zero" in said.values["caught"]
    assert "`let_go`" in said.message
    run(bench, 150, nominal_torque=SQUEEZE)
    values = bench.report().values
    assert (values["caught"], values["catches"]) == ("", "1") and "zero" in values["last_catch"]

    off = JointState(header=Header(frame_id="deliberate"), effort=LIMP.effort)
    assert not run(bench, 1, nominal_torque=off).any()


def test_hold_keeps_the_grip_against_a_slow_opening_until_let_go(bench):
    grip = run(bench, 200, nominal_torque=SQUEEZE)
    assert call(bench, "hold", nominal_torque=SQUEEZE) == (True, "holding still")
    for share in np.linspace(1.0, 0.0, 100):
        run(bench, 1, nominal_torque=JointState(effort=(share * grip).tolist()))
    assert bench.effort == kept(grip)
    assert "`hold`" in bench.report().values["caught"]
    assert call(bench, "let_go", nominal_torque=LIMP)[0]
    assert not run(bench, 1, nominal_torque=LIMP).any()


def test_a_pedal_acts_only_when_its_state_changes(bench, monkeypatch):
    monkeypatch.setattr(requests, "_PEDAL_START", 1e6)
    up, down = Bool(data=False), Bool(data=True)
    grip = run(bench, 200, nominal_torque=SQUEEZE, hold=up)
    assert run(bench, 10, nominal_torque=LIMP, hold=up) == kept(grip)
    assert run(bench, 10, nominal_torque=LIMP, hold=down) == kept(grip)
    assert "`hold`" in bench.report().values["caught"]
    assert not run(bench, 2, nominal_torque=LIMP, hold=up).any()
