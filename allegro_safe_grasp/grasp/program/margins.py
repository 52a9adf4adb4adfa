"""What each row stands for, and the rows of the last QP explained by those names."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.linear import inner
from allegro_safe_grasp.cbf.qp import TOLERANCE
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.grasp.constraints.declare import Kind, Priority
from allegro_safe_grasp.grasp.constraints.rows import Rows
from allegro_safe_grasp.hand.description import HandDescription

_NEVER, _FRICTION = int(Priority.NEVER), int(Priority.FRICTION)


class Margin(NamedTuple):
    """How far a constraint is from being broken, and whether it is changing the torque.

    The distance is in rad for joint limits, fingertip edges and rolling travel, N for slip (spare
    friction) and the force ceiling, N m for torque limits, and m for clearances and the shortest
    lever of a finger (singular pose). A clearance is listed only while it is small, and a speed
    limit only while it acts.
    """

    distance: float
    active: bool


class Labels(NamedTuple):
    """A label is a kind of row and its subject, such as "thumb, slip". One entry a label.

    Attributes:
        names: As in `margins`.
        priority: When its rows give way.
        group: The finger whose slack they share; the number of fingers for those of none.
        first: For each kind, the label of its first subject.
    """

    names: list[str]
    priority: Indices
    group: Indices
    first: dict[Kind, int]

    @classmethod
    def of(cls, hand: HandDescription, kinds: Iterable[Kind]) -> "Labels":
        names: list[str] = []
        priorities, groups, first = [], [], {}
        for kind in kinds:
            first[kind] = len(names)
            for subject in kind.subjects(hand):
                names.append(f"{subject.name}, {kind.name}")
                priorities.append(kind.priority)
                groups.append(len(hand.fingers) if subject.finger is None else subject.finger)
        return cls(names, np.array(priorities, np.int64), np.array(groups, np.int64), first)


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
        if slack <= TOLERANCE:
            active[cause] = True
            if cause != label:
                listed[cause], distance[cause] = True, 0.0


@kernel
def review(rows: Rows, priority: Indices, nominal: Array, torque: Array) -> tuple[int, float, bool]:
    """What the rows did to a nominal torque, whose answer was `torque`.

    Returns:
        The label whose row the nominal torque misses most, torque bounds aside, and by how much
        (N m); and whether the answer takes a contact force out of its friction cone.
    """
    label, most, slips = 0, 0.0, False
    for r in range(rows.filled[0]):
        own, miss = priority[rows.cause[r]], rows.floor[r] - inner(rows.matrix[r], nominal)
        if own != _NEVER and miss > most:
            label, most = rows.cause[r], miss
        if own == _FRICTION:
            bare = rows.floor[r] - rows.force_margin[r]
            slips |= inner(rows.matrix[r], torque) < bare - TOLERANCE
    return label, most, slips
