"""Cuts each joint's motion into half swings, from which shaking and ringing are told."""

from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel

_BAND = (30.0, 150.0)  # rad/s


class Swings(NamedTuple):
    """One entry a joint, all zero at the start.

    Attributes:
        slow, swing: The speed below the band in which a joint shakes, and in it, rad/s.
        peak, lasted: Of the present half swing; rad/s, s.
    """

    slow: Array
    swing: Array
    peak: Array
    lasted: Array


@kernel
def follow(swings: Swings, j: int, speed: float, step: float) -> tuple[float, float]:
    """Take in a joint's speed (rad/s), `step` seconds after the last.

    Returns:
        The peak (rad/s) and the duration (s) of the half swing that ends now; zeros if none does.
    """
    before = swings.swing[j]
    swings.slow[j] += min(_BAND[0] * step, 1.0) * (speed - swings.slow[j])
    swings.swing[j] += min(_BAND[1] * step, 1.0) * (speed - swings.slow[j] - before)
    peak, lasted = max(swings.peak[j], abs(before)), swings.lasted[j] + step
    ends = before * swings.swing[j] < 0.0
    swings.peak[j], swings.lasted[j] = (0.0, 0.0) if ends else (peak, lasted)
    return (peak, lasted) if ends else (0.0, 0.0)
