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
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings

EFFORT_UNITS = ("auto", "vendor", "nm", "counts")
# The vendor's stiffest servo asks for 3.3 units a radian, so a request this large is in counts.
_LARGEST_REQUEST = 30.0
_ROUNDING = 1e-6
_STALL = 2.0  # N m that no joint of any generation reaches.
_SPECTRUM = 128  # Samples that a spectrum needs.
_SILENT = 1e-13  # rad^2; far below the noise of an encoder's last bit.
_NOTCH = 0.05  # The filter leaves 0.013 of the power there; raw readings have about 1.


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


def effort_reading(
    efforts: Array, settings: Settings, unit: str = "auto", positions: Array | None = None
) -> EffortReading:
    """Decide how a recording's efforts are to be read.

    Args:
        efforts: All of them, or a fair sample: finite, one row a joint state, in CAN order.
        settings: Say which hand it was.
        unit: One of `EFFORT_UNITS`. "auto" takes very large numbers for counts, and so whole
            numbers on a v5. It takes the vendor's unit on a sign of the vendor's driver: efforts
            beyond the torque limits, or smoothed angles. Otherwise efforts are in N m.
        positions: The angles of consecutive joint states, a row each, rad.
    """
    if unit not in EFFORT_UNITS:
        raise InputError(f"the effort unit must be one of {', '.join(EFFORT_UNITS)}, not {unit!r}")
    counts, limits = counts_per_torque(settings), torque_limits(settings)
    if unit == "auto":
        in_counts = are_counts(efforts, settings)
        unit = "counts" if in_counts else _likeliest_unit(efforts, positions, counts, limits)
    scales = {
        "nm": np.ones_like(counts),
        "vendor": vendor_to_torque(settings),
        "counts": 1 / counts,
    }
    return EffortReading(unit, scales[unit], limits)


def are_counts(efforts: Array, settings: Settings) -> bool:
    """Whether efforts of the hand that `settings` describe can only be in the wire's counts."""
    if np.abs(efforts).max(initial=0.0) > _LARGEST_REQUEST:
        return True
    # The V5 Sense's own driver publishes whole milliamperes, and 1 N m is far beyond its clamp.
    by_current = any(each.by_current for each in generation_of(settings.hand).motors.values())
    return bool(by_current and efforts.any() and (efforts == np.round(efforts)).all())


def _likeliest_unit(
    efforts: Array, positions: Array | None, counts_per_nm: Array, limits: Array
) -> str:
    counts = efforts * counts_per_nm
    if (np.abs(counts - np.round(counts)) < _ROUNDING).all() and (np.abs(efforts) < _STALL).all():
        return "nm"  # This package's driver, whatever its limits were.
    unclamped = (np.abs(efforts) > limits * (1 + _ROUNDING)).any()
    return "vendor" if unclamped or (positions is not None and is_smoothed(positions)) else "nm"


def is_smoothed(positions: Array) -> bool:
    """Whether consecutive angles went through the filter of the vendor's v3 and v4 drivers.

    It averages each reading with the one before, and so leaves no noise at half the sample rate.
    """
    if len(positions) < _SPECTRUM:
        return False
    noise = np.diff(positions, 2, axis=0)
    power = np.abs(np.fft.rfft(noise * np.hanning(len(noise))[:, None], axis=0)) ** 2
    frequency = np.fft.rfftfreq(len(noise))  # In sample rates.
    top = power[frequency > 0.47].mean(axis=0)
    below = power[(frequency > 0.3) & (frequency < 0.4)].mean(axis=0)
    noisy = below > _SILENT * len(noise)
    return bool(noisy.any() and np.median(top[noisy] / below[noisy]) < _NOTCH)
