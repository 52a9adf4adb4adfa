"""The paper's quadratic program: built, solved and checked once a cycle. It has no modes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.qp import Problem, Repeated, violation
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.contacts.declare import ContactModel
from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.custom import Constraint, load_constraint
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.evaluate import Workspace, evaluate
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.margins import Explainer, Margin
from allegro_safe_grasp.grasp.program.relaxation import deepest_rung, relax, slack_count
from allegro_safe_grasp.grasp.program.table import RowTable
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings


class Answer(NamedTuple):
    """A torque that is finite and inside its bounds, N m, and how it was found.

    Attributes:
        relaxed: 0, or the last `Rung` that had to yield.
        failed: No checked solution was found, and `torque` is the fallback.
        problem: The QP that failed.
    """

    torque: Array
    relaxed: int = 0
    failed: bool = False
    problem: Problem | None = None


class GraspProgram:
    """Call `update` with each sample, then `solve`.

    Args:
        torque_limits: Bound on each joint's torque, N m.
        constraints: The user's own, beside those named in `filter.constraints`.

    Attributes:
        memory: Everything carried from one cycle to the next.
        state: The `GraspState` of the last sample, which is part of `system`.
    """

    def __init__(
        self,
        description: HandDescription,
        settings: Settings,
        torque_limits: Array,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.model, self.memory = HandModel(description), Memory()
        variables = len(description.joints) + slack_count(len(description.fingers))
        self._nearest, self._nearest_relaxed = (
            Repeated(size, settings.qp.solver) for size in (len(description.joints), variables)
        )
        self.memory.keep("active rows", self._nearest.members)
        self.memory.keep("active rows when relaxed", self._nearest_relaxed.members)
        self.system = System.of(self.model, settings, torque_limits)
        self.state = self.system.grasp
        self._most_torque = self.system.joints.torque_limit
        self._least_torque = -self._most_torque
        self._last_torque = self.memory.zeros("last answer", len(description.joints))
        self._work = Workspace.of(description, self.memory)
        self._evaluate = bind(evaluate, self.system, self._work, floats=1)
        own = [*constraints, *map(load_constraint, settings.filter.constraints)]
        self.table = RowTable(description, self.system, self.memory, own)
        self._explain = Explainer(self.table.labels, self.table.rows, self._last_torque)
        self._warm_up()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.system.retune(settings)

    def update(self, sample: JointSample, held: Contacts | None, gravity: Array) -> HandState:
        """Build the rows for this sample. `held` are contacts that can hold, or None."""
        hand = self.model.update(sample.position, sample.velocity, gravity)
        self._work.effort[:] = sample.effort
        self._work.gravity[:] = gravity
        contact_model = self._enter_contacts(held)
        self._evaluate(sample.time)
        self.table.fill(contact_model)
        return hand

    def solve(self, nominal: Array) -> Answer:
        """The safe torque nearest to `nominal`, N m."""
        _, matrix, floor = problem = self.problem(nominal)
        torque, relaxed = self._nearest(nominal, matrix, floor), 0
        if torque is None:
            wider = self._nearest_relaxed(*self._relax(nominal))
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
        rows = self.table.rows
        count = rows.count[0]
        return Problem(nominal, rows.matrix[:count], rows.floor[:count])

    def margins(self) -> dict[str, Margin]:
        """Every constraint of the last cycle, by name."""
        return self._explain()

    def forces(self) -> Array:
        """The believed force of each tip on the object under the last answer, N, palm frame."""
        return self.state.force @ np.append(self._last_torque, 1.0)

    def _enter_contacts(self, held: Contacts | None) -> ContactModel | None:
        model = None if held is None else model_for(held.touching.nonzero()[0])
        if held is None or model is None:
            self.state.touching.fill(False)
        else:
            self.state.touching[:] = held.touching
            self.state.coordinates[:] = held.coordinates
            self.system.contacts.resists_spin.fill(model.resists_spin)
        return model

    def _relax(self, nominal: Array) -> tuple[Array, Array, Array]:
        labels = self.table.labels
        return relax(self.table.rows, labels.rung, labels.group, nominal, self._last_torque)

    def _finish(self, torque: Array) -> Array:
        # Solvers meet the bounds only to their tolerance.
        np.minimum(
            np.maximum(torque, self._least_torque, out=torque), self._most_torque, out=torque
        )
        self._last_torque[:] = torque
        return torque

    def _fallback(self, problem: Problem) -> Array:
        """The last torque, or gravity compensation if the rows find that safer."""
        if self.state.touching.any():  # Resting would open the grasp.
            return self._last_torque.copy()
        resting = np.clip(self.model.state.gravity_torque, self._least_torque, self._most_torque)
        finite = np.isfinite(problem.rows).all(axis=1) & np.isfinite(problem.floors)
        rows, floors = problem.rows[finite], problem.floors[finite]
        safer = violation(rows, floors, resting) <= violation(rows, floors, self._last_torque)
        return resting if safer else self._last_torque.copy()

    def _warm_up(self) -> None:
        """Load every compiled function now: the first relaxed cycle cannot wait for that."""
        fresh, joints = self.memory.snapshot(), self.system.joints
        middle, rest = (joints.lower + joints.upper) / 2, np.zeros_like(joints.lower)
        self.update(JointSample(0.0, middle, rest, rest), None, np.zeros(3))
        self.solve(rest)
        violation(*self.problem(rest)[1:], rest)
        deepest_rung(self._relax(rest)[0])
        self.table.compile_custom()
        self.table.rows.count[0] = 0
        self.memory.restore(fresh)
