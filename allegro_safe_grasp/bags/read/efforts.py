"""The `effort` in a hand's joint states, as the torque that the motors were given.

No Allegro Hand measures torque, so every driver publishes a command there. Ours publishes what it
sent, in N m. The vendor's drivers and their forks publish what the controller asked for, in a unit
of their own, and clamp it afterwards.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import counts_per_torque, torque_limits, vendor_to_torque
from allegro_safe_grasp.settings import Settings

EFFORT_UNITS = ("auto", "vendor", "nm", "counts")
# The vendor's stiffest servo asks for 3.3 units a radian, so a request this large is in counts.
_LARGEST_REQUEST = 30.0
_WHOLE = 1e-6  # Counts of rounding error.


class EffortReading(NamedTuple):
    """How to read one recording's efforts.

    Attributes:
        unit: One of `EFFORT_UNITS`, but not "auto".
        scale: N m for one recorded unit, for each joint.
        limits: The clamp that the driver is taken to have applied, N m.
    """

    unit: str
    scale: Array
    limits: Array

    def requested(self, efforts: Array) -> Array:
        """What was asked of the motors, N m. The last axis of `efforts` runs over the joints."""
        return efforts * self.scale

    def applied(self, efforts: Array) -> Array:
        """What the motors got, N m."""
        return np.clip(self.requested(efforts), -self.limits, self.limits)

    def assumption(self) -> str:
        """One sentence for the user."""
        unit = {
            "nm": "N·m",
            "vendor": f"requests in the vendor's unit (1 is {self.scale[0]:.3g} N·m)",
            "counts": f"requests in the wire's counts ({1 / self.scale[0]:.0f} to the N·m)",
        }[self.unit]
        return (
            f"Efforts were read as {unit}, and clamped to the hand's torque limits. "
            "If that is wrong, give --effort-unit or --set hand.torque_limit."
        )


def effort_reading(efforts: Array, settings: Settings, unit: str = "auto") -> EffortReading:
    """Decide how a recording's efforts are to be read.

    Args:
        efforts: All of them, or a fair sample: finite, one row a joint state, in CAN order.
        settings: Say which hand it was.
        unit: One of `EFFORT_UNITS`. "auto" takes whole counts expressed in N m for this package's
            driver, very large numbers for counts, and all else for the vendor's unit.
    """
    if unit not in EFFORT_UNITS:
        raise InputError(f"the effort unit must be one of {', '.join(EFFORT_UNITS)}, not {unit!r}")
    counts, limits = counts_per_torque(settings), torque_limits(settings)
    if unit == "auto":
        unit = _likeliest_unit(efforts, counts, limits)
    scales = {
        "nm": np.ones_like(counts),
        "vendor": vendor_to_torque(settings),
        "counts": 1 / counts,
    }
    return EffortReading(unit, scales[unit], limits)


def _likeliest_unit(efforts: Array, counts_per_nm: Array, limits: Array) -> str:
    if np.abs(efforts).max(initial=0.0) > _LARGEST_REQUEST:
        return "counts"
    counts = efforts * counts_per_nm
    whole = np.abs(counts - np.round(counts)).max(initial=0.0) < _WHOLE
    return "nm" if whole and (np.abs(efforts) <= limits * (1 + _WHOLE)).all() else "vendor"
