"""The motors' temperatures get from the emulator's wire to the filter, on each way in."""

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray
from support.node_bench import NodeBench
from support.ros import Ros

from allegro_safe_grasp import Hand, Settings
from allegro_safe_grasp.nodes.safety_filter import SafetyFilterNode
from allegro_safe_grasp.nodes.system import emulator_link
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

LOCKSTEP = Settings().replace({"node.lockstep": True, "node.priority": 0})


def test_a_script_is_warned_before_the_fault():
    with (
        EmulatorProcess(LOCKSTEP, scene="pick-up") as emulator,
        Hand(LOCKSTEP.replace(emulator_link(LOCKSTEP, emulator.port))) as hand,
    ):
        hand.command("home")
        emulator.inject("overheat,joint=13")
        while "temperature" not in (state := hand.wait(0.05)).note:  # Or a fault is raised.
            pass
        assert "high temperature at thumb joint 1" in state.note


def test_the_driver_node_publishes_them():
    with EmulatorProcess(LOCKSTEP, lockstep=True, port=0) as emulator, Ros(LOCKSTEP) as ros:
        heard = ros.listen(Float32MultiArray, "temperatures")
        ros.start("driver", emulator_link(LOCKSTEP, emulator.port))
        ros.until(lambda: heard and list(heard[-1].data) == [35.0] * 16)


def test_the_filter_node_follows_them():
    with NodeBench(SafetyFilterNode, "safe_torque") as bench:
        asked = JointState(effort=[1.0] + [0.0] * 15)
        cool = bench.cycle(5, nominal_torque=asked).effort[0]
        bench.send("temperatures", Float32MultiArray(data=[79.0] + [35.0] * 15))
        assert bench.cycle(100, nominal_torque=asked).effort[0] < 0.95 * cool
        assert "high temperature at index joint 0" in bench.report().message
