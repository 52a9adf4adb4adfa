"""Settings under `tactile`: contacts from joint data."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class TactileSettings:
    joint_friction: float = setting(
        0.03,
        "Most friction in a joint. Too low reports false contacts; too high misses light ones. "
        "Left as it is, it follows the `model`.",
        unit="N·m",
        low=0.0,
        high=1.0,
    )
    pressure: float = setting(
        200.0, "Fingertip pressure that counts as contact, on a v5.", unit="Pa", low=10.0, high=24e3
    )
