"""The filter node, through its topics and services."""

import math
import threading

import numpy as np
import pytest
from geometry_msgs.msg import Vector3, Vector3Stamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray
from support.grasps import random_grasp
from support.node_bench import GRASP, PERIOD, NodeBench, stamped
from visualization_msgs.msg import Marker, MarkerArray

from allegro_safe_grasp.bags.format.cycle import decode_cycle
from allegro_safe_grasp.cbf.qp import Problem, Repeated
from allegro_safe_grasp.grasp.safety_filter import Margin, SafetyFilter
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.names import FINGERS, JOINT_NAMES
from allegro_safe_grasp.nodes.runtime import feed, internals
from allegro_safe_grasp.nodes.runtime.health import ERROR
from allegro_safe_grasp.nodes.safety_filter import SafetyFilterNode
from allegro_safe_grasp.nodes.topics.contacts import DetailCoder
from allegro_safe_grasp.settings import Settings

TORQUE = np.linspace(0.001, 0.016, 16)
CLAMP_ONLY = {"filter.enabled": False}  # Its answer shows which nominal torque it used.
TOUCHING = JointState(
    name=[f"{finger}_{axis}" for finger in FINGERS for axis in "ab"],
    position=random_grasp(0, spread=0.0).contacts.coordinates.ravel().tolist(),
)


def filter_bench(parameters=None):
    return NodeBench(SafetyFilterNode, "safe_torque", parameters)


def torque(values=TORQUE, names=()):
    return JointState(name=list(names), effort=list(map(float, values)))


@pytest.mark.parametrize("private_calls", [True, False])
def test_answers_each_joint_state_once_with_its_stamp(private_calls, monkeypatch):
    if not private_calls:
        monkeypatch.setattr(internals, "_rclpy", object())
    with filter_bench() as bench:
        assert bench.dispatcher.direct is private_calls
        heard = bench.listen(JointState, "safe_torque")
        first = bench.stamp + PERIOD
        bench.cycle(5)
        bench.until(lambda: len(heard) >= 5)
        stamps = [m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in heard]
        assert stamps == [first + i * PERIOD for i in range(5)]
        assert heard[0].name == list(JOINT_NAMES) and not any(heard[-1].effort)
        bench.cycle(contacts=JointState())
        answer = bench.ask("release")
        bench.until(lambda: bench.cycle(contacts=JointState()) and answer.done())
        assert (answer.result().success, answer.result().message) == (True, "nothing was held")


def test_takes_any_order_any_dialect_and_the_vendors_unit():
    with filter_bench(CLAMP_ONLY) as bench:
        isaac = [f"{finger}_joint_{j}" for finger in FINGERS for j in range(4)]
        messages = [
            torque(),
            torque(2 * TORQUE[::-1], JOINT_NAMES[::-1]),
            torque(3 * TORQUE, isaac),
        ]
        for factor, message in enumerate(messages, 1):
            assert bench.cycle(nominal_torque=message).effort == pytest.approx(factor * TORQUE)
        assert bench.cycle(torque_cmd=torque()).effort == pytest.approx(0.7 * TORQUE)
        assert "both nominal_torque and torque_cmd" in bench.report().message


@pytest.mark.parametrize(
    ("topic", "message", "cause"),
    [
        ("nominal_torque", torque([0.1] * 15 + [math.nan]), "effort of joint_15.0 is nan"),
        ("nominal_torque", torque([0.1] * 15), "effort has 15 values for 16 joints"),
        ("nominal_torque", torque([0.1] * 16, ["elbow", *JOINT_NAMES[1:]]), "joint 'elbow'"),
        ("contacts", JointState(name=["ring_a"], position=[0.0]), "ring_a and ring_b once each"),
    ],
)
def test_a_bad_message_is_rejected_whole_with_one_warning(topic, message, cause, capfd):
    with filter_bench(CLAMP_ONLY) as bench:
        bench.cycle(nominal_torque=torque())
        assert bench.cycle(10, **{topic: message}).effort == pytest.approx(TORQUE)
        assert cause in bench.report().message
    assert capfd.readouterr().err.count(cause) == 1


def test_a_torque_goes_stale_on_sample_time_and_the_filter_says_so():
    with filter_bench({"node.nominal_timeout": 0.031}) as bench:
        bench.cycle(nominal_torque=torque())
        bench.cycle(10)
        assert bench.report().values["nominal_torque"] == "fresh"
        bench.cycle()
        assert "no fresh nominal torque" in bench.report().message


def test_in_real_time_staleness_ignores_the_controllers_clock():
    with filter_bench({**CLAMP_ONLY, "node.lockstep": False}) as bench:
        for stamp in (1, 2**30 * 10**9):
            answer = bench.cycle(nominal_torque=stamped(torque(), stamp))
            assert answer.effort == pytest.approx(TORQUE)
            bench.until(lambda: not any(bench.cycle().effort))


def test_in_lock_step_it_uses_the_answer_to_the_sample_before(monkeypatch):
    monkeypatch.setattr(feed, "_PATIENCE", 200.0)
    with filter_bench(CLAMP_ONLY) as bench:
        bench.cycle()
        bench.send("nominal_torque", stamped(torque(), bench.stamp))
        early = stamped(torque(2 * TORQUE), bench.stamp + PERIOD)
        assert bench.cycle(nominal_torque=early).effort == pytest.approx(TORQUE)
        assert bench.cycle().effort == pytest.approx(2 * TORQUE)
        late = stamped(torque(3 * TORQUE), bench.stamp)
        threading.Timer(0.2, bench.publisher(JointState, "nominal_torque").publish, [late]).start()
        assert bench.cycle().effort == pytest.approx(3 * TORQUE)

        monkeypatch.setattr(feed, "_PATIENCE", 0.0)  # The peer hangs.
        assert bench.cycle().effort == pytest.approx(3 * TORQUE)
        monkeypatch.setattr(feed, "_PATIENCE", 1e6)  # It is not waited for again.
        assert not any(bench.cycle(60).effort)


def test_two_publishers_are_reported():
    with filter_bench() as bench:
        bench.cycle(nominal_torque=torque())
        assert "publishers" not in bench.report().message
        bench.node.create_publisher(JointState, "nominal_torque", 1)
        bench.says("safety_filter", "2 publishers on nominal_torque (watcher, watcher)")


def test_margins_and_diagnostics_name_the_constraint_that_acts():
    with filter_bench() as bench:
        margins = bench.listen(JointState, "margins")
        bench.position[9] = load_hand(Settings()).upper[9] - 0.01
        bench.cycle(100, nominal_torque=torque(0.1 * np.eye(16)[9]))
        assert "ring joint 1, upper limit" in bench.report().values["active_constraints"]
        last = bench.until(lambda: len(margins) >= 5 and margins[-1])
        at = last.name.index("ring joint 1, upper limit")
        assert (last.position[at], last.effort[at]) == (pytest.approx(0.01), 1.0)
        assert last.effort[last.name.index("ring joint 1, lower limit")] == 0.0


def test_a_late_subscriber_hears_that_nothing_is_protected_and_diagnostics_say_why():
    with filter_bench() as bench:
        bench.cycle(3, nominal_torque=torque(), contacts=JointState())
        heard, latched = [], QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        bench.node.create_subscription(Bool, "protected", heard.append, latched)
        assert bench.until(lambda: heard)[-1].data is False
        assert "no fingertip feels" in bench.report().values["unprotected_because"]


def test_markers_show_the_contacts_coloured_by_margin(monkeypatch):
    with filter_bench() as bench:
        arrays = bench.listen(MarkerArray, "markers")
        bench.position = GRASP
        three = JointState(name=TOUCHING.name[2:], position=TOUCHING.position[2:])
        bench.cycle(3, nominal_torque=torque(), contacts=three)
        nearly_slipping = bench.subject.filter.margins() | {"middle, slip": Margin(0.15, True)}
        monkeypatch.setattr(bench.subject.filter, "margins", lambda: nearly_slipping)
        bench.cycle(17, nominal_torque=torque(), contacts=three)
        shown = {(m.ns, m.id): m for m in bench.until(lambda: arrays[1:])[-1].markers}
    tips = HandModel(load_hand(Settings())).update(GRASP, np.zeros(16), np.zeros(3)).tip_position
    assert shown["contacts", 0].action == shown["forces", 0].action == Marker.DELETE
    central, arrow = shown["contacts", 1], shown["forces", 1]
    assert central.header.frame_id == "allegroHand_0/palm_link"
    point = central.pose.position
    assert math.dist((point.x, point.y, point.z), tips[1]) == pytest.approx(0.012)
    assert (central.color.r, central.color.g) == (0.0, 1.0)
    assert arrow.color.r == 1.0 and arrow.color.g == pytest.approx(0.2)
    assert arrow.points[0] == point != arrow.points[1]


def test_the_contacts_details_reach_the_filter_and_the_markers():
    details = {
        "probability": np.array([0.9, 0.8, 0.1, 1.0]), "on_link": np.array([0, 0, 1, 0]) > 0,
        "force": np.arange(12.0).reshape(4, 3), "doubt": np.array([0.25, 0.1, 0.1, 0.1]),
    }  # fmt: skip
    message = deserialize_message(DetailCoder(FINGERS).write(0, details), JointState)
    assert dict(zip(message.name, message.position, strict=True))["middle_force_y"] == 4.0
    index = JointState(name=TOUCHING.name[:2], position=[0.0, -2.2])
    with filter_bench() as bench:
        arrays = bench.listen(MarkerArray, "markers")
        published = bench.listen(Float64MultiArray, "filter_cycles")
        bench.cycle(contacts=index, contact_details=message)
        shown = {(m.ns, m.id): m for m in bench.until(lambda: arrays)[0].markers if not m.action}
        (cycle,) = bench.until(lambda: published)
        bench.cycle(contact_details=JointState(name=["ring_doubt"], position=[0.1]))
        assert "index_doubt to thumb_doubt once each" in bench.report().message
    got = decode_cycle([(d.label, d.size) for d in cycle.layout.dim], np.array(cycle.data)).contacts
    assert all(np.array_equal(getattr(got, name), value) for name, value in details.items())
    arrows = {("measured_forces", 0), ("measured_forces", 2)}
    assert set(shown) == {("contacts", 0), ("doubt", 0), ("links", 2), *arrows}
    assert shown["contacts", 0].color.a == pytest.approx(0.9)
    assert shown["doubt", 0].scale.x == pytest.approx(2 * 0.012 * 0.25)


def test_published_cycles_replay_exactly_with_gravity_from_the_topic():
    with filter_bench() as bench:
        published = bench.listen(Float64MultiArray, "filter_cycles")
        bench.position = GRASP
        bench.cycle(3, nominal_torque=torque(), contacts=TOUCHING)
        answer = bench.cycle(gravity=Vector3Stamped(vector=Vector3(z=-9.0)))
        bench.until(lambda: len(published) == 4)
    *_, before, cycle = cycles = [
        decode_cycle([(d.label, d.size) for d in message.layout.dim], np.array(message.data))
        for message in published
    ]
    assert (before.gravity, cycle.gravity.tolist(), cycle.sequence) == (None, [0, 0, -9], 3)
    again = SafetyFilter()
    again.restore(cycles[0].snapshot)
    for each in cycles:
        result = again.step(each.sample, each.nominal, each.contacts, each.gravity)
    assert result.torque.tolist() == list(answer.effort) and result.mode == "holding"


def test_live_settings_are_validated_and_the_rest_are_read_only():
    with filter_bench() as bench:
        # `ros2 param set` sends a list as text if it mixes whole numbers with others.
        for given, value in (("[0, 1, -9.81]", (0, 1, -9.81)), ([0, 0, 5], (0, 0, 5))):
            assert bench.set_parameter("safety_filter", "hand.gravity", given) == (True, "")
            assert bench.subject.filter.settings.hand.gravity == value
        for key, value, cause in [
            ("hand.gravity", [0.0, 0.0, 500.0], "hand.gravity"),
            ("hand.gravity", "down", "hand.gravity"),
            ("hand.side", "left", "read-only"),
        ]:
            accepted, why = bench.set_parameter("safety_filter", key, value)
            assert not accepted and cause in why
        assert bench.subject.filter.settings.hand.gravity == (0.0, 0.0, 5.0)


def test_a_solver_failure_is_counted_and_its_problem_saved_once(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with filter_bench() as bench:
        for method in ("__call__", "solve"):
            monkeypatch.setattr(Repeated, method, lambda *_: None)
        answer = bench.cycle(7, nominal_torque=torque([5.0] * 16))
        status = bench.report()
    assert max(map(abs, answer.effort)) < 0.1
    assert (status.level, status.values["failed_cycles"]) == (ERROR, "7")
    for thread in threading.enumerate():
        if thread.name == "problem":
            thread.join()
    (saved,) = tmp_path.glob("*.npz")
    assert str(saved) in status.message
    assert Problem(**np.load(saved)).nominal.tolist() == [5.0] * 16


def test_services_answer_without_a_hand_and_when_interrupted():
    with filter_bench() as bench:
        assert bench.call("grasp") == (False, "no joint states are coming: is the driver running?")
        bench.cycle(contacts=JointState())
        closing = bench.ask("grasp")
        bench.until(lambda: bench.cycle() and "closing" in bench.report().message)
        assert not closing.done()
        bench.ask("release")
        bench.until(closing.done)
        assert closing.result().message == "interrupted by a call of release"


@pytest.mark.parametrize(("bag", "mode"), [(True, "free"), (False, "holding")])
def test_time_going_back_restarts_it_under_a_bags_clock_only(bag, mode):
    timeouts = {"node.contacts_timeout": 5.0, "node.nominal_timeout": 5.0}
    with filter_bench({"use_sim_time": bag, "node.lockstep": False, **timeouts}) as bench:
        bench.position = GRASP
        bench.cycle(3, nominal_torque=torque(), contacts=TOUCHING)
        bench.stamp -= 60 * 10**9
        answer = bench.cycle()
        assert bench.report().values["mode"] == mode
        assert any(answer.effort) is not bag
