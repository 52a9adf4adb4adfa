"""A cycle's arguments, checked and copied into arrays that compiled code can trust."""

import functools
import math
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import bind, kernel, warm_up
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts, chart_frame
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.vectors import dot

_ABSURD = 1e6  # No reading or command is this large, and products of smaller ones stay finite.
_LEAP = 0.7  # rad that no contact rolls between two samples.
_LONGEST_STEP = 0.02  # s. A longer gap is a stall: timers and integrators do not leap over it.


class Inputs:
    """A wrong length raises `InputError`. Values that are not finite are reported, never kept."""

    def __init__(self, description: HandDescription) -> None:
        joints, fingers = len(description.joints), len(description.fingers)
        self.position, self.velocity, self.effort = state = tuple(np.zeros((3, joints)))
        self.gravity, self._offered_gravity = np.zeros((2, 3))
        self.gravity_is_usable = True
        self.contacts = Contacts.none(fingers)
        self.last_reported = np.zeros((fingers, 2))  # Also of a report that was refused.
        self._offered = Contacts.none(fingers)
        self._held = np.zeros(fingers, dtype=np.bool_)
        self._nominal = np.zeros(joints)
        self._nominal_is_usable = bind(usable, self._nominal)
        self._accept_sample = bind(_accept_sample, *state, self._offered_gravity, self.gravity)
        self._accept_contacts = bind(
            _accept_contacts, *self._offered, self._held, self.last_reported, *self.contacts
        )
        warm_up(self)

    def read_sample(self, sample: JointSample, gravity: Any) -> bool:
        """Fill the joint arrays. After False they must not be used.

        `gravity` (m/s^2) is taken over if it is finite. Otherwise the last one stays.
        """
        copy_into(self.position, sample.position, "position")
        copy_into(self.velocity, sample.velocity, "velocity")
        copy_into(self.effort, sample.effort, "effort")
        copy_into(self._offered_gravity, gravity, "gravity")
        joints_are_usable, self.gravity_is_usable = self._accept_sample()
        return joints_are_usable and math.isfinite(sample.time)

    def read_nominal(self, nominal: Array | None) -> Array | None:
        """A controller's torque, N m, in an array that is reused; None if it is not usable."""
        if nominal is None:
            return None
        copy_into(self._nominal, nominal, "the nominal torque")
        return self._nominal if self._nominal_is_usable() else None

    def read_contacts(
        self, contacts: Contacts | None, held: Mask | None = None
    ) -> frozenset[int] | None:
        """Update `contacts` and give the fingers that touch; or None, with nothing changed.

        A finger that does not touch keeps its last coordinates. The fingers flagged in `held` can
        only roll, so a leap in their coordinates is refused until a second report agrees with it.
        """
        if contacts is None:
            return None
        touching, coordinates = self._offered
        copy_into(touching, contacts.touching, "touching")
        copy_into(coordinates, contacts.coordinates, "coordinates")
        self._held[:] = False if held is None else held
        return flagged(touching.tobytes()) if self._accept_contacts() else None


@functools.lru_cache(maxsize=256)
def flagged(flags: bytes) -> frozenset[int]:
    """The places of the true entries, given `mask.tobytes()`."""
    return frozenset(place for place, flag in enumerate(flags) if flag)


def copy_into(target: Any, values: Any, name: str) -> None:
    """Copy `values`, which must be numbers in the shape of `target`."""
    try:
        if (values.shape if type(values) is np.ndarray else np.shape(values)) == target.shape:
            target[...] = values
            return
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be {' by '.join(map(str, target.shape))} numbers")


def time_step(now: float, before: float, period: float) -> float:
    """Seconds since the last sample; one period at the start (NaN) or if the clock stepped back."""
    return min(now - before, _LONGEST_STEP) if now > before else period


@kernel
def usable(values: Array) -> bool:
    """Whether all are finite and of a sane size."""
    count = 0
    for value in values:
        count += abs(value) < _ABSURD
    return count == len(values)


@kernel
def _accept_sample(
    position: Array, velocity: Array, effort: Array, offered: Array, gravity: Array
) -> tuple[bool, bool]:
    """Whether the joint arrays are usable, and whether `offered` is, and so became `gravity`."""
    taken = usable(offered)
    if taken:
        gravity[0], gravity[1], gravity[2] = offered[0], offered[1], offered[2]
    return usable(position) and usable(velocity) and usable(effort), taken


@kernel
def _accept_contacts(
    touching: Mask, coordinates: Array, held: Mask, last: Array, kept: Mask, kept_at: Array
) -> bool:
    believed = True
    for i in range(len(touching)):
        if touching[i] and not usable(coordinates[i]):
            return False
        if touching[i]:
            normal = chart_frame(coordinates[i, 0], coordinates[i, 1])[2]
            steady = dot(normal, chart_frame(last[i, 0], last[i, 1])[2]) >= math.cos(_LEAP)
            believed &= steady or not held[i]
            last[i, 0], last[i, 1] = coordinates[i, 0], coordinates[i, 1]
    if not believed:
        return False
    for i in range(len(touching)):
        kept[i] = touching[i]
        if touching[i]:
            kept_at[i, 0], kept_at[i, 1] = coordinates[i, 0], coordinates[i, 1]
    return True
