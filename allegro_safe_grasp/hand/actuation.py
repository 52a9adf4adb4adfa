"""What each generation's motors take: torque scales and limits, in CAN order.

A *count* is the wire's unit: a step of PWM duty on v2 to v4, a milliampere on v5.
"""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.calibration import Calibration, load_calibration
from allegro_safe_grasp.settings import Settings

_FULL_SCALE = {2: 800.0, 3: 1200.0, 4: 1200.0, 5: 1430.0}  # Counts for a vendor command of 1.
_V4_LIMITS = (375.0, 675.0, 450.0, 285.0) * 3 + (525.0, 405.0, 270.0, 270.0)
_V5_LIMIT = 240.0
_V5_STALL = 0.92 * _FULL_SCALE[5]
_V5_GEARED = [1, 5, 9]  # Type B doubles these joints' gear ratio.
_LIMIT_ON_8_VOLTS = 800.0
_LIMIT_ON_24_VOLTS = 500.0


def vendor_to_torque(settings: Settings) -> Array:
    """N m for one unit of the vendor's `torque_cmd`."""
    return np.full(16, 1.0 if settings.hand.version == "v5" else settings.hand.torque_at_full_scale)


def counts_per_torque(settings: Settings) -> Array:
    """Counts for one N m."""
    counts = _FULL_SCALE[load_calibration(settings).generation] / vendor_to_torque(settings)
    if settings.hand.version == "v5" and settings.hand.type == "B":
        counts[_V5_GEARED] /= 2
    return counts


def torque_limits(settings: Settings) -> Array:
    """The driver's clamps, N m.

    They are the vendor's, unless `hand.torque_limit` is set. Neither goes beyond full scale, or
    beyond what the vendor allows on the supply that the calibration file states.
    """
    calibration = load_calibration(settings)
    scale = counts_per_torque(settings)
    ceiling = _ceiling(calibration) / scale
    if settings.hand.torque_limit > 0:
        return np.minimum(settings.hand.torque_limit, ceiling)
    return np.minimum(_vendor_limits(calibration) / scale, ceiling)


def _vendor_limits(calibration: Calibration) -> Array:
    if calibration.generation == 5:
        return np.full(16, _V5_LIMIT)
    if calibration.generation == 4:
        return np.array(_V4_LIMITS)
    if calibration.generation == 3 and calibration.supply_voltage is None:
        return np.full(16, _LIMIT_ON_24_VOLTS)  # Safe on any supply.
    return np.full(16, _FULL_SCALE[calibration.generation])


def _ceiling(calibration: Calibration) -> float:
    if calibration.generation == 5:
        return _V5_STALL
    volts = calibration.supply_voltage
    if volts is not None and volts > 13:
        return _LIMIT_ON_24_VOLTS
    if volts is not None and volts < 11:
        return _LIMIT_ON_8_VOLTS
    return _FULL_SCALE[calibration.generation]
