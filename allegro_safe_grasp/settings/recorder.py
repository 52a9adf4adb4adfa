"""Settings under `recorder`: where a run is recorded."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class RecorderSettings:
    folder: str = setting("", "The new bag's folder; empty names it after the date and time.")
