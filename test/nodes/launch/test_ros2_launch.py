"""The launch files under a real `ros2 launch`, in a workspace that is built and sourced."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from support.ros import PATIENCE, Ros

PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
BUILT = any(Path(prefix, "share", "allegro_safe_grasp").is_dir() for prefix in PREFIXES)
pytestmark = pytest.mark.skipif(
    not (BUILT and shutil.which("ros2")), reason="needs `ros2`, and the workspace sourced"
)
NO_DEVICE = "absent_can"
PARENT = f"""
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    ours = get_package_share_directory("allegro_safe_grasp") + "/launch/hand.launch.py"
    given = [("can_device", "{NO_DEVICE}")]
    return LaunchDescription([
        SetParameter("robot_name", "arm"),
        SetParameter("config", "the_arms.yaml"),
        PushRosNamespace("robot"),
        ExecuteProcess(cmd=["sleep", "600"], name="arm"),
        IncludeLaunchDescription(PythonLaunchDescriptionSource(ours), launch_arguments=given),
    ])
"""


class Launch(Ros):
    """`ros2 launch ARGUMENTS` on a private domain, with a process group as in a terminal."""

    def __init__(self, *arguments):
        super().__init__()
        self._arguments = arguments

    def __enter__(self):
        super().__enter__()
        self._screen = self.folder / "screen"
        environment = {"ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(self.folder)}
        with self._screen.open("w") as screen:
            self.launch = subprocess.Popen(
                ["ros2", "launch", *self._arguments],
                stdin=subprocess.PIPE,
                stdout=screen,
                stderr=screen,
                env={**os.environ, **environment, "PYTHONUNBUFFERED": "1"},
                start_new_session=True,
            )
        self._stack.callback(self.interrupt)
        return self

    def logs(self):
        return self._screen.read_text()

    def pids(self, name):
        started = re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", self.logs())
        return list(map(int, started))

    def interrupt(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.launch.pid, signal.SIGINT)
        return self.launch.wait(PATIENCE)


def sim(*arguments):
    # Launch gives no way to learn of a port that is free; each process gets one of its own.
    settings = f"set:=node.lockstep=true node.priority=0 can.port={20000 + os.getpid() % 9000}"
    return Launch("allegro_safe_grasp", "sim.launch.py", settings, *arguments)


def test_sim_picks_up_keeps_a_live_setting_lets_go_and_ends_quietly():
    with sim("scene:=pick-up") as ros:
        ros.until(lambda: (s := ros.status("safety_filter")) and s.values.get("contacts"))
        ros.ready("tactile", "grasp_controller")
        assert ros.set_parameter("safety_filter", "filter.friction", 0.5) == (True, "")
        os.kill(ros.pids("allegro_safety_filter")[0], signal.SIGTERM)
        ros.until(lambda: "kept from before the restart" in ros.logs())
        request = GetParameters.Request(names=["filter.friction"])
        answer = ros.ask("allegro_safety_filter/get_parameters", GetParameters, request)
        ros.until(answer.done)
        assert answer.result().values[0].double_value == 0.5
        ros.until(lambda: ros.call("release")[0])  # Once joint states reach the new filter.
        assert ros.call("grasp")[0] and ros.call("release")[0]

        before = len(ros.logs())
        assert ros.interrupt() == 0
        ending = ros.logs()[before:]
        assert not re.findall(r"ERROR|\[WARN\]|Traceback|switch", ending), ending


def test_a_killed_drivers_guardian_has_the_last_word_on_screen_and_in_the_log():
    with sim("scene:=empty") as ros:
        ros.until(lambda: (s := ros.status("driver")) and int(s.values["cycles"]))
        os.kill(ros.pids("allegro_driver")[0], signal.SIGKILL)
        assert ros.launch.wait(PATIENCE) == 1
        (log,) = ros.folder.glob("2*/launch.log")
        for text in (ros.logs(), log.read_text()):
            assert re.search("killed by signal 9.*guardian: the driver", text.splitlines()[-1])


@pytest.mark.parametrize(
    ("argument", "cause"),
    [(f"can_device:={NO_DEVICE}", NO_DEVICE), ("set:=hand.urdf=absent.urdf", "absent.urdf")],
)
def test_a_failed_start_ends_with_its_cause(argument, cause):
    with Launch("allegro_safe_grasp", "hand.launch.py", argument) as ros:
        assert ros.launch.wait(PATIENCE) == 1
        lines = ros.logs().splitlines()
    assert cause in lines[-1] and len(lines) < 30
    assert not any("Traceback" in line for line in lines)


def test_as_a_guest_it_takes_the_namespace_and_ends_only_its_own_nodes(tmp_path):
    (tmp_path / "robot.launch.py").write_text(PARENT)
    with Launch(str(tmp_path / "robot.launch.py")) as ros:
        ros.until(lambda: "[allegro_safe_grasp]: " in ros.logs())
        assert re.search(f"allegro_driver stopped: .*{NO_DEVICE}", ros.logs().splitlines()[-1])
        assert "--ros-args -r __ns:=/robot/allegroHand_0" in ros.logs()
        assert "[arm-1]: process has" not in ros.logs() and ros.launch.poll() is None
        os.kill(ros.pids("arm")[0], signal.SIGTERM)
        assert ros.launch.wait(PATIENCE) == 1
