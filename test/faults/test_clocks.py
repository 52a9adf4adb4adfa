"""Wrong wall clocks. These run in real time, and assert only what holds on any computer."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from support.faulty import system

from allegro_safe_grasp.bags.format.joint_state import stamp_of

HOUR = 3600


@pytest.fixture(scope="module")
def running():
    with system("empty", {"node.lockstep": False, "hand.period": 0.02}) as running:
        running.start("safety_filter", "driver")
        yield running


def check_freshness_goes_by_arrival(running, stamp, between=lambda: None):
    nominal = running.ros.publisher(JointState, "nominal_torque")
    message = JointState(effort=[0.01] * 16)
    message.header.stamp.sec = stamp

    def fresh():
        nominal.publish(message)
        return running.value("safety_filter", "nominal_torque") == "fresh"

    running.ros.until(fresh)
    between()
    running.until_value("safety_filter", "nominal_torque", "stale")


@pytest.mark.parametrize("stamp", [1, 2**31 - 1])
def test_a_controllers_clock_is_off(running, stamp):
    check_freshness_goes_by_arrival(running, stamp)


@pytest.mark.parametrize("jump", ["clock ahead", "clock behind"])
def test_the_wall_clock_jumps(running, jump):
    samples, stamps = running.ros.input(JointState, "joint_states", 1000), []

    def heard(count):
        while (data := samples.take()) is not None:
            stamps.append(stamp_of(data) / 1e9)
        return len(stamps) >= count

    def jump_everywhere():
        running.hand.inject("clock-jump")
        for name in running.nodes:
            running.sabotage(name, jump)

    running.ros.until(lambda: heard(1))
    check_freshness_goes_by_arrival(running, 0, jump_everywhere)
    heard(0)
    wanted = len(stamps) + 5
    running.ros.until(lambda: heard(wanted))
    assert np.diff(stamps).min() > 1e-6 and np.diff(stamps).max() < HOUR / 2
