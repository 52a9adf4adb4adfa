"""Settings under `driver`: speed estimate and watchdogs."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class DriverSettings:
    speed_cutoff: float = setting(15.0, "Speed filter bandwidth.", unit="Hz", low=1.0, high=150.0)
