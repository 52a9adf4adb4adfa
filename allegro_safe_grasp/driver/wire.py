"""One hand's wire values: its codec, and counts to and from SI units."""

from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.codecs import CODECS, Codec
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.actuation import counts_per_torque, torque_limits
from allegro_safe_grasp.hand.calibration import load_calibration
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings

_ROUNDING = 1 + 1e-12  # Keeps a torque of exactly n counts from being truncated to n - 1.


class Wire:
    """Raises ConfigError when the settings do not describe a hand that can be driven."""

    def __init__(self, settings: Settings) -> None:
        self.codec = _codec(settings)
        self.limits = torque_limits(settings)
        calibration = load_calibration(settings)
        generation = generation_of(settings.hand)
        if generation.needs_zeros and not (calibration.has_zeros or settings.driver.joint_offsets):
            raise ConfigError(
                f"a {generation} hand needs its calibration: set hand.calibration to its "
                "zero.yaml, with the `zero` block, or give driver.joint_offsets "
                "(16 zeros for the emulator)"
            )
        signs = np.array(settings.driver.joint_signs or (1.0,) * 16)
        if (np.abs(signs) != 1).any():
            raise ConfigError("driver.joint_signs: each must be 1 or -1")
        offsets = np.array(settings.driver.joint_offsets or (0.0,) * 16)
        zeros = np.array(calibration.encoder_offset) + self.codec.zero_count
        resolution = signs * generation.radians_per_count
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
    generation, period = generation_of(settings.hand), settings.hand.period
    period_ms = round(period * 1000)
    if abs(period * 1000 - period_ms) > 1e-6:
        raise ConfigError(f"hand.period is {period} s, but a hand takes whole milliseconds")
    if settings.can.device_id and not generation.has_device_id:
        raise ConfigError(
            f"can.device_id must be 0 on a {generation.version}: give each hand its own bus"
        )
    return CODECS[generation.codec](period_ms, settings.can.device_id)
