"""The nodes, on a physical hand. Nothing moves until it is asked to."""

from allegro_safe_grasp.nodes.launch.actions import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("hand")
