"""How the emulated hand's encoders and motors are mounted: just as its calibration says."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.calibration import load_calibration
from allegro_safe_grasp.settings import Settings


class Wiring(NamedTuple):
    """Per joint. `count_*` come from `zero.yaml`; `sign` and `offset` (rad) from the settings."""

    count_sign: Array
    count_offset: Array
    motor_sign: Array
    sign: Array
    offset: Array
    full_pwm: int

    def encoder_angle(self, position: Array) -> Array:
        """The angles that the vendor's formula would give, rad."""
        return (position - self.offset) * self.sign


def read_wiring(settings: Settings) -> Wiring:
    calibration = load_calibration(settings)
    sign = np.array(settings.driver.joint_signs or (1.0,) * 16)
    return Wiring(
        count_sign=np.array(calibration.encoder_direction),
        count_offset=np.array(calibration.encoder_offset),
        motor_sign=np.array(calibration.motor_direction) * sign,
        sign=sign,
        offset=np.array(settings.driver.joint_offsets or (0.0,) * 16),
        full_pwm=800 if calibration.generation == 2 else 1200,
    )
