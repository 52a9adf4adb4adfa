"""Gravity from TF, with the real tf2_ros. Without that package these tests are skipped."""

import math

import pytest
from geometry_msgs.msg import TransformStamped, Vector3Stamped
from support.node_bench import default_context
from support.ros import Ros

from allegro_safe_grasp.nodes.system import namespace, ros_arguments

tf2_ros = pytest.importorskip("tf2_ros")


def turn(parent, child, axis, angle):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.transform.rotation.w = parent, math.cos(angle / 2)
    setattr(link.transform.rotation, axis, math.sin(angle / 2))
    return link


def test_gravity_follows_the_arm_and_a_missing_frame_is_named(monkeypatch):
    from allegro_safe_grasp.nodes import gravity

    monkeypatch.setattr(gravity, "_PATIENCE", 0.0)
    arguments = ros_arguments(namespace(), {"node.gravity_frame": "world"})
    with Ros() as ros, default_context(ros, arguments):
        node, heard = gravity.GravityNode(), ros.listen(Vector3Stamped, "gravity")
        node.step()
        assert "no transform from world to allegroHand_0/palm_link" in node.status().message
        mount, arm = (
            tf2_ros.StaticTransformBroadcaster(ros.node),
            tf2_ros.TransformBroadcaster(ros.node),
        )
        mount.sendTransform(turn("flange", "allegroHand_0/palm_link", "z", math.pi / 2))

        def reads(angle, expected):
            flange = turn("world", "flange", "x", angle)
            flange.header.stamp = ros.node.get_clock().now().to_msg()
            arm.sendTransform(flange)
            node.step()
            return heard and [getattr(heard[-1].vector, a) for a in "xyz"] == pytest.approx(
                expected
            )

        ros.until(lambda: reads(0.0, [0, 0, -9.81]))
        # The flange's y axis now points up, and so does the palm's x axis.
        ros.until(lambda: reads(math.pi / 2, [-9.81, 0, 0]))
        assert "no longer updated" in node.status().message
        node.destroy_node()
