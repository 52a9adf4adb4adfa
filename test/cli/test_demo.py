"""The main job: real nodes in separate processes, with every torque crossing the CAN link."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from allegro_safe_grasp.cli.main import main

DEMO = [sys.executable, "-m", "allegro_safe_grasp", "demo", "--lockstep", "--json"]


def demo(capfd, *arguments):
    status = main([*DEMO[3:], *arguments])
    output = capfd.readouterr()
    assert status != 2, output.err
    return status, json.loads(output.out)


def test_a_twist_out_of_reach_is_held_and_recorded(capfd, tmp_path):
    status, result = demo(capfd, "--seconds=1.5", f"--out={tmp_path}")
    assert (status, result["held"], result["violations"]) == (0, True, [])
    assert result["twist_rad"] < -0.4
    assert (result["cycles"], result["relaxed_cycles"]) == (601, 0)
    assert "Held" in (tmp_path / "report.html").read_text()
    assert main(["replay", str(tmp_path / "bag"), "--json", f"--out={tmp_path / 'again'}"]) == 0
    replayed = json.loads(capfd.readouterr().out)
    assert replayed["samples"] > 600 and replayed["max_torque_difference"] <= 1e-9


def test_the_same_twist_without_the_filter_is_not_held(capfd):
    status, result = demo(capfd, "--seconds=1.5", "--no-filter")
    assert (status, result["held"]) == (1, False) and result["violations"]


def test_a_reachable_twist_is_reached(capfd):
    status, result = demo(capfd, "--seconds=1.5", "--twist=0.3")
    assert (status, result["held"]) == (0, True)
    assert result["twist_rad"] == pytest.approx(0.3, abs=0.06)


def test_the_twist_is_held_on_a_left_v5(capfd):
    hand = ["--set=hand.version=v5", "--set=hand.type=B", "--set=hand.side=left"]
    status, result = demo(capfd, "--seconds=1", *hand)
    assert (status, result["held"]) == (0, True) and result["twist_rad"] < -0.2


def marked(mark):
    """The processes whose environment holds `mark`."""
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [environment.parent.name] * (mark.encode() in environment.read_bytes())
        except OSError:
            continue
    return found


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_it_leaves_no_process_behind(number, tmp_path):
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*DEMO, "--seconds=1000"], env=environment, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        while len(marked(f"TMPDIR={tmp_path}")) < 5 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        try:
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    if number == signal.SIGINT:
        assert process.returncode == 130 and "Traceback" not in said
        assert not marked(f"TMPDIR={tmp_path}") and not any(tmp_path.iterdir())
    deadline = time.monotonic() + 120
    while left := marked(f"TMPDIR={tmp_path}"):
        assert time.monotonic() < deadline, left
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--twist=90"], "--twist"),
        (["--set=hand.urdf=absent.urdf"], "absent.urdf"),
        ([f"--out={Path(__file__).parent}"], "name a new folder"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_starts(arguments, words, capfd):
    assert main(["demo", *arguments]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert words in line
