"""The paper's quadratic program: built, solved and checked once a cycle. It has no modes."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import clamp
from allegro_safe_grasp.cbf.qp import Problem, Repeated, violation
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.contacts.declare import ContactModel
from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.custom import Constraint, load_constraint
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.evaluate import Workspace, evaluate
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.authority import burden
from allegro_safe_grasp.grasp.program.margins import Explainer, Margin
from allegro_safe_grasp.grasp.program.relaxation import deepest_rung, relax, slack_count
from allegro_safe_grasp.grasp.program.squeeze import Squeeze, best_reserve, govern
from allegro_safe_grasp.grasp.program.table import RowTable
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

_DOUBT = 0.12  # rad, of the normals, when deciding whether a finger can be spared.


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


@functools.lru_cache(maxsize=256)
def _model_of(touching: bytes) -> ContactModel | None:
    return model_for(np.flatnonzero(np.frombuffer(touching, np.bool_)))


class GraspProgram:
    """Call `update` with each sample, then `solve`.

    Args:
        torque_limits: Bound on each joint's torque, N m.
        constraints: The user's own, beside those named in `filter.constraints`.

    Attributes:
        memory: Everything carried from one cycle to the next.
        state: The `GraspState` of the last sample, which is part of `system`.
        governed: Whether the load is known, and so the reserve. The paper's filter has neither.
        turned: As in `Blame`.
        governed_nominal: What the last answer was nearest to, N m; see `squeeze.py`.
    """

    def __init__(
        self,
        description: HandDescription,
        settings: Settings,
        torque_limits: Array,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.model, self.memory = HandModel(description), Memory()
        joints = len(description.joints)
        variables = joints + slack_count(len(description.fingers))
        self._nearest, self._nearest_relaxed = (
            Repeated(size, settings.qp.solver) for size in (joints, variables)
        )
        self.memory.keep("active rows", self._nearest.members)
        self.memory.keep("active rows when relaxed", self._nearest_relaxed.members)
        self.system = System.of(self.model, settings, torque_limits)
        self.state = self.system.grasp
        self._most_torque = self.system.joints.torque_limit
        self._least_torque = -self._most_torque
        self._last_torque = self.memory.zeros("last answer", joints)
        self._work = Workspace.of(description, self.memory)
        self.turned = self._work.blame.turned
        self._evaluate = bind(evaluate, self.system, self._work, floats=1)
        own = [*constraints, *map(load_constraint, settings.filter.constraints)]
        self.table = RowTable(description, self.system, self.memory, own)
        stack, rows, self.governed_nominal = (
            self._work.components,
            self.table.rows,
            np.zeros(joints),
        )
        squeeze = self._squeeze = Squeeze.of(self.table.labels, rows, stack, self.memory)
        self._govern = bind(govern, squeeze, rows, self.system, stack, self.governed_nominal)
        self._best_reserve = bind(
            best_reserve, squeeze, rows, self.system, stack, self.governed_nominal, floats=1
        )
        self._burden = bind(burden, self.system, self._work.observer.wrench, self._last_torque)
        contacts = self.system.contacts
        for name, array in (self.system.leeway._asdict() | {"share": contacts.share}).items():
            self.memory.keep(name, array)
        self.memory.keep("leaving", contacts.leaving)
        self.retune(settings)
        self._explain = Explainer(self.table.labels, self.table.rows, self._last_torque)
        self._warm_up()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.system.retune(settings)
        self.governed = settings.filter.observer_rate > 0.0

    def update(self, sample: JointSample, held: Contacts | None, gravity: Array) -> HandState:
        """Build the rows for this sample. `held` are contacts that can hold, or None."""
        hand = self.model.update(sample.position, sample.velocity, gravity)
        self._work.effort[:] = sample.effort
        self._work.gravity[:] = gravity
        self._contact_model = self._enter_contacts(held)
        self._evaluate(sample.time)
        self.table.fill(self._contact_model)
        return hand

    def solve(self, nominal: Array) -> Answer:
        """The safe torque nearest to `nominal`, N m."""
        self.governed_nominal[:] = nominal
        if self.governed and self._contact_model:
            self._govern()
        nominal = self.governed_nominal
        _, matrix, floor = problem = self.problem(nominal)
        torque, relaxed = self._nearest(nominal, matrix, floor), 0
        if torque is None:
            wider = self._nearest_relaxed(*self._relax(nominal))
            if wider is None:
                kept = Problem(*(array.copy() for array in problem))
                return Answer(self._finish(self._fallback(problem)), failed=True, problem=kept)
            torque, relaxed = wider[: len(nominal)], deepest_rung(wider[len(nominal) :])
        return Answer(self._finish(torque), relaxed)

    @property
    def reserve(self) -> float:
        """The friction that the weakest contact has to spare, N, smoothed; NaN if not known."""
        known = self._contact_model and self.governed
        return self.system.leeway.reserve.item() if known else np.nan

    @property
    def burden(self) -> float:
        """The force on the object, with nothing blamed on the joints, over all the friction."""
        return float(self._burden())

    @property
    def calm(self) -> float:
        """As in `Leeway`."""
        return self.system.leeway.calm.item()

    def reserve_without(self, finger: int) -> float:
        """What the reserve would be with no load on that finger, N. Call it before `solve`."""
        contacts = self.system.contacts
        before = contacts.share[finger], contacts.leaving[finger]
        contacts.share[finger], contacts.leaving[finger] = 0.0, True
        self.governed_nominal[:] = self._last_torque
        reserve: float = self._best_reserve(_DOUBT)
        contacts.share[finger], contacts.leaving[finger] = before
        return reserve

    def assume(self, torque: Array) -> None:
        """In place of `solve`: have `margins` and `forces` speak of this torque."""
        self._last_torque[:] = torque

    def problem(self, nominal: Array) -> Problem:
        """This cycle's whole QP. The arrays are reused in the next cycle."""
        rows = self.table.rows
        count = rows.filled[0]
        return Problem(nominal, rows.matrix[:count], rows.floor[:count])

    def margins(self) -> dict[str, Margin]:
        """Every constraint of the last cycle, by name."""
        margins = self._explain()
        if self.governed and self._contact_model:  # The squeeze meets them before the main QP can.
            for label in self.table.rows.cause[self._squeeze.binding()].tolist():
                name = self.table.labels.names[label]
                margins[name] = Margin(margins[name].distance, True)
        return margins

    def forces(self) -> Array:
        """The believed force of each tip on the object under the last answer, N, palm frame."""
        return self.state.force @ np.append(self._last_torque, 1.0)

    def _enter_contacts(self, held: Contacts | None) -> ContactModel | None:
        model = None if held is None else _model_of(held.touching.tobytes())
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
        clamp(torque, self._most_torque)  # Solvers meet the bounds only to their tolerance.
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
        self.table.rows.filled[0] = 0
        self.memory.restore(fresh)
