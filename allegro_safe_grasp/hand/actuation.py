"""Torque scales and limits of the hand that the settings describe, in CAN order.

A *count* is the wire's unit: a step of PWM duty on v2 to v4, a milliampere on v5.
"""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.calibration import load_calibration
from allegro_safe_grasp.hand.generation import Motors, generation_of
from allegro_safe_grasp.settings import Settings

# The most PWM duty that the vendor allows on a supply other than 12 V, in counts.
_LIMIT_ON_8_VOLTS = 800.0
_LIMIT_ON_24_VOLTS = 500.0


def vendor_to_torque(settings: Settings) -> Array:
    """N m for one unit of the vendor's `torque_cmd`."""
    by_current = any(each.by_current for each in generation_of(settings.hand).motors.values())
    return np.full(16, 1.0 if by_current else settings.hand.torque_at_full_scale)


def counts_per_torque(settings: Settings) -> Array:
    """Counts for one N m."""
    motors = generation_of(settings.hand).motors[load_calibration(settings).generation]
    counts = motors.full_scale / vendor_to_torque(settings)
    counts[list(motors.geared)] /= 2
    return counts


def torque_limits(settings: Settings) -> Array:
    """The driver's clamps, N m.

    They are the vendor's, unless `hand.torque_limit` is set. Neither goes beyond full scale, or
    beyond what the vendor allows on the supply that the calibration file states.
    """
    calibration = load_calibration(settings)
    motors = generation_of(settings.hand).motors[calibration.generation]
    scale = counts_per_torque(settings)
    ceiling = _ceiling(motors, calibration.supply_voltage) / scale
    if settings.hand.torque_limit > 0:
        return np.minimum(settings.hand.torque_limit, ceiling)
    if motors.any_supply and calibration.supply_voltage is None:
        return np.minimum(_LIMIT_ON_24_VOLTS / scale, ceiling)  # Safe on any supply.
    return np.minimum(np.array(motors.limits) / scale, ceiling)


def _ceiling(motors: Motors, volts: float | None) -> float:
    if motors.by_current or volts is None or 11 <= volts <= 13:
        return motors.ceiling
    return _LIMIT_ON_24_VOLTS if volts > 13 else _LIMIT_ON_8_VOLTS
