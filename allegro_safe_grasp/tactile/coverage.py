"""Whether the hand and its state are like those that the network was trained on."""

import numpy as np

from allegro_safe_grasp.arrays import Array, Floats
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.tactile.loads import Loads

# Names and units. Each is the largest over the fingers or joints. The last two can change.
CONDITIONS = (
    ("fingertip radius", "m"),
    ("distance from the last joint to the fingertip", "m"),
    ("finger length", "m"),
    ("sample period", "s"),
    ("joint friction", "N m"),
    ("joint torque", "N m"),
    ("angle beyond a joint's limit", "rad"),
)
_MARGIN = 0.25  # Of the trained range, by which the network is trusted beyond it.


def fixed_conditions(hand: HandDescription, period: float, friction: Array) -> list[float]:
    """The conditions that the settings fix. `period` is in s, and each `friction` in N m."""
    tips = [float(np.linalg.norm(finger.tip[:3, 3])) for finger in hand.fingers]
    links = [
        sum(float(np.linalg.norm(joint.origin[:3, 3])) for joint in finger.joints[1:])
        for finger in hand.fingers
    ]
    radius = max(finger.radius for finger in hand.fingers)
    return [radius, max(tips), max(links), period, float(friction.max())]


@kernel
def update_conditions(conditions: Array, loads: Loads, stops: Array) -> None:
    """Fill the last two conditions. `stops` is the lower and the upper limits, rad."""
    torque = beyond = 0.0
    for j, angle in enumerate(loads.angle):
        torque = max(torque, abs(loads.smooth_torque[j]))
        beyond = max(beyond, stops[0, j] - angle, angle - stops[1, j])
    conditions[-2], conditions[-1] = torque, beyond


@kernel
def first_uncovered(conditions: Array, covered: Array) -> int:
    """The place of the first condition that is outside the trained range `covered`, or -1.

    Only the hand's sizes, which are the first three, can be too small.
    """
    for place, value in enumerate(conditions):
        margin = _MARGIN * (covered[1, place] if place >= 3 else covered[0, place])
        if value > covered[1, place] + margin or (place < 3 and value < covered[0, place] - margin):
            return place
    return -1


def explain(place: int, conditions: Array, covered: Floats) -> str:
    """Which condition is outside the trained range, in words."""
    (name, unit), (least, most) = CONDITIONS[place], covered[:, place]
    return (
        f"the {name} is {conditions[place]:.3g} {unit}, and the contact network was trained on "
        f"{least:.3g} to {most:.3g} {unit}"
    )
