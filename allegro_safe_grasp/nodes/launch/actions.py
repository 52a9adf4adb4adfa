"""A launch plan as `ros2 launch` actions.

This runs on ROS's own Python, so it and all that it imports of ours may need only the standard
library, ROS's launch packages, NumPy and YAML. The rest is left to our executables.
"""

import atexit
import difflib
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from allegro_safe_grasp.errors import SafeGraspError, SetupError
from allegro_safe_grasp.nodes.launch.plan import ARGUMENTS, Plan, plan
from allegro_safe_grasp.nodes.launch.supervisor import Supervisor, fail
from allegro_safe_grasp.nodes.system import WITH_EMULATOR, frame_prefix, last_words, namespace
from launch import LaunchContext, LaunchDescription

_PACKAGE = "allegro_safe_grasp"
# Controllers are not restarted: stopping one is how a user swaps it.
_RESTARTED = ("allegro_safety_filter", "allegro_tactile", "allegro_gravity")


def describe(file: str) -> LaunchDescription:
    """The content of `<file>.launch.py`."""
    own = {name: argument for name, argument in ARGUMENTS.items() if file in argument.files}

    def start(context: LaunchContext) -> list[Any]:
        given = context.launch_configurations
        try:
            planned = plan(file, given, given.get("ros_namespace", ""))
            return [*_typos(context, list(own)), *_actions(planned, context)]
        except SafeGraspError as error:
            fail(context, str(error))
            return []

    declarations = [
        DeclareLaunchArgument(
            name, default_value=argument.default, description=argument.description
        )
        for name, argument in own.items()
    ]
    # The group keeps our defaults from becoming those of a file that includes ours.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])


def _typos(context: LaunchContext, known: list[str]) -> list[Any]:
    """Launch ignores unknown arguments. They may belong to a file that includes ours: only warn."""
    return [
        LogInfo(msg=f"the argument {name} has no effect here; did you mean {near[0]}?")
        for name in context.launch_configurations
        if name not in (*known, "ros_namespace", "namespace")
        and (near := difflib.get_close_matches(name.lower(), known, 1, 0.75))
    ]


def _actions(plan: Plan, context: LaunchContext) -> list[Any]:
    viewers = _viewers(plan, _preflight(plan, context))
    supervisor = Supervisor()
    environment = supervisor.environment | ({WITH_EMULATOR: "1"} if plan.emulator else {})
    processes = {
        executable: Node(
            package=_PACKAGE,
            executable=executable,
            namespace=plan.namespace,
            arguments=arguments,
            # Again, since only these come after a parent's parameter of the same name.
            parameters=[{"config": ParameterValue(plan.config, value_type=str)}],
            additional_env=environment,
            output="screen",
            respawn=executable in _RESTARTED,
            respawn_delay=0.1,
        )
        for executable, arguments in plan.nodes.items()
    }
    if plan.emulator:
        command = [ExecutableInPackage("allegro-safe-grasp", _PACKAGE), *plan.emulator]
        processes["emulator"] = ExecuteProcess(cmd=command, name="emulator", output="screen")
    watched = [supervisor.watch(name, process) for name, process in (processes | viewers).items()]
    return [action for actions in watched for action in actions] + [supervisor.start()]


def _preflight(plan: Plan, context: LaunchContext) -> dict[str, str]:
    """The hand's `urdf` and `palm_link`, or a `SetupError`."""
    executable = ExecutableInPackage("allegro_preflight", _PACKAGE).perform(context)
    settings = json.dumps(plan.settings.values())
    try:
        done = subprocess.run([executable], input=settings, capture_output=True, text=True)
    except OSError as error:
        raise SetupError(f"cannot run {executable} ({error.strerror}); build again") from error
    if done.returncode == 2:
        raise SetupError(last_words(done.stderr, done.returncode))
    if done.returncode:
        raise SetupError(
            f"{last_words(done.stderr, done.returncode)}; "
            "build the package with the Python of its .venv, as its docs/install.md says"
        )
    return dict(json.loads(done.stdout))


def _viewers(plan: Plan, hand: dict[str, str]) -> dict[str, Any]:
    installed, prefix = get_packages_with_prefixes(), frame_prefix(plan.namespace)
    clock = {"use_sim_time": plan.replay}
    viewers = {}
    if "robot_state_publisher" in installed:
        urdf = ParameterValue(hand["urdf"], value_type=str)
        viewers["robot_state_publisher"] = Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            namespace=plan.namespace,
            parameters=[{"robot_description": urdf, "frame_prefix": prefix, **clock}],
            remappings=list(plan.remappings.items()),
        )
    if plan.rviz:
        for needed in ("rviz2", "robot_state_publisher"):
            if needed not in installed:
                raise SetupError(f"rviz:=true needs the ROS package {needed}; install it")
        arguments = ["-d", _layout(plan.namespace), "-f", prefix + hand["palm_link"]]
        viewers["rviz2"] = Node(
            package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock]
        )
    return viewers


def _layout(space: str) -> str:
    """A copy of the RViz layout, which is written for hand 0, for this namespace."""
    text = Path(get_package_share_directory(_PACKAGE), "launch", "hand.rviz").read_text()
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as copy:
        copy.write(text.replace(namespace(0).strip("/"), space.strip("/")))
    atexit.register(os.remove, copy.name)
    return copy.name
