"""Settings under `tactile`: contacts from joint data."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class TactileSettings:
    joint_friction: float = setting(
        0.03,
        "Dry friction of the joints. Too low a value reports false contacts, and too high a value "
        "misses light ones. At its default, the friction of the `model` is used.",
        unit="N·m",
        low=0.0,
        high=1.0,
    )
    pressure: float = setting(
        200.0,
        "On a v5, the rise in a fingertip's pressure that counts as contact.",
        unit="Pa",
        low=10.0,
        high=24e3,
    )
    weights: str = setting(
        "", "A contact network made by `allegro-safe-grasp train`; empty for the built-in one."
    )
