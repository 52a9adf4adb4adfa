"""Makes the model of a joint lighter while that joint rings in a grasp.

The observer, the speed limit and the brake all answer a speed with a torque in proportion to the
model's inertia, and some 20 ms late. On a rotor that is lighter than assumed they shake the joint
at about 12 Hz, until a fingertip lets go. A model that is too light only makes them gentler.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.guards.swings import Swings, follow
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.rigid import how_many

_HALF_PERIOD = (0.015, 0.075)  # s
_AMPLITUDE, _HALF_SWINGS = 0.15, 2  # rad/s, and how many in a row are ringing.
_IDLE_AMPLITUDE = 2.0  # rad/s. A finger outside the grasp may be meant to shake a little.
_CUT = 0.7  # What each of those leaves of the rotor. One cut is always made, as a margin.
_LEAST_ROTOR = 4e-4  # kg m^2
_RECOVERY = 5.0  # s


class Ringing(NamedTuple):
    """One entry a joint.

    Attributes:
        rotor: The model's rotor inertia, kg m^2.
        excess: By how much that seems too large, kg m^2.
        in_a_row: How many half swings in a row were oscillation.
    """

    rotor: Array
    excess: Array
    in_a_row: Array
    swings: Swings

    @classmethod
    def of(cls, hand: HandDescription, memory: Memory) -> "Ringing":
        rotor = np.array([joint.armature for joint in hand.joints], float)
        excess, in_a_row, *swings = memory.zeros("ringing", 2 + len(Swings._fields), len(rotor))
        return cls(rotor, excess, in_a_row, Swings(*swings))


@kernel
def lighten(ringing: Ringing, system: System, step: float) -> None:
    """Take in the speeds, `step` seconds after the last, and lower the hand's `mass`."""
    grasping = how_many(system.contacts.active) > 0
    for j, speed in enumerate(system.grasp.velocity):
        peak, lasted = follow(ringing.swings, j, speed, step)
        ringing.excess[j] -= step / _RECOVERY * ringing.excess[j]
        holds = system.contacts.active[system.joints.finger[j]]
        if lasted:
            in_time = _HALF_PERIOD[0] < lasted < _HALF_PERIOD[1]
            amplitude = _AMPLITUDE if holds else _IDLE_AMPLITUDE
            rings = grasping and in_time and peak > amplitude
            ringing.in_a_row[j] = ringing.in_a_row[j] + 1.0 if rings else 0.0
            if ringing.in_a_row[j] >= _HALF_SWINGS:
                left = max(_CUT * (ringing.rotor[j] - ringing.excess[j]), _LEAST_ROTOR)
                ringing.excess[j] = max(ringing.rotor[j] - left, 0.0)
        margin = (1.0 - _CUT) * ringing.rotor[j]
        ringing.excess[j] = max(ringing.excess[j], margin)
        if holds or (grasping and ringing.excess[j] > margin):
            system.hand.mass[j, j] -= ringing.excess[j]
