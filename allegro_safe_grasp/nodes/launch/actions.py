"""A launch plan as `ros2 launch` actions. The only module that needs `launch`."""

import atexit
import difflib
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.hand.load import palm_link, urdf_text
from allegro_safe_grasp.nodes.launch.plan import ARGUMENTS, REPLAY_NAMESPACE, Plan, plan
from allegro_safe_grasp.nodes.system import frame_prefix, namespace
from launch import LaunchContext, LaunchDescription

_PACKAGE = "allegro_safe_grasp"
# Controllers are not restarted: stopping one is how a user swaps it.
_RESTARTED = ("allegro_safety_filter", "allegro_tactile")
_BAD_SETUP = 2


def describe(file: str) -> LaunchDescription:
    """The content of `<file>.launch.py`."""
    own = {name: argument for name, argument in ARGUMENTS.items() if file in argument.files}

    def start(context: LaunchContext) -> list[Any]:
        return [*_typos(context, list(own)), *_actions(plan(file, context.launch_configurations))]

    declarations = [
        DeclareLaunchArgument(
            name, default_value=argument.default, description=argument.description
        )
        for name, argument in own.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _typos(context: LaunchContext, known: list[str]) -> list[Any]:
    """Launch ignores unknown arguments. They may belong to a file that includes ours: only warn."""
    return [
        LogInfo(msg=f"the argument {name} has no effect here; did you mean {near[0]}?")
        for name in context.launch_configurations
        if name not in known and (near := difflib.get_close_matches(name.lower(), known, 1, 0.75))
    ]


def _actions(plan: Plan) -> list[Any]:
    actions: list[Any] = [
        Node(
            package=_PACKAGE,
            executable=executable,
            arguments=arguments,
            output="screen",
            respawn=executable in _RESTARTED,
            respawn_delay=0.1,
            on_exit=_end_on_bad_setup,
        )
        for executable, arguments in plan.nodes.items()
    ]
    if plan.emulator:
        command = [sys.executable, "-m", _PACKAGE, *plan.emulator]
        actions.append(ExecuteProcess(cmd=command, name="emulator", output="screen", on_exit=_end))
    return actions + _viewers(plan)


def _end(event: Any, context: LaunchContext) -> list[Any]:
    return [] if context.is_shutdown else [Shutdown(reason=f"{event.process_name} has ended")]


def _end_on_bad_setup(event: Any, context: LaunchContext) -> list[Any]:
    """The recorder may fail, on a full disk, while the hand holds something."""
    fatal = event.returncode == _BAD_SETUP and "recorder" not in event.process_name
    return _end(event, context) if fatal else []


def _viewers(plan: Plan) -> list[Any]:
    installed, prefix = get_packages_with_prefixes(), frame_prefix(plan.namespace)
    clock = {"use_sim_time": plan.namespace == REPLAY_NAMESPACE}
    actions = []
    if "robot_state_publisher" in installed:
        urdf = ParameterValue(urdf_text(plan.settings), value_type=str)
        actions.append(
            Node(
                package="robot_state_publisher",
                executable="robot_state_publisher",
                namespace=plan.namespace,
                parameters=[{"robot_description": urdf, "frame_prefix": prefix, **clock}],
                remappings=list(plan.remappings.items()),
            )
        )
    if plan.rviz:
        for needed in ("rviz2", "robot_state_publisher"):
            if needed not in installed:
                raise SetupError(f"rviz:=true needs the ROS package {needed}; install it")
        arguments = ["-d", _layout(plan.namespace), "-f", prefix + palm_link(plan.settings)]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock])
        )
    return actions


def _layout(space: str) -> str:
    """A copy of the RViz layout, which is written for hand 0, for this namespace."""
    text = Path(get_package_share_directory(_PACKAGE), "launch", "hand.rviz").read_text()
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as copy:
        copy.write(text.replace(namespace(0).strip("/"), space.strip("/")))
    atexit.register(os.remove, copy.name)
    return copy.name
