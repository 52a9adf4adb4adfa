"""The same nodes as hand.launch.py, on an emulated hand."""

from allegro_safe_grasp.nodes.launch.actions import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("sim")
