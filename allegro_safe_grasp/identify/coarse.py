"""Warnings for a recording that is rounded or sampled too coarsely for a good fit."""

import numpy as np

from allegro_safe_grasp.arrays import Array

# Rounding at these steps or coarser changes the fit. See "Coarse recordings" in the manual.
_ANGLE_STEP = 1e-5  # rad
_TORQUE_STEP = 5e-3  # N m
_PERIOD = 0.0075  # s


def coarseness(position: Array, torque: Array, period: float, smoothed: bool) -> list[str]:
    """One sentence for each way in which a recording is too coarse.

    Args:
        position: Joint angles as recorded, one row a sample, rad.
        torque: Motor commands, N m.
        period: Between rows, s.
        smoothed: The vendor's smoothing was recognised in the angles, and will be undone.
    """
    warnings = []
    if not smoothed and (step := _decimal_step(position)) >= _ANGLE_STEP:
        warnings.append(
            f"Warning: the angles are rounded to {step:.2g} rad, which is too coarse for a good "
            "fit. Rounding hides the smoothing of the vendor's driver, so the delay can come out "
            "2 samples too long. Save the angles with 7 decimals or more."
        )
    levels = np.unique(np.round(torque, 9))
    if len(levels) > 1 and (step := float(np.median(np.diff(levels)))) >= _TORQUE_STEP:
        warnings.append(
            f"Warning: the efforts come in steps of {step:.2g} N·m, which is too coarse for a good "
            "fit of the friction. Save them with more decimals."
        )
    if period > _PERIOD:
        warnings.append(
            f"Warning: at {1 / period:.0f} Hz the recording is too coarse to show the delay, and "
            "the other values are less exact. Record every joint state if you can."
        )
    return warnings


def _decimal_step(angles: Array) -> float:
    """The step, rad, of angles that were rounded to some decimals of a radian or of a degree."""
    found = 0.0
    for unit in (1.0, np.pi / 180):
        for decimals in range(7):
            steps = angles / unit * 10**decimals
            if np.abs(steps - np.round(steps)).max() < 0.02:
                found = max(found, unit / 10**decimals)
                break
    return found
