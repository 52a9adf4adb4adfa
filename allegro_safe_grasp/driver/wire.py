"""One hand's wire values: its codec, and counts to and from SI units."""

from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.codec import Codec
from allegro_safe_grasp.driver.codec_v3 import V3Codec
from allegro_safe_grasp.driver.codec_v4 import V4Codec, V5Codec
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.actuation import counts_per_torque, torque_limits
from allegro_safe_grasp.hand.calibration import load_calibration
from allegro_safe_grasp.settings import Settings

_V3_MIDDLE_COUNT = 32768
_ROUNDING = 1 + 1e-12  # Keeps a torque of exactly n counts from being truncated to n - 1.


class Wire:
    """Raises ConfigError when the settings do not describe a hand that can be driven."""

    def __init__(self, settings: Settings) -> None:
        self.codec = _codec(settings)
        self.limits = torque_limits(settings)
        calibration = load_calibration(settings)
        is_v3 = settings.hand.version == "v3"
        if is_v3 and not (calibration.has_zeros or settings.driver.joint_offsets):
            raise ConfigError(
                "a v3 hand needs its calibration: set hand.calibration to its zero.yaml, with the "
                "`zero` block, or give driver.joint_offsets (16 zeros for the emulator)"
            )
        signs = np.array(settings.driver.joint_signs or (1.0,) * 16)
        if (np.abs(signs) != 1).any():
            raise ConfigError("driver.joint_signs: each must be 1 or -1")
        offsets = np.array(settings.driver.joint_offsets or (0.0,) * 16)
        zeros = np.array(calibration.encoder_offset) + (_V3_MIDDLE_COUNT if is_v3 else 0)
        resolution = signs * self.codec.radians_per_count
        self._angle_gain = resolution * calibration.encoder_direction
        self._angle_bias = offsets - resolution * zeros
        self._torque_gain = signs * calibration.motor_direction * counts_per_torque(settings)

    def angles(self, counts: Sequence[int]) -> Array:
        """Joint angles, rad, from 16 encoder counts."""
        return self._angle_gain * np.array(counts, dtype=np.float64) + self._angle_bias

    def torque_frames(self, torque: Array) -> tuple[list[Frame], Array]:
        """The frames for a finite torque, and that torque as clamped and truncated, N m."""
        clamped = np.minimum(np.maximum(torque, -self.limits), self.limits)
        counts = (clamped * self._torque_gain * _ROUNDING).astype(np.int64)
        return self.codec.torque(counts.tolist()), counts / self._torque_gain


def _codec(settings: Settings) -> Codec:
    version, period = settings.hand.version, settings.hand.period
    period_ms = round(period * 1000)
    if abs(period * 1000 - period_ms) > 1e-6:
        raise ConfigError(f"hand.period is {period} s, but a hand takes whole milliseconds")
    if version == "v4":
        return V4Codec(period_ms, settings.can.device_id)
    if settings.can.device_id:
        raise ConfigError(f"can.device_id must be 0 on a {version}: give each hand its own bus")
    return V3Codec(period_ms) if version == "v3" else V5Codec(period_ms)
