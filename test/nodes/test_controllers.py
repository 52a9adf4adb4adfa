"""The tactile and controller nodes, through their topics."""

import numpy as np
import pytest
from geometry_msgs.msg import Vector3, Vector3Stamped
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from support.node_bench import GRASP, NodeBench

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import COMMANDS
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.grasp_controller import GraspControllerNode
from allegro_safe_grasp.nodes.joint_controller import JointControllerNode
from allegro_safe_grasp.nodes.tactile import TactileNode
from allegro_safe_grasp.nodes.topics.messages import read_goal
from allegro_safe_grasp.nodes.twist import twist_goal
from allegro_safe_grasp.settings import Settings


def test_the_joint_controller_takes_the_vendors_commands():
    with NodeBench(JointControllerNode, "nominal_torque") as bench:
        assert bench.cycle() is None
        weight = np.array(bench.cycle(lib_cmd=String(data="gravcomp")).effort)
        assert weight.any()
        target = JointState(position=(bench.position + 0.01 * np.eye(16)[5]).tolist())
        pull = np.array(bench.cycle(joint_cmd=target).effort) - weight
        assert pull[5] > 0 and np.delete(pull, 5) == pytest.approx(0)
        assert not any(bench.cycle(lib_cmd=String(data="off")).effort)

        assert not any(bench.cycle(lib_cmd=String(data="wave")).effort)
        message = bench.report().message
        assert "'wave'" in message and all(command in message for command in COMMANDS)


def test_the_gravity_topic_replaces_the_setting():
    with NodeBench(JointControllerNode, "nominal_torque") as bench:
        palm_up = np.array(bench.cycle(lib_cmd=String(data="gravcomp")).effort)
        palm_down = bench.cycle(gravity=Vector3Stamped(vector=Vector3(x=9.81))).effort
        assert palm_down == pytest.approx(-palm_up)
        assert bench.cycle(gravity=Vector3Stamped(vector=Vector3(x=981.0))).effort == palm_down
        assert "is no gravity" in bench.report().message


def test_the_grasp_controller_is_silent_until_it_has_a_goal():
    library = GraspController(Settings())
    library.set_goal(np.zeros(3), np.eye(3))
    expected = library.step(JointSample(0.0, GRASP, np.zeros(16), np.zeros(16)), None)
    with NodeBench(GraspControllerNode, "nominal_torque") as bench:
        bench.position = GRASP
        assert bench.cycle(3) is None
        assert bench.report().message == "waiting for object_goal"
        answer = bench.cycle(object_goal=twist_goal(0.0))
        assert answer.effort == pytest.approx(expected, abs=1e-6)  # The node rounds its torques.


def test_a_turning_speed_is_taken_only_with_regrasping_on():
    with NodeBench(GraspControllerNode, "nominal_torque") as bench:
        assert bench.cycle(object_spin=Float64(data=0.3)) is None
        assert "controller.regrasp" in bench.report().message
    with NodeBench(GraspControllerNode, "nominal_torque", {"controller.regrasp": True}) as bench:
        assert any(bench.cycle(object_spin=Float64(data=0.3)).effort)


def test_a_goals_quaternion_becomes_its_rotation():
    goal, turn = twist_goal(0.0), [0.2, -0.4, 0.6, 1.0]  # Not of unit length.
    q = goal.pose.orientation
    q.x, q.y, q.z, q.w = turn
    goal.pose.position.y = 0.01
    position, rotation = read_goal(serialize_message(goal))
    assert position.tolist() == [0, 0.01, 0]
    assert rotation == pytest.approx(Rotation.from_quat(turn).as_matrix())


def test_the_tactile_node_reports_a_squeeze_and_no_contact_as_an_empty_message():
    squeezer = GraspController(Settings())
    squeezer.set_goal(np.zeros(3), np.eye(3))
    with NodeBench(TactileNode, "contacts") as bench:
        bench.position = GRASP
        assert bench.cycle(20).name == []
        bench.effort = squeezer.step(JointSample(0.0, GRASP, np.zeros(16), np.zeros(16)), None)
        contacts = bench.cycle(80)
        assert contacts.name[:2] == ["index_a", "index_b"] and len(contacts.position) == 8
        assert bench.report().message == "touching: index, middle, ring, thumb"
