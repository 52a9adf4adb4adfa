"""The steps to which the nodes round what they publish, so that a bag compresses well.

Each is a power of two, which leaves most bytes of a number zero. Each is far below the noise of its
signal. The filter gets the rounded values, and so a replay is still exact.
"""

from typing import TypeVar

from allegro_safe_grasp.arrays import Array

SPEED = 2.0**-10  # rad/s. One encoder count in one period is 0.03 rad/s.
NOMINAL_TORQUE = 2.0**-24  # N m
CONTACT = 2.0**-14  # rad
CONTACT_DETAIL = 2.0**-8  # N, rad, or a probability.
# These are only shown, and are rounded only in `filter_cycles`.
SAFE_TORQUE = 2.0**-12  # N m. One step of a motor's command is twice as large.
DURATION = 2.0**-20  # s
RESERVE = 2.0**-7  # N

_Values = TypeVar("_Values", float, Array)


def rounded(values: _Values, step: float) -> _Values:
    """To the nearest multiple of `step`, a power of two. A step of 0 changes nothing."""
    large = step * 1.5 * 2.0**52  # Floats of this size are one `step` apart.
    return (values + large) - large
