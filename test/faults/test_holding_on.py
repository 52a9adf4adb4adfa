"""Faults that must not cost the object. The tests share one grasp while it lasts."""

import contextlib
import math
import os
import re
import signal
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from support.faulty import system

from allegro_safe_grasp.nodes.twist import twist_goal

NODES = ("tactile", "safety_filter", "grasp_controller", "driver")
RUBBISH = [
    JointState(position=[math.nan] * 16, effort=[math.nan] * 16),
    JointState(position=[0.0] * 3, effort=[0.0] * 3),
    JointState(name=["elbow"], position=[0.0], effort=[0.0]),
    JointState(name=["index_a", "index_b"], position=[math.inf, 0.0]),
]
SMOOTH = 100  # Counts between two cycles: 0.06 N m.


@pytest.fixture(scope="module")
def systems():
    with contextlib.ExitStack() as stack:
        yield stack, []


@pytest.fixture
def holding(systems):
    """A ball that is held and at rest, in a new system if the last one has lost it."""
    stack, made = systems
    if not made or not made[-1].hand.status()["held"]:
        stack.close()
        # However long a restart takes on this computer, the driver's hold must outlast it.
        made.append(stack.enter_context(system("twist", {"driver.hold_time": 600.0})))
    holding = made[-1]
    holding.start(*NODES)
    holding.ros.until(lambda: holding.value("safety_filter", "contacts") == "fresh")
    holding.ros.until(lambda: holding.value("driver", "state") == "following")
    if not holding.hand.status()["driven_s"]:
        turn(holding, 0.0)
        holding.run(0.3)
    holding.until_hand(lambda status: np.abs(status["velocity"]).max() < 0.05)
    holding.hand.frames()
    return holding


def turn(holding, angle):
    holding.goal, goals = angle, holding.ros.publisher(PoseStamped, "object_goal")

    def following():
        goals.publish(twist_goal(angle))
        return holding.ros.status("grasp_controller").message.startswith("following")

    holding.ros.until(following)
    holding.until_hand(lambda status: status["driven_s"])


def check_held(holding, seconds=0.2):
    status = holding.run(seconds)
    assert status["held"], status["verdict"]
    assert holding.value("driver", "faults") == "0"
    return status


def check_control_is_back(holding):
    """Smoothly so far; and a new goal turns the ball."""
    holding.ros.until(lambda: holding.value("safety_filter", "nominal_torque") == "fresh")
    before = check_held(holding)["twist_rad"]
    assert np.abs(np.diff(holding.torques()[1], axis=0)).max() < SMOOTH
    way = -1 if before > 0.07 else 1
    turn(holding, holding.goal + 0.15 * way)
    holding.until_hand(lambda now: (now["twist_rad"] - before) * way > 0.1 or not now["held"])
    check_held(holding, 0.0)


PEERS = pytest.mark.parametrize(
    ("name", "topic"), [("grasp_controller", "nominal_torque"), ("tactile", "contacts")]
)


@PEERS
def test_a_peer_hangs(holding, name, topic):
    with holding.hung(name):
        holding.until_value("safety_filter", topic, "stale")
        holding.reports("safety_filter", "holding the grasp still")
        check_held(holding)
    holding.until_value("safety_filter", topic, "fresh")
    check_control_is_back(holding)


@PEERS
def test_a_peer_dies_and_rubbish_comes_in_its_place(holding, name, topic):
    holding.end(name, signal.SIGKILL)
    holding.until_value("safety_filter", topic, "stale")
    publisher = holding.ros.node.create_publisher(JointState, topic, 10)
    holding.ros.until(publisher.get_subscription_count)
    for message in RUBBISH * 6:
        publisher.publish(message)
        holding.run(0.01)
    holding.ros.node.destroy_publisher(publisher)
    holding.reports("safety_filter", f"rejected a message on {topic}")
    check_held(holding)
    holding.start(name)
    turn(holding, 0.0 if name == "grasp_controller" else holding.goal)
    holding.until_value("safety_filter", topic, "fresh")
    check_control_is_back(holding)


@pytest.mark.parametrize(
    ("fault", "counter"),
    [
        ("lost,for=0.03", None),
        ("late,for=0.03", None),
        ("repeated,for=0.03", "discarded_frames"),
        ("short,for=0.03", "discarded_frames"),
        ("silent-finger,for=0.03", "discarded_frames"),
        ("error-frames,for=0.03", "error_frames"),
        ("stranger,for=0.03", "unknown_frames"),
        ("encoder-jump,for=0.005", "encoder_jumps"),
    ],
)
def test_brief_trouble_on_the_bus_is_ridden_through(holding, fault, counter):
    before = int(holding.value("driver", counter))
    holding.hand.inject(fault)
    check_held(holding, 0.2)
    counts = holding.torques()[1]
    assert counts.any(axis=1).all()
    assert np.abs(np.diff(counts, axis=0)).max() < SMOOTH
    if counter:
        holding.ros.until(lambda: int(holding.value("driver", counter)) > before)


def test_the_computer_stalls_while_the_hand_runs_on(holding):
    samples = holding.ros.listen(JointState, "joint_states")
    holding.ros.until(lambda: samples)
    guardian = int(holding.value("driver", "guardian_pid"))
    stalled = [guardian, *(node.pid for node in holding.nodes.values())]
    for pid in stalled:
        os.kill(pid, signal.SIGSTOP)
    try:
        time.sleep(2.2)  # Longer than the guardian's patience in lock-step.
        holding.hand.push([0.0, 1.0, 0.0])  # So that there is a motion to misjudge.
        before = holding.hand.status()["cycles"]
        holding.hand.step(33)
        after = holding.until_hand(lambda status: status["cycles"] >= before + 33)
        holding.hand.push([0.0, 0.0, 0.0])
        holding.hand.frames()
        samples.clear()
    finally:
        for pid in stalled:
            os.kill(pid, signal.SIGCONT)
            time.sleep(0.02 * (pid == guardian))  # It wakes first, to find the driver silent.
    check_held(holding)
    firsts, _ = holding.torques()
    assert len(firsts) <= firsts[-1].cycle - after["cycles"] + 3  # None for the 33 old sets.
    holding.ros.until(lambda: len(samples) > 20)
    assert np.abs([sample.velocity for sample in samples]).max() < 1.5


@pytest.mark.parametrize("how", ["hangs", "dies"])
def test_the_driver_holds_the_pose_until_the_filter_is_back(holding, how):
    with contextlib.ExitStack() as stack:
        if how == "hangs":
            stack.enter_context(holding.hung("safety_filter"))
        else:
            holding.end("safety_filter", signal.SIGKILL)
        time.sleep(0.5)
        # A lock-step hand now waits for the lost answer. The push shows when the hold acts.
        silent_from = holding.hand.push([0.0, 1.0, 0.0])["cycles"]
        holding.reports("driver", "holding the pose")
        check_held(holding, 0.2)
        holding.hand.push([0.0, 0.0, 0.0])
        firsts, counts = holding.torques()
        counts = counts[[frame.cycle >= silent_from for frame in firsts]]
        assert (counts[5] != counts[0]).any() and counts.any(axis=1).all()
    holding.start("safety_filter")
    holding.until_value("driver", "state", "following")
    holding.until_value("safety_filter", "mode", "holding")
    check_control_is_back(holding)


@pytest.mark.parametrize("how", ["solver fails", "solver lies"])
def test_a_bad_solver_gets_a_counted_fallback_and_its_problem_is_saved(holding, how):
    if holding.goal != -1.0:  # Out of reach, so that the solver has work.
        turn(holding, -1.0)
        holding.until_hand(lambda status: status["twist_rad"] < -0.3)
        check_held(holding, 1.0)
    before = int(holding.value("safety_filter", "failed_cycles"))
    holding.sabotage("safety_filter", how)
    try:
        check_held(holding, 0.1)
    finally:
        holding.sabotage("safety_filter", "nothing")
    holding.reports("safety_filter", "the solver failed")
    holding.ros.until(lambda: int(holding.value("safety_filter", "failed_cycles")) > before)
    check_held(holding)
    saved = re.search(r"\S+\.npz", holding.nodes["safety_filter"].log())[0]
    with np.load(saved) as problem:
        assert (problem["rows"] @ problem["nominal"] < problem["floors"]).any()


def test_without_a_filter_the_hold_ends_in_a_ramp_to_zero(holding):
    assert holding.ros.set_parameter("driver", "driver.hold_time", 0.15)[0]
    holding.end("safety_filter", signal.SIGKILL)
    holding.reports("driver", "ramping to zero")
    holding.until_hand(lambda status: not any(status["counts"]))
    effort = np.abs(holding.torques()[1]).sum(axis=1)
    assert np.abs(np.diff(effort)).max() < 0.25 * effort[0]
