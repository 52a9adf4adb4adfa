"""Settings reach a node from files as people save them, and mistakes get one line."""

import os
import signal
import sys
import tempfile

import pytest
from rclpy.parameter import Parameter

from allegro_safe_grasp.nodes.launch.domain import private_domain
from allegro_safe_grasp.nodes.runtime import node as runtime
from allegro_safe_grasp.nodes.system import LAUNCH_FOLDER
from allegro_safe_grasp.settings import Settings

FILE = """/**:
  ros__parameters:
    hand:
      side: Left
      period: 2e-3
      torque_limit: 1
      gravity: [0.0, 0.0, -9.81]
    filter:
      constraints: []
"""
MIXED = FILE.replace("[0.0, 0.0,", "[0, 0,")  # rcl's parser refuses whole numbers beside others.


@pytest.fixture
def main(monkeypatch, tmp_path):
    """Run a node's `main` with these arguments, for one step; returns its settings."""
    seen = []

    class Once(runtime.HandNode):
        def step(self):
            seen.append(self.settings)
            self.running = False
            main.step(self)

    def main(*arguments, step=lambda node: None):
        main.step = step
        quiet = ["--disable-external-lib-logs", "-p", "node.priority:=0"]
        monkeypatch.setattr(sys, "argv", ["node", "--ros-args", *map(str, arguments), *quiet])
        runtime.run(lambda: Once("once"))
        return seen.pop()

    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(runtime.realtime, "settle", lambda: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield main


@pytest.mark.parametrize("how", [("--params-file", "my.yaml"), ("-p", "config:=my.yaml")])
@pytest.mark.parametrize(
    "content",
    [FILE.replace("\n", "\r\n").encode("utf-8-sig"), FILE.encode("utf-16"), MIXED.encode()],
    ids=["bom-crlf", "utf-16", "mixed-list"],
)
def test_files_as_people_save_them(main, tmp_path, how, content):
    (tmp_path / "my.yaml").write_bytes(content)
    hand = main(*how, "-p", "hand.version:=v5", "-p", "use_sim_time:=false").hand
    assert (hand.side, hand.period, hand.torque_limit) == ("left", 0.002, 1.0)
    assert (hand.gravity, hand.version) == ((0.0, 0.0, -9.81), "v5")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--params-file", "typo.yaml"], ["typo.yaml", "'hand.sied'", "hand.side?"]),
        (["-p", "config:=typo.yaml"], ["typo.yaml", "'hand.sied'", "hand.side?"]),
        (["--params-file", "absent.yaml"], ["absent.yaml"]),
        (["-p", "hand.period:=7"], ["hand.period", "7"]),
        (["-p", "hand.side=left"], ["hand.side=left", "KEY:=VALUE"]),
    ],
)
def test_a_mistake_gets_one_line_and_exit_status_2(main, tmp_path, capsys, arguments, words):
    (tmp_path / "typo.yaml").write_text(FILE.replace("side", "sied"))
    with pytest.raises(SystemExit, match="2"):
        main(*arguments)
    (line,) = capsys.readouterr().err.splitlines()
    assert all(word in line for word in words)


def test_a_list_of_whole_and_other_numbers_on_the_command_line(main):
    assert main("-p", "hand.gravity:=[0, 0, -9.81]").hand.gravity == (0.0, 0.0, -9.81)


def test_an_unwritable_log_folder_is_named_and_replaced(main, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "file" / "log"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    main()
    (line,) = capsys.readouterr().err.splitlines()
    assert "file/log cannot be written" in line and "ROS_LOG_DIR" in line


def test_a_failure_of_ros_itself_is_not_blamed_on_the_arguments(main, monkeypatch, capsys):
    monkeypatch.setenv("ROS_DOMAIN_ID", "first")
    with pytest.raises(SystemExit, match="2"):
        main()
    said = capsys.readouterr().err
    assert "ROS_DOMAIN_ID" in said and "-p" not in said


def test_a_parents_parameters_are_passed_over_and_a_near_miss_is_named(main, capfd):
    foreign = ("robot_name:=arm", "arm.payload:=2.0", "hand:=left", "filtr.friction:=0.1")
    settings = main(*(word for each in foreign for word in ("-p", each)))
    assert settings == Settings().replace({"node.priority": 0})
    (line,) = capfd.readouterr().err.splitlines()
    assert "filtr.friction has no effect; did you mean filter.friction?" in line


def lower_friction(node):
    assert node.set_parameters([Parameter("filter.friction", value=0.5)])[0].successful
    assert not node.set_parameters([Parameter("filter.friction", value=-1.0)])[0].successful


def lower_friction_and_crash(node):
    lower_friction(node)
    raise ZeroDivisionError


def test_live_settings_outlast_a_recent_crash_but_not_a_clean_exit(main, tmp_path):
    usual = Settings().filter.friction
    main(step=lower_friction)
    assert main().filter.friction == usual
    with pytest.raises(ZeroDivisionError):
        main(step=lower_friction_and_crash)
    assert main("-p", "hand.side:=left").filter.friction == usual
    shown = []
    restarted = main(step=lambda node: shown.append(node.get_parameter("filter.friction").value))
    assert shown == [restarted.filter.friction] == [0.5]
    assert main().filter.friction == usual

    with pytest.raises(ZeroDivisionError):
        main(step=lower_friction_and_crash)
    (left,) = tmp_path.glob("*_live_*")
    os.utime(left, (0, 0))
    assert main().filter.friction == usual


def test_live_settings_last_as_long_as_a_launch(main, tmp_path, monkeypatch):
    monkeypatch.setenv(LAUNCH_FOLDER, str(tmp_path / "first"))
    main(step=lower_friction)
    assert main().filter.friction == main().filter.friction == 0.5
    monkeypatch.setenv(LAUNCH_FOLDER, str(tmp_path / "second"))
    assert main().filter.friction == Settings().filter.friction
