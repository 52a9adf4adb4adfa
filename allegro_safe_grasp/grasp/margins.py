"""The rows of the last QP, explained by readable name."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import bind, kernel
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


class Explainer:
    """Turns rows into margins: one a name, the least of its rows, and active if any is."""

    def __init__(self, description: HandDescription, rows: Rows, torque: Array, most: int) -> None:
        """`rows` and `torque` are read at each call; `most` rows may be the user's own."""
        names = row_names(description)
        self._names = [name for group in names.values() for name in group]
        first = np.zeros(max(names) + 1, dtype=np.int64)
        first[[*names, kinds.CUSTOM]] = np.cumsum([0, *map(len, names.values())])
        self._distance = np.zeros(len(self._names) + most)
        self._active, self._listed = np.zeros((2, len(self._distance)), dtype=np.bool_)
        self._gather = bind(
            _gather, rows, torque, first, self._distance, self._active, self._listed
        )

    def __call__(self, custom_names: list[str]) -> dict[str, Margin]:
        self._gather()
        listed = self._listed
        values = zip(self._distance[listed].tolist(), self._active[listed].tolist(), strict=True)
        names = itertools.compress(self._names + custom_names, listed.tolist())
        return dict(zip(names, map(_as_margin, values), strict=True))


_as_margin = functools.partial(tuple.__new__, Margin)  # A third of the time of `Margin(...)`.


@kernel
def _gather(
    rows: Rows, torque: Array, first: Indices, distance: Array, active: Mask, listed: Mask
) -> None:
    distance.fill(math.inf)
    active.fill(False)
    listed.fill(False)
    for r in range(rows.filled[0]):
        slack, kind, room = -rows.floor[r], rows.kind[r], rows.distance[r]
        for j in range(len(torque)):
            slack += rows.matrix[r, j] * torque[j]
        if math.isnan(room):  # Forces and torques have no distance but what the torque makes.
            room = (slack + rows.spare[r]) * rows.length[r]
        name = first[kind] + rows.subject[r]
        listed[name] = True
        distance[name] = min(distance[name], max(room, 0.0) if kind in _PRECAUTIONS else room)
        if slack <= _ACTIVE:
            if rows.slowed[r]:
                name = first[kinds.SPEED] + rows.subject[r]
                listed[name], distance[name] = True, 0.0
            active[name] = True
