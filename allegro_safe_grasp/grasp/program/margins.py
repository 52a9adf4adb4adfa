"""What each row stands for, and the rows of the last QP explained by those names."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.grasp.constraints.declare import Kind
from allegro_safe_grasp.grasp.program.rows import Rows
from allegro_safe_grasp.hand.description import HandDescription

_ACTIVE = 1e-6  # N m: a row this close to its floor is shaping the torque.


class Margin(NamedTuple):
    """How far a constraint is from being broken, and whether it is changing the torque.

    The distance is in rad for joint limits, fingertip edges and rolling travel, N for slip (spare
    friction) and the force ceiling, N m for torque limits, and m for clearances and the shortest
    lever of a finger (singular pose). A clearance is listed only while it is small, and is negative
    for a part inside the object's guessed outline. A speed limit is listed only while it acts.
    """

    distance: float
    active: bool


class Labels(NamedTuple):
    """A label is a kind of row and its subject, such as "thumb, slip". One entry a label.

    Attributes:
        names: As in `margins`.
        rung: When its rows yield.
        group: The finger whose slack they share; the number of fingers for those of none.
        first: For each kind, the label of its first subject.
    """

    names: list[str]
    rung: Indices
    group: Indices
    first: dict[Kind, int]

    @classmethod
    def of(cls, hand: HandDescription, kinds: Iterable[Kind]) -> "Labels":
        names: list[str] = []
        rungs, groups, first = [], [], {}
        for kind in kinds:
            first[kind] = len(names)
            for subject in kind.subjects(hand):
                names.append(f"{subject.name}, {kind.name}")
                rungs.append(kind.rung)
                groups.append(len(hand.fingers) if subject.finger is None else subject.finger)
        return cls(names, np.array(rungs, np.int64), np.array(groups, np.int64), first)


class Explainer:
    """Turns rows into margins: one a label, the least of its rows, and active if any is."""

    def __init__(self, labels: Labels, rows: Rows, torque: Array) -> None:
        """All three are read anew at each call."""
        self._names = labels.names
        self._distance = np.zeros(len(labels.names))
        self._active, self._listed = np.zeros((2, len(labels.names)), dtype=np.bool_)
        self._gather = bind(_gather, rows, torque, self._distance, self._active, self._listed)

    def __call__(self) -> dict[str, Margin]:
        self._gather()
        listed = self._listed
        values = zip(self._distance[listed].tolist(), self._active[listed].tolist(), strict=True)
        names = itertools.compress(self._names, listed.tolist())
        return dict(zip(names, map(_as_margin, values), strict=True))


_as_margin = functools.partial(tuple.__new__, Margin)  # A third of the time of `Margin(...)`.


@kernel
def _gather(rows: Rows, torque: Array, distance: Array, active: Mask, listed: Mask) -> None:
    distance.fill(math.inf)
    active.fill(False)
    listed.fill(False)
    for r in range(rows.filled[0]):
        slack, label, cause, own = -rows.floor[r], rows.label[r], rows.cause[r], rows.distance[r]
        for j in range(len(torque)):
            slack += rows.matrix[r, j] * torque[j]
        if math.isnan(own):  # Forces and torques have no distance but what the torque makes.
            own = (slack + rows.force_margin[r]) * rows.length[r]
        listed[label], distance[label] = True, min(distance[label], own)
        if slack <= _ACTIVE:
            active[cause] = True
            if cause != label:
                listed[cause], distance[cause] = True, 0.0
