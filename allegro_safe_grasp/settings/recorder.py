"""Settings under `recorder`: where a run is recorded."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class RecorderSettings:
    folder: str = setting("", "The new bag's folder; empty names it after the date and time.")
    full_rate: bool = setting(
        False,
        "Keep every message of `safe_torque`, `contacts`, `contact_details`, `applied_targets` "
        "and `margins`, and not one in 16. `replay` does not need them. The bag grows faster.",
    )
