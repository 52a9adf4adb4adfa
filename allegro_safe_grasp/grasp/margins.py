"""The rows of the last QP, explained by readable name."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.constraints import rows as kinds
from allegro_safe_grasp.grasp.constraints.rows import Rows
from allegro_safe_grasp.hand.description import HandDescription

_ACTIVE = 1e-6  # N m: a row this close to its floor is shaping the torque.
_PRECAUTIONS = (kinds.TRAVEL, kinds.NEAR_OBJECT, kinds.LAST_LINK, kinds.NEAR_FINGER)


class Margin(NamedTuple):
    """How far a constraint is from being broken, and whether it is changing the torque.

    The distance is in rad for joint limits, fingertip edges and rolling travel, N for slip (spare
    friction) and the force ceiling, N m for torque limits, and m for clearances and the
    shortest lever of a finger (singular pose). A precaution
    (travel, clearance, speed) is never negative: at zero it has no room left. A clearance is listed
    only while it is small, and a speed limit only while it acts.
    """

    distance: float
    active: bool


def row_names(description: HandDescription) -> dict[int, list[str]]:
    """For each built-in kind of row, the name that goes with each subject."""
    fingers = description.finger_names
    joints = [f"{f.name} joint {j}" for f in description.fingers for j in range(len(f.joints))]
    return {
        kind: [f"{subject}, {what}" for subject in subjects]
        for kind, subjects, what in (
            (kinds.TORQUE, joints, "torque limit"),
            (kinds.LOWER_LIMIT, joints, "lower limit"),
            (kinds.UPPER_LIMIT, joints, "upper limit"),
            (kinds.SPEED, joints, "speed limit"),
            (kinds.SLIP, fingers, "slip"),
            (kinds.CRUSH, fingers, "force ceiling"),
            (kinds.EDGE, fingers, "fingertip edge"),
            (kinds.TRAVEL, fingers, "rolling travel"),
            (kinds.SINGULAR, fingers, "singular pose"),
            (kinds.NEAR_OBJECT, (*fingers, "palm"), "object clearance"),
            (kinds.LAST_LINK, fingers, "last link's clearance"),
            (kinds.NEAR_FINGER, [f"{a} and {b}" for a in fingers for b in fingers], "clearance"),
        )
    }


def explain(rows: Rows, names: dict[int, Sequence[str]], torque: Array) -> dict[str, Margin]:
    """One margin a name: the least of its rows, and active if any is."""
    count = rows.filled[0]
    slack = rows.matrix[:count] @ torque - rows.floor[:count]
    # Force and torque rows have no distance apart from what the torque makes of them.
    reached = (slack + rows.spare[:count]) * rows.length[:count]
    margins: dict[str, Margin] = {}
    for kind, subject, given, slowed, made, active in zip(
        rows.kind.tolist(), rows.subject.tolist(), rows.distance.tolist(), rows.slowed.tolist(),
        reached.tolist(), (slack <= _ACTIVE).tolist(), strict=False,
    ):  # fmt: skip
        name, distance = names[kind][subject], made if math.isnan(given) else given
        if slowed and active:
            margins[names[kinds.SPEED][subject]], active = Margin(0.0, True), False
        if distance < 0.0 and kind in _PRECAUTIONS:
            distance = 0.0
        if name in margins:
            distance, active = min(distance, margins[name].distance), active or margins[name].active
        margins[name] = Margin(distance, active)
    return margins
