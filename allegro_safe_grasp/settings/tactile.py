"""Settings under `tactile`: contacts from joint data."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class TactileSettings:
    force_on: float = setting(1.0, "Tip force that counts as contact.", unit="N", low=0.0, high=20)
