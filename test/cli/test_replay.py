import json
import os
import pty
import subprocess
import sys

import pytest
from support.bags import HAND, record, steady, twist, write_bag

from allegro_safe_grasp.cli.main import main

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(("rclpy", "mujoco", "sensor_msgs", "matplotlib")))
from allegro_safe_grasp.cli.main import main
sys.exit(main())
"""


@pytest.fixture
def bag(tmp_path):
    setup, cycles = twist()
    return record(tmp_path / "run", setup, cycles[:60])


def test_it_needs_no_ros_shows_progress_and_writes_nothing_beside_the_bag(bag, tmp_path):
    before, (screen, terminal) = set(tmp_path.rglob("*")), pty.openpty()
    command = [sys.executable, "-c", WITHOUT_EXTRAS, "replay", bag, "--json"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=environment, cwd=tmp_path
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # How a terminal says that it is closed.
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        found = json.loads(process.stdout.read())
    assert process.returncode == 0, shown
    assert b"Replaying" in shown
    assert (found["samples"], found["skipped"], found["violations"]) == (60, 0, [])
    assert found["max_torque_difference"] <= 1e-9
    assert set(tmp_path.rglob("*")) == before


def test_config_and_set_are_laid_over_the_bag(bag, tmp_path, capfd):
    config = tmp_path / "mine.yaml"
    config.write_text("/**:\n  ros__parameters:\n    filter:\n      friction: 0.31\n")
    options = ["--config", str(config), "--set", "filter.joint_margin=0.21", "--json"]
    assert main(["replay", str(bag), *options]) == 0
    changed = json.loads(capfd.readouterr().out)["changed"]
    assert changed == {"filter.friction": 0.31, "filter.joint_margin": 0.21}


def test_the_effort_unit_can_be_given(tmp_path, capfd):
    run = write_bag(tmp_path / "run", steady(3, effort=[0.0123] * 16))
    for options, unit in (([], "nm"), (["--effort-unit", "Vendor"], "vendor")):
        assert main(["replay", str(run), "--json", *options]) == 0
        assert json.loads(capfd.readouterr().out)["effort_unit"] == unit


def test_a_crossed_limit_exits_1(tmp_path, capfd):
    run = write_bag(tmp_path / "run", steady(3, position=HAND.upper + 0.1))
    assert main(["replay", str(run), "--out", str(tmp_path / "out")]) == 1
    lines = capfd.readouterr().out.splitlines()
    assert lines[0].startswith("Not safe: joint limit")
    assert lines[-1] == f"Report: {tmp_path / 'out' / 'report.html'}"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["{bag}/typo"], "give a rosbag2 folder"),
        (["{bag}", "--out", "{bag}"], "name a new folder"),
        (["{bag}", "--out", "/proc/report"], "name a writable folder"),
        (["{bag}", "--topic", "typo"], "Topics found: /allegroHand_0/contacts"),
    ],
)
def test_a_mistake_exits_2_with_one_line(bag, capfd, arguments, advice):
    assert main(["replay", *(text.format(bag=bag) for text in arguments)]) == 2
    out, error = capfd.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert advice in error
