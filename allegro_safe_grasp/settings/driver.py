"""Settings under `driver`: calibration by hand, the speed estimate and the watchdogs."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class DriverSettings:
    joint_offsets: tuple[float, ...] = setting(
        (),
        "Added to each angle, in CAN order, after the calibration file and the sign.",
        unit="rad",
        low=-7.0,
        high=7.0,
        lengths=(0, 16),
    )
    joint_signs: tuple[float, ...] = setting(
        (),
        "1 for each joint, in CAN order; -1 reverses both its angle and its torque.",
        low=-1.0,
        high=1.0,
        lengths=(0, 16),
    )
    speed_lag: float = setting(
        0.007,
        "Delay of the low-pass filter on joint speeds. A longer delay gives less noise.",
        unit="s",
        low=0.0,
        high=0.1,
    )
    hold_time: float = setting(
        15.0,
        "How long the driver holds the pose after the filter has stopped, before it lets go.",
        unit="s",
        low=0.0,
        high=600.0,
        live=True,
    )
    max_temperature: float = setting(
        80.0,
        "A motor hotter than this is a fault; the warning comes 10 °C earlier.",
        unit="°C",
        low=30.0,
        high=120.0,
        live=True,
    )
