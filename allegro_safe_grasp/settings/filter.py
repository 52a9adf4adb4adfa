"""Settings under `filter`: the constraints and their margins."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class FilterSettings:
    enabled: bool = setting(True, "False passes the nominal torque on, clamped and unprotected.")
    friction: float = setting(0.8, "Least friction coefficient at the tips.", low=0.05, high=5.0)
    constraints: tuple[str, ...] = setting((), "Your own constraints, each as `file.py:Class`.")
