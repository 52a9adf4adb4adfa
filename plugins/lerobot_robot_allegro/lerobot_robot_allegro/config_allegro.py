"""The options of `--robot.type=allegro`."""

from dataclasses import dataclass, field
from pathlib import Path

from lerobot.cameras import CameraConfig
from lerobot.robots import RobotConfig


@RobotConfig.register_subclass("allegro")
@dataclass
class AllegroConfig(RobotConfig):
    # A configuration file of allegro_safe_grasp.
    settings_file: Path | None = None
    # Changes to those settings, such as "[hand.side=left, can.channel=can1]".
    settings: list[str] = field(default_factory=list)
    # "catch" or "strict". It is "catch" unless this or the settings say otherwise.
    protection: str | None = None
    # A new folder for a bag of every control cycle.
    record: Path | None = None
    # Whether the observation also has the speed and the torque of each joint.
    observe_velocity_and_effort: bool = False
    cameras: dict[str, CameraConfig] = field(default_factory=dict)
