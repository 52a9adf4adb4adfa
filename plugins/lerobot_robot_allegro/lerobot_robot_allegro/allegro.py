"""LeRobot's `Robot` interface on top of `allegro_safe_grasp.Hand`."""

import contextlib
from typing import Any

from lerobot.cameras import make_cameras_from_configs
from lerobot.robots import Robot
from lerobot.utils.decorators import check_if_already_connected, check_if_not_connected

from allegro_safe_grasp import Hand, load_settings
from lerobot_robot_allegro.config_allegro import AllegroConfig

JOINTS = tuple(f"joint_{number}" for number in range(16))  # In CAN order.


class Allegro(Robot):
    """Actions and observations have the keys `joint_0.pos` to `joint_15.pos`, in rad.

    Attributes:
        hand: The `Hand` while the robot is connected, and otherwise None.
    """

    config_class = AllegroConfig
    name = "allegro"

    def __init__(self, config: AllegroConfig) -> None:
        super().__init__(config)
        self.config = config
        self.hand: Hand | None = None
        self.cameras = make_cameras_from_configs(config.cameras)
        self._settings = load_settings(config.settings_file, config.settings)
        self._connections = contextlib.ExitStack()
        self._readings = {"pos": "position"}  # The ending of a key, and its field in the state.
        if config.observe_velocity_and_effort:
            self._readings |= {"vel": "velocity", "effort": "effort"}

    @property
    def action_features(self) -> dict[str, type]:
        return {f"{joint}.pos": float for joint in JOINTS}

    @property
    def observation_features(self) -> dict[str, Any]:
        joints = {f"{joint}.{ending}": float for ending in self._readings for joint in JOINTS}
        cameras = self.config.cameras.items()
        return joints | {name: (camera.height, camera.width, 3) for name, camera in cameras}

    @property
    def is_connected(self) -> bool:
        return self.hand is not None

    @property
    def is_calibrated(self) -> bool:
        return True

    @check_if_already_connected
    def connect(self, calibrate: bool = True) -> None:
        config = self.config
        with contextlib.ExitStack() as connections:
            for camera in self.cameras.values():
                camera.connect()
                connections.callback(camera.disconnect)
            hand = Hand(self._settings, protection=config.protection, record=config.record)
            self.hand = connections.enter_context(hand)
            self._connections = connections.pop_all()

    def calibrate(self) -> None:
        """Do nothing. The hand's calibration is part of its settings."""

    def configure(self) -> None:
        """Do nothing. The driver sets the hand up when it connects."""

    @check_if_not_connected
    def get_observation(self) -> dict[str, Any]:
        state = self.hand.state
        joints = {
            f"{joint}.{ending}": value
            for ending, field in self._readings.items()
            for joint, value in zip(JOINTS, getattr(state, field).tolist(), strict=True)
        }
        return joints | {name: camera.read_latest() for name, camera in self.cameras.items()}

    @check_if_not_connected
    def send_action(self, action: dict[str, Any]) -> dict[str, Any]:
        """Follow the 16 joint targets in `action`, and return them."""
        self.hand.set_targets({key.removesuffix(".pos"): value for key, value in action.items()})
        return action

    @check_if_not_connected
    def disconnect(self) -> None:
        """Turn the motors off, and then close the cameras. An object in the hand falls."""
        self.hand = None
        self._connections.close()
