import json
import os
import subprocess
import sys
import types
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from allegro_safe_grasp import __version__
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.cli.options import Outcome, number

ROOT = Path(__file__).parents[2]


@pytest.fixture
def noisy_command(monkeypatch):
    """Stands in for `check`, to test what `main` does around any command."""

    def add_arguments(parser):
        parser.add_argument("--count", type=number(int, 1), default=1)

    def run(args, settings):
        print("from Python")
        os.write(1, b"from a C library\n")
        data = {"side": settings.hand.side, "values": np.array([1.0, np.nan])}
        return Outcome(data, "for people", args.count == 1)

    command = types.SimpleNamespace(add_arguments=add_arguments, run=run)
    monkeypatch.setitem(sys.modules, "allegro_safe_grasp.cli.check", command)


def test_json_is_alone_on_standard_output(noisy_command, capfd):
    assert main(["check", "--json", "--set", "hand.side=left"]) == 0
    out, err = capfd.readouterr()
    assert json.loads(out) == {"side": "left", "values": [1.0, None]}
    assert "from Python" in err and "from a C library" in err and "for people" in err


def test_an_unsafe_verdict_exits_1(noisy_command, capfd):
    assert main(["check", "--count", "2"]) == 1
    assert "for people" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "required: COMMAND"),
        (["chek"], "invalid choice"),
        (["--json", "check"], "after the command"),
        (["check", "--count", "0"], "a whole number from 1"),
        (["check", "--set", "hand.sid=left"], "did you mean hand.side"),
        (["check", "--config", "none.yaml"], "none.yaml: cannot be read"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(noisy_command, capfd, arguments, cause):
    assert main(arguments) == 2
    out, err = capfd.readouterr()
    assert not out and cause in err and err.count("\n") == 1


def run_without_extras(*arguments):
    script = (
        "import sys; sys.modules.update(mujoco=None, rclpy=None)\n"
        "from allegro_safe_grasp.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT)


@pytest.mark.parametrize("arguments", [["simulate", "twist"], ["demo"]], ids=" ".join)
def test_a_command_that_needs_an_extra_says_what_to_install(arguments):
    result = run_without_extras(*arguments)
    assert result.returncode == 2
    assert "pip install" in result.stderr and result.stderr.count("\n") == 1


def test_replay_needs_no_extra():
    assert "--out" in run_without_extras("replay", "--help").stdout


def test_the_version_is_that_of_the_ros_package():
    assert run_without_extras("--version").stdout == f"allegro-safe-grasp {__version__}\n"
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
