"""The manual's LeRobot commands, with the real library, against the emulator."""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from allegro_safe_grasp import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

if not all(map(importlib.util.find_spec, ("lerobot", "lerobot_robot_allegro"))):
    pytest.skip("LeRobot and our plugin are not installed", allow_module_level=True)

from lerobot.datasets import LeRobotDataset
from support import lerobot_devices

PAGE = (Path(__file__).parents[2] / "docs" / "teleoperating.md").read_text("utf-8")


@pytest.fixture
def run(tmp_path):
    def final_status(command, *more):
        (line,) = re.findall(rf"^lerobot-{command} (.*)", PAGE.replace("\\\n", ""), re.MULTILINE)
        with EmulatorProcess(Settings(), scene="empty") as emulator:
            link = f"can.interface=socketcand, can.port={emulator.port}, node.lockstep=true"
            line = line.replace("can.channel=can0", link).replace("opencv", "synthetic")
            line = line.replace("640", "64").replace("480", "64")
            words = [command, *shlex.split(line), *more, "--play_sounds=false"]
            environment = os.environ | {"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}
            script = [sys.executable, lerobot_devices.__file__, *words]
            subprocess.run(script, cwd=tmp_path, env=environment, check=True, timeout=900)
            return emulator.status()

    return final_status


def test_an_episode_is_recorded_with_its_camera_and_replayed(run, tmp_path):
    recorded = run("record", "--dataset.episode_time_s=2")
    data = LeRobotDataset("me/allegro", root=tmp_path / "demos", video_backend="pyav")
    last = data[len(data) - 1]
    assert last["action"].tolist() == pytest.approx(lerobot_devices.POSE)
    assert last["observation.state"].tolist() == pytest.approx(lerobot_devices.POSE, abs=0.04)
    assert float(last["observation.images.front"].mean()) == pytest.approx(200 / 255, abs=0.03)
    replayed = run("replay")
    for status in (recorded, replayed):
        assert status["position"] == pytest.approx(lerobot_devices.POSE, abs=0.1)
        assert not status["servo"] and not any(status["counts"])
