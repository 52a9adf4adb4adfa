"""An Allegro Hand as the LeRobot robot type `allegro`. Importing this package registers it."""

from lerobot_robot_allegro.allegro import Allegro
from lerobot_robot_allegro.config_allegro import AllegroConfig

__all__ = ["Allegro", "AllegroConfig"]
