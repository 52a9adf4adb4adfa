"""Puts every constraint's rows into one table: torque bounds, built-in barriers, the user's own."""

import math
from collections.abc import Iterable
from itertools import compress

import numpy as np

from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.errors import InputError, SafeGraspError
from allegro_safe_grasp.grasp import custom
from allegro_safe_grasp.grasp.constraints.declare import (
    Kind,
    Priority,
    Subject,
    each_joint,
)
from allegro_safe_grasp.grasp.constraints.listed import CONSTRAINTS
from allegro_safe_grasp.grasp.constraints.rows import Distance, Rows, append_barrier, append_row
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.margins import Labels
from allegro_safe_grasp.hand.description import HandDescription

MOST_CUSTOM_LIMITS = 64
_TORQUE = Kind("torque limit", each_joint, Priority.NEVER)
_CUSTOM = Kind("", lambda _: [Subject("", None)] * MOST_CUSTOM_LIMITS, Priority.BARRIERS)


def margin_names(hand: HandDescription) -> dict[str, list[str]]:
    """By the name of each built-in kind of row, the names in `margins` of all its subjects."""
    return {kind.name: Labels.of(hand, [kind]).names for kind in _kinds()}


def _kinds() -> list[Kind]:
    return [_TORQUE, *(kind for constraint in CONSTRAINTS for kind in constraint.kinds)]


class TooManyRows(SafeGraspError):
    """A built-in constraint wrote more rows than it declares. None beyond those was kept."""

    def __init__(self, kind: str, written: int, capacity: int) -> None:
        super().__init__(f"'{kind}' wrote {written} rows, but declares {capacity} at most")
        self.kind, self.written, self.capacity = kind, written, capacity


class RowTable:
    """Call `fill` once the system has been evaluated; `rows` is then this cycle's QP."""

    def __init__(
        self, hand: HandDescription, system: System, memory: Memory,
        own: Iterable[custom.Constraint],
    ) -> None:  # fmt: skip
        """`own` are the user's constraints."""
        self._system, self._own = system, list(own)
        self.labels = Labels.of(hand, (*_kinds(), _CUSTOM))
        self._bounds = 2 * len(hand.joints)
        capacities = (each.capacity(hand) for each in CONSTRAINTS)
        self._capacities = np.array([*capacities, MOST_CUSTOM_LIMITS, self._bounds], np.int64)
        self._allowances = self._capacities.copy()
        self.rows = Rows.empty(int(self._capacities.sum()), len(hand.joints))

        self._in_a_grasp = [
            bind(each.write, self._view(i, each.kinds), system, each.prepare(hand, memory))
            for i, each in enumerate(CONSTRAINTS)
        ]
        self._always = list(compress(self._in_a_grasp, (each.always for each in CONSTRAINTS)))
        self._custom_rows = self._view(len(CONSTRAINTS), (_CUSTOM,))
        self._write_torque_bounds(self._view(len(CONSTRAINTS) + 1, (_TORQUE,)))
        self._bound_floors = self.rows.floor[: self._bounds].reshape(-1, 2).T

    def fill(self, holding: bool) -> None:
        """Write the rows for a grasp, or for a free hand."""
        self.rows.filled[0] = self._bounds
        self._allowances[:] = self._capacities
        self._bound_floors[:] = -self._system.joints.torque_limit  # A guard may have lowered one.
        for write in self._in_a_grasp if holding else self._always:
            write()
        if min(self._allowances.tolist()) < 0:
            worst = int(self._allowances.argmin())
            capacity, left = int(self._capacities[worst]), int(self._allowances[worst])
            raise TooManyRows(CONSTRAINTS[worst].kinds[0].name, capacity - left, capacity)
        if self._own:
            self._write_custom()

    def _view(self, index: int, kinds: tuple[Kind, ...]) -> Rows:
        first_label = np.array([self.labels.first[kind] for kind in kinds], np.int64)
        allowance = self._allowances[index : index + 1]
        return self.rows._replace(first_label=first_label, allowance=allowance)

    def _write_torque_bounds(self, rows: Rows) -> None:
        """Only their floors change, so they stay at the top of the table."""
        limits = self._system.joints.torque_limit
        for joint, affine in enumerate(np.eye(len(limits), len(limits) + 1)):
            for sign in (1.0, -1.0):
                append_row(rows, 0, joint, sign * affine, -limits[joint], 0.0)

    def _write_custom(self) -> None:
        hand, grasp = self._system.hand, self._system.grasp
        limits = [limit for build in self._own for limit in build(hand, grasp)]
        if len(limits) > MOST_CUSTOM_LIMITS:
            raise InputError(f"constraints gave {len(limits)} limits; {MOST_CUSTOM_LIMITS} at most")
        for index, limit in enumerate(limits):
            acceleration = np.array(limit.acceleration, dtype=float)
            if acceleration.shape != grasp.joint_acceleration.shape[1:]:
                raise InputError(
                    f"constraint '{limit.name}': acceleration needs one entry a joint and a "
                    f"constant, not shape {acceleration.shape}"
                )
            distance = Distance(
                float(limit.distance), float(limit.rate), acceleration, float(limit.margin),
                float(limit.speed_margin), math.inf, True, 1.0,
            )  # fmt: skip
            self.labels.names[self.labels.first[_CUSTOM] + index] = limit.name
            append_barrier(self._custom_rows, 0, index, distance, self._system.tuning[0])

    def compile_custom(self) -> None:
        """Load what the user's rows need now: the first cycle that has one cannot wait for it."""
        if self._own:
            nothing = Distance(1.0, 0.0, self.rows.affine[0], 0.0, 0.0, math.inf, True, 1.0)
            self._custom_rows.allowance[0] = 0
            append_barrier(self._custom_rows, 0, 0, nothing, self._system.tuning[0])
