"""Keeps Fast DDS off shared memory, where a node that hung or was killed can stay deaf for good."""

import os
from pathlib import Path

_OLD, _NEW = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def profile_variable() -> str:
    """Fast DDS 2 reads only the old name, and later ROS releases warn of it."""
    return _OLD if os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy") else _NEW


def receive_over_udp() -> None:
    """Call before `rclpy.init`; children inherit it. A user's own choice is left alone."""
    if not any(map(os.environ.get, (_OLD, _NEW, "FASTDDS_BUILTIN_TRANSPORTS"))):
        os.environ[profile_variable()] = str(Path(__file__).with_name("udp.xml"))
