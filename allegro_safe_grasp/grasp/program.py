"""The paper's quadratic program: built, solved and checked once a cycle. It has no modes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.qp import Problem, nearest, require_solver, violation
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.assembly import assemble
from allegro_safe_grasp.grasp.constraints.clearance import MOST_CLEARANCES
from allegro_safe_grasp.grasp.constraints.rows import (
    CUSTOM,
    TORQUE,
    Rows,
    append_barrier,
    append_row,
)
from allegro_safe_grasp.grasp.custom import Constraint, load_constraint
from allegro_safe_grasp.grasp.margins import Explainer, Margin
from allegro_safe_grasp.grasp.relaxation import deepest_rung, relax
from allegro_safe_grasp.grasp.solids import Solids
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory, Scratch
from allegro_safe_grasp.grasp.tuning import pack
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.filter import MOST_FACETS

MOST_CUSTOM_LIMITS = 64
_ROWS_A_FINGER = MOST_FACETS + 7  # With the ceiling, four edges, travel and the singular pose.


class Answer(NamedTuple):
    """A torque that is finite and inside its bounds, N m, and how it was found.

    Attributes:
        relaxed: 0, or the last rung that had to yield: 1 force margins, 2 precautions, 3 barriers,
            4 friction.
        failed: No checked solution was found, and `torque` is the fallback.
        problem: The QP that failed.
    """

    torque: Array
    relaxed: int = 0
    failed: bool = False
    problem: Problem | None = None


class GraspProgram:
    """Call `update` with each sample, then `solve`.

    Attributes:
        memory: Everything carried from one cycle to the next. Assign into it to resume a run.
    """

    def __init__(
        self,
        description: HandDescription,
        settings: Settings,
        torque_limits: Array,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        require_solver(settings.qp.solver)
        joints, fingers = len(description.joints), len(description.fingers)
        self.model = HandModel(description)
        self.state = GraspState.of(self.model)
        solids = Solids.of(description)
        self.memory, memory = Memory.empty(joints, fingers, len(solids.outline.joint))
        self._last_torque = memory.torque
        self.limits = Limits.of(description, torque_limits)
        self._least_torque = -self.limits.torque
        self._solver = settings.qp.solver
        self._constraints = [*constraints, *map(load_constraint, settings.filter.constraints)]
        self._custom_names: list[str] = []
        capacity = 4 * joints + _ROWS_A_FINGER * fingers + MOST_CLEARANCES + MOST_CUSTOM_LIMITS
        self._rows = Rows.empty(capacity, joints)
        for joint, affine in enumerate(np.eye(joints, joints + 1)):
            for sign in (1.0, -1.0):
                append_row(self._rows, TORQUE, joint, affine, sign, self._least_torque[joint], 0.0)
        self._tuning, self._effort, self._gravity = pack(settings), np.zeros(joints), np.zeros(3)
        self._assemble = bind(
            assemble, self._rows, self.limits, self.model.state, self.state, solids,
            memory, Scratch.empty(joints, fingers), self._tuning,
            self.state.force.reshape(-1, joints + 1), self._effort, self._gravity, floats=1,
        )  # fmt: skip
        self._explain = Explainer(description, self._rows, memory.torque, MOST_CUSTOM_LIMITS)
        self._warm_up()

    def retune(self, settings: Settings) -> None:
        """Take over the `filter` settings that may change at run time."""
        self._tuning[:] = pack(settings)

    def update(self, sample: JointSample, held: Contacts | None, gravity: Array) -> HandState:
        """Build the rows for this sample. `held` has three contacts or more, or is None."""
        hand, grasp = self.model.update(sample.position, sample.velocity, gravity), self.state
        self._effort[:] = sample.effort
        self._gravity[:] = gravity
        if held is None:
            grasp.touching.fill(False)
        else:
            grasp.touching[:] = held.touching
            grasp.coordinates[:] = held.coordinates
        self._assemble(sample.time)
        if self._constraints:
            self._append_custom(hand)
        return hand

    def solve(self, nominal: Array) -> Answer:
        """The safe torque nearest to `nominal`, N m."""
        _, matrix, floor = problem = self.problem(nominal)
        torque, relaxed = nearest(nominal, matrix, floor, self._solver), 0
        if torque is None:
            wider = nearest(
                *relax(self._rows, self.limits.first_joint, nominal, self._last_torque),
                self._solver,
            )
            if wider is None:
                kept = Problem(*(array.copy() for array in problem))
                return Answer(self._finish(self._fallback(problem)), failed=True, problem=kept)
            torque, relaxed = wider[: len(nominal)], deepest_rung(wider[len(nominal) :])
        return Answer(self._finish(torque), relaxed)

    def assume(self, torque: Array) -> None:
        """In place of `solve`: have `margins` and `forces` speak of this torque."""
        self._last_torque[:] = torque

    def problem(self, nominal: Array) -> Problem:
        """This cycle's whole QP. The arrays are reused in the next cycle."""
        count = self._rows.filled[0]
        return Problem(nominal, self._rows.matrix[:count], self._rows.floor[:count])

    def margins(self) -> dict[str, Margin]:
        """Every constraint of the last cycle, by name."""
        return self._explain(self._custom_names)

    def forces(self) -> Array:
        """The believed force of each tip on the object under the last answer, N, palm frame."""
        return self.state.force @ np.append(self._last_torque, 1.0)

    def _finish(self, torque: Array) -> Array:
        # Solvers meet the bounds only to their tolerance.
        np.minimum(
            np.maximum(torque, self._least_torque, out=torque), self.limits.torque, out=torque
        )
        self._last_torque[:] = torque
        return torque

    def _fallback(self, problem: Problem) -> Array:
        """The last torque, or gravity compensation if the rows find that safer."""
        resting = np.clip(self.model.state.gravity_torque, self._least_torque, self.limits.torque)
        finite = np.isfinite(problem.rows).all(axis=1) & np.isfinite(problem.floors)
        rows, floors = problem.rows[finite], problem.floors[finite]
        if self.state.touching.any():  # Resting would open the grasp.
            return self._last_torque.copy()
        safer = violation(rows, floors, resting) <= violation(rows, floors, self._last_torque)
        return resting if safer else self._last_torque.copy()

    def _append_custom(self, hand: HandState) -> None:
        limits = [limit for build in self._constraints for limit in build(hand, self.state)]
        if len(limits) > MOST_CUSTOM_LIMITS:
            raise InputError(f"constraints gave {len(limits)} limits; {MOST_CUSTOM_LIMITS} at most")
        self._custom_names = [limit.name for limit in limits]
        for index, limit in enumerate(limits):
            affine = np.array(limit.acceleration, dtype=float)
            if affine.shape != self.state.joint_acceleration.shape[1:]:
                raise InputError(
                    f"constraint '{limit.name}': acceleration needs one entry a joint and a "
                    f"constant, not shape {affine.shape}"
                )
            append_barrier(
                self._rows, CUSTOM, index, float(limit.distance), float(limit.rate), affine, 1.0,
                float(limit.margin), float(limit.speed_margin), math.inf, self._tuning[0],
            )  # fmt: skip

    def _warm_up(self) -> None:
        """Load every compiled function now: the first relaxed cycle cannot wait for that."""
        middle = (self.limits.lower + self.limits.upper) / 2
        rest = np.zeros_like(middle)
        self.update(JointSample(0.0, middle, rest, rest), None, np.zeros(3))
        self.solve(rest)
        deepest_rung(relax(self._rows, self.limits.first_joint, rest, rest)[0])
        affine = self.state.joint_acceleration[0]
        append_barrier(self._rows, CUSTOM, 0, 1.0, 0.0, affine, 1.0, 0.0, 0.0, 1.0, self._tuning[0])
        self._rows.filled[0] = 0
        self.memory[:] = 0.0
