"""Runs a LeRobot command with a scripted glove and a synthetic camera among its devices.

Use: python lerobot_devices.py record|replay ARGUMENTS
"""

import importlib
import sys
from dataclasses import dataclass

import numpy as np
from lerobot.cameras import Camera, CameraConfig
from lerobot.teleoperators import Teleoperator, TeleoperatorConfig

POSE = [0.1, 0.5, 0.6, 0.7] * 3 + [0.9, 0.5, 0.4, 0.6]


def nothing(*_, **__):
    return {}


@TeleoperatorConfig.register_subclass("my_glove")
@dataclass
class GloveConfig(TeleoperatorConfig):
    pass


class Glove(Teleoperator):
    config_class, name = GloveConfig, "my_glove"
    action_features = {f"joint_{number}.pos": float for number in range(16)}  # noqa: RUF012
    feedback_features = property(nothing)
    is_connected = is_calibrated = True
    connect = calibrate = configure = send_feedback = disconnect = nothing

    def get_action(self):
        return dict(zip(self.action_features, POSE, strict=True))


@CameraConfig.register_subclass("synthetic")
@dataclass
class SyntheticConfig(CameraConfig):
    index_or_path: int = 0


class Synthetic(Camera):
    is_connected = True
    connect = disconnect = find_cameras = nothing

    def read(self, *_):
        return np.full((self.height, self.width, 3), 200, np.uint8)

    async_read = read_latest = read


if __name__ == "__main__":
    importlib.import_module(f"lerobot.scripts.lerobot_{sys.argv.pop(1)}").main()
