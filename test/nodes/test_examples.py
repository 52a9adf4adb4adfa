"""The example nodes, as they are. `test_pick_up.py` runs the torque controller."""

import math
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import Point, PointStamped
from sensor_msgs.msg import JointState
from support.node_bench import NodeBench
from support.ros import Ros

from allegro_safe_grasp.nodes.joint_controller import JointControllerNode

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_position_policy_drives_the_joint_controller():
    with NodeBench(JointControllerNode, "nominal_torque") as bench:
        targets = Ros.listen(bench, JointState, "joint_cmd")
        bench.run("policy", str(EXAMPLES / "position_policy.py"))
        Ros.until(bench, lambda: bench.cycle() and targets)
        assert targets[0].name == []
        assert 0 < np.abs(targets[0].position - bench.position).max() <= 0.1
        assert bench.report().message == "following joint_cmd or lib_cmd"


def test_contact_points_become_contacts_and_lapse():
    with Ros() as ros:
        remap = ["--ros-args", "-r", "__ns:=/allegroHand_0"]
        ros.run("converter", str(EXAMPLES / "contact_points.py"), *remap)
        heard = ros.listen(JointState, "contacts")
        points = ros.publisher(PointStamped, "ring/contact_point")
        half_way_to_the_pad = PointStamped(point=Point(x=0.0085, z=0.0085))
        ros.until(lambda: points.publish(half_way_to_the_pad) or any(m.name for m in heard))
        touch = next(message for message in heard if message.name)
        assert touch.name == ["ring_a", "ring_b"]
        assert touch.position == pytest.approx([0.0, -0.75 * math.pi])
        ros.until(lambda: not heard[-1].name)
