import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def dry_setup(tmp_path):
    for name in ("Makefile", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)

    def run(**variables):
        environment = {"PATH": os.environ["PATH"], **variables}
        command = ["make", "--dry-run", "setup"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_the_ros_wheels_are_installed_only_without_a_real_ros(dry_setup):
    assert "[demo,gym,cluster,dev]" in dry_setup().stdout
    assert "[sim,gym,cluster,dev]" in dry_setup(ROS_DISTRO="jazzy").stdout


def test_an_environment_with_the_wheels_is_not_used_under_a_real_ros(dry_setup, tmp_path):
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "ready-wheels").touch()
    assert dry_setup().returncode == 0
    refusal = dry_setup(ROS_DISTRO="jazzy")
    assert refusal.returncode != 0 and "delete it" in refusal.stderr
