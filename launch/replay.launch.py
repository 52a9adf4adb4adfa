"""The tactile and filter nodes for `ros2 bag play`. With no driver, it cannot move a hand."""

from allegro_safe_grasp.nodes.launch.actions import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("replay")
