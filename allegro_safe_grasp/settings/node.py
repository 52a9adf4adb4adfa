"""Settings under `node`: timing and scheduling of the ROS nodes."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class NodeSettings:
    lockstep: bool = setting(False, "Time advances a period a sample; for the emulator only.")
