"""Settings under `guards`: what protects the hand itself."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class GuardSettings:
    frozen_joint: bool = setting(
        True, "Name a joint whose encoder does not answer, and ease its torque.", live=True
    )
    shaking: bool = setting(True, "Report and damp a joint that keeps oscillating.", live=True)
    heat: bool = setting(
        True, "Lower the torque limit of a motor that is hot, or over `rms_share`.", live=True
    )
    heat_range: float = setting(
        20.0,
        "That begins this far below `driver.max_temperature`. The default is a guess.",
        unit="°C",
        low=5.0,
        high=60.0,
        live=True,
    )
    rms_share: float = setting(
        0.0,
        "Limit on each joint's long-term RMS torque, as a share of its torque limit; 0 for none.",
        low=0.0,
        high=1.0,
        live=True,
    )
    rms_time: float = setting(
        60.0,
        "The time constant of that mean. The default is a guess at a motor's.",
        unit="s",
        low=1.0,
        high=3600.0,
        live=True,
    )
    least_grip: bool = setting(
        True, "Ease a strictly protected grasp at rest, as far as its reserve allows.", live=True
    )
    impact: bool = setting(
        True, "Brake a finger that is about to hit another, or the palm.", live=True
    )
    impact_speed: float = setting(
        0.2, "The speed at which they may meet.", unit="m/s", low=0.02, high=5.0, live=True
    )
