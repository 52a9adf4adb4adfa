"""Settings under `hand`: which hand this is and how it is mounted."""

import math
from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class HandSettings:
    version: str = setting("v4", "Hand generation.", choices=("v3", "v4", "v5"))
    type: str = setting(
        "A",
        "v5 only: A is plain, B is the geared Plus, Sense is the V5 Sense.",
        choices=("A", "B", "Sense"),
    )
    side: str = setting("right", "Which hand.", choices=("right", "left"))
    urdf: str = setting("", "URDF file; empty for the built-in description.")
    trust_urdf: bool = setting(
        False,
        "Keep the URDF's masses, limits and fingertips even where they contradict the stock hand.",
    )
    tip_offset: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "Moves the fingertip's centre, in the tip frame: x y z for all fingers, or for each.",
        unit="m",
        low=-0.1,
        high=0.1,
        lengths=(3, 12),
    )
    tip_radius: tuple[float, ...] = setting(
        (0.0,),
        "Fingertip radius, for all fingers or for each; 0 keeps the URDF's.",
        unit="m",
        low=0.0,
        high=0.05,
        lengths=(1, 4),
    )
    tip_cap: tuple[float, ...] = setting(
        (math.pi / 2,),
        "How far from the fingertip's pole a contact may go, for all fingers or for each.",
        unit="rad",
        low=0.3,
        high=2.5,
        lengths=(1, 4),
    )
    calibration: str = setting("", "The vendor's zero.yaml for this hand; v3 needs one.")
    torque_at_full_scale: float = setting(
        0.7, "Joint torque at 1200 counts, on v3 and v4.", unit="N·m", low=0.05, high=5.0
    )
    torque_limit: float = setting(
        0.0, "Clamp on every joint; 0 keeps the vendor's limits.", unit="N·m", low=0.0, high=10.0
    )
    period: float = setting(0.003, "Time between samples.", unit="s", low=0.001, high=0.02)
    gravity: tuple[float, ...] = setting(
        (-9.81, 0.0, 0.0),
        "Gravity in the palm frame; the default is palm up.",
        unit="m/s²",
        low=-30.0,
        high=30.0,
        lengths=(3,),
        live=True,
    )
