"""The driver's topics and exit status. Its faults are in test/faults."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray
from support.ros import Ros

from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.system import emulator_link
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

V5 = Settings().replace({"hand.version": "v5", "node.lockstep": True})


@pytest.fixture(scope="module")
def system():
    with EmulatorProcess(V5, lockstep=True, port=0) as hand, Ros(V5) as ros:
        yield ros, hand, emulator_link(V5, hand.port)


def test_the_wrong_generation_is_one_line_and_status_2(system):
    ros, hand, link = system
    driver = ros.start("driver", {**link, "hand.version": "v4"})
    assert driver.wait(240) == 2
    lines = driver.log().splitlines()
    assert len(lines) == 1 and lines[0].endswith("set hand.version to v5"), driver.log()
    assert not hand.status()["servo"]


def test_topics(system):
    ros, hand, link = system
    names = list(load_hand(V5).joint_names)
    states = ros.listen(JointState, "joint_states")
    pressures = ros.listen(Float32MultiArray, "tactile_sensors")
    driver = ros.start("driver", link)
    ros.until(lambda: states and pressures)
    assert states[-1].name == names
    assert states[-1].position == pytest.approx(hand.status()["position"], abs=0.002)
    assert len(pressures[-1].data) == 4

    commands = ros.publisher(JointState, "safe_torque")
    rubbish = JointState(effort=[0.1] * 15 + [float("nan")])
    ros.until(lambda: commands.publish(rubbish) or "rejected" in driver.log())
    assert f"{names[15]} is nan" in driver.log()
    assert hand.status()["driven_s"] == 0

    torque = np.linspace(0.01, 0.16, 16)
    backwards = JointState(name=names[::-1], effort=torque[::-1].tolist())
    ros.until(lambda: commands.publish(backwards) or any(states[-1].effort))
    assert states[-1].effort == pytest.approx(torque, abs=0.001)
