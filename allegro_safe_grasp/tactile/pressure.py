"""A v5's fingertip pressures. They measure enclosed air, so their zero drifts with warmth."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.tactile.loads import SLOW_TIME

# Pa/s at which the zero may rise. Warming by 1 K a minute gives 6 Pa/s in a closed volume of air.
# Raising it follows a faster drift, but sooner forgets a lasting touch that the joints do not feel.
_DRIFT = 10.0


@kernel
def above_zero(zeros: Array, finger: int, reading: float, step: float) -> float:
    """Update a finger's entry of `zeros`, and give its pressure above that, Pa.

    The zero falls quickly and rises slowly. It rises during a grasp too: the tip goes on warming,
    and must read as free as soon as it lets go.

    Args:
        zeros: What each tip reads when nothing touches it, Pa; NaN before its first reading.
        finger: Its place.
        reading: Pa; NaN if there is none.
        step: Since the last call, s.
    """
    if not math.isfinite(reading):
        return 0.0
    reading = max(reading, 0.0)
    if math.isnan(zeros[finger]):
        zeros[finger] = reading
    excess = reading - zeros[finger]
    zeros[finger] += min(excess * step / SLOW_TIME, _DRIFT * step)
    return excess
