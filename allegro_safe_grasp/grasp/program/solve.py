"""The paper's quadratic program: built, solved and checked once a cycle. It has no modes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.cbf.linear import clamp
from allegro_safe_grasp.cbf.qp import Problem, Repeated, violation
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.constraints.declare import Priority
from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.custom import Constraint, load_constraint
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.evaluate import Workspace, evaluate_free, evaluate_grasp
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.drive import Drive, prepare
from allegro_safe_grasp.grasp.program.margins import Explainer, Margin, review
from allegro_safe_grasp.grasp.program.relaxation import last_to_give_way, relax, slack_count
from allegro_safe_grasp.grasp.program.reserve import Statics
from allegro_safe_grasp.grasp.program.squeeze import Squeeze
from allegro_safe_grasp.grasp.program.table import RowTable
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import flagged
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

SPEED, RESERVE = "speed limit", "reserve"  # What limits a drive before the main QP can.
_NOTICEABLE = 0.02  # N m, a joint's friction. A smaller change of torque holds no motion back.


class Answer(NamedTuple):
    """A torque that is finite and inside its bounds, N m, and how it was found.

    Attributes:
        relaxed: 0, or the last `Priority` that had to give way.
        failed: No checked solution was found, and `torque` is the fallback.
        problem: The QP that failed.
        limited_by: What holds the asked motion back most: SPEED, RESERVE or a name in `margins`.
        squeezed: False if the squeeze's QP did not settle, so that the last squeeze was kept.
    """

    torque: Array
    relaxed: int = 0
    failed: bool = False
    problem: Problem | None = None
    limited_by: str = ""
    squeezed: bool = True


class GraspProgram:
    """With each sample call `read`, `build` and `solve`, in that order.

    Args:
        torque_limits: Bound on each joint's torque, N m.
        constraints: The user's own, beside those named in `filter.constraints`.

    Attributes:
        memory: Everything carried from one cycle to the next.
        state: The `GraspState` of the last sample, which is part of `system`.
        statics: Gives the reserve of other contacts than those that hold.
        knows_load: Whether the load is known, and so the reserve. The paper's filter has neither.
        turned: As in `Correction`.
        prepared: What the last answer was nearest to, N m; see `drive.py`.
    """

    def __init__(
        self,
        description: HandDescription,
        settings: Settings,
        torque_limits: Array,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.model, self.memory = model, memory = HandModel(description), Memory()
        joints = len(description.joints)
        variables = joints + slack_count(len(description.fingers))
        self._nearest, self._nearest_relaxed = (
            Repeated(size, settings.qp.solver) for size in (joints, variables)
        )
        self.system = system = System.of(model, settings, torque_limits)
        self.state, self.statics = system.grasp, Statics(model, system)
        self._work = work = Workspace.of(description, memory)
        self.evaluate_free = bind(evaluate_free, system, work, floats=2)
        self.turned = work.correction.turned
        self._evaluate_grasp = bind(evaluate_grasp, system, work, floats=2)
        own = [*constraints, *map(load_constraint, settings.filter.constraints)]
        self.table = table = RowTable(description, system, memory, own)

        self._squeeze = squeeze = Squeeze.of(system, work.components)
        drive = Drive.of(squeeze, memory)
        self.prepared, self._last_torque = drive.torque, drive.last_torque
        self._prepare = bind(prepare, drive, squeeze, table.rows, system, work.components, floats=2)
        self._review = bind(
            review, table.rows, table.labels.priority, self.prepared, self._last_torque
        )
        self._nearest.attach(self.prepared, table.rows.matrix, table.rows.floor, table.rows.filled)
        self._clamp_prepared = bind(clamp, self.prepared, system.joints.torque_limit)
        self._clamp_last = bind(clamp, self._last_torque, system.joints.torque_limit)
        self._explain = Explainer(table.labels, table.rows, self._last_torque)
        for name in ("share", "first_pose", "reserve", "eased", "doubt", "on_link"):
            memory.keep(name, getattr(system.contacts, name))
        memory.keep("active rows", self._nearest.members)
        memory.keep("active rows when relaxed", self._nearest_relaxed.members)
        memory.keep("active rows of the squeeze", squeeze.active.members)
        self._time, self._step, self._holding = 0.0, 0.0, False
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.system.retune(settings)
        self.knows_load = settings.filter.observer_rate > 0.0

    def read(self, sample: JointSample, gravity: Array, step: float) -> HandState:
        """Take in a sample, `step` seconds after the last. `gravity`: palm frame, m/s^2."""
        self._work.effort[:], self._work.gravity[:] = sample.effort, gravity
        self._time, self._step = sample.time, step
        return self.model.update(sample.position, sample.velocity, gravity)

    def build(self, held: Mask, coordinates: Array) -> None:
        """Write this sample's rows.

        Args:
            held: Flags the fingertips that hold the object; none for a free hand.
            coordinates: Of their contacts, as in `Contacts`, rad.
        """
        contact_model = model_for(flagged(held.tobytes()))
        self._holding = contact_model is not None
        if contact_model is None:
            self.state.touching.fill(False)
            self.evaluate_free(self._time, self._step)
        else:
            self.state.touching[:], self.state.coordinates[:] = held, coordinates
            self.system.contacts.use(contact_model)
            self._evaluate_grasp(self._time, self._step)
        self.table.fill(self._holding)

    def solve(self, nominal: Array, grip: float = math.nan) -> Answer:
        """The safe torque nearest to `nominal`, N m.

        Args:
            grip: For a torque of the filter's own, the normal force wanted at each contact, N.
        """
        self.prepared[:] = nominal
        squeezed, slowed, stopped = True, 0.0, 0.0
        if self._holding and self.knows_load:
            squeezed, slowed, stopped = self._prepare(grip, self._step)
        torque, relaxed = self._nearest.solve(), 0
        if torque is None:
            nominal, _, _ = problem = self.problem(self.prepared)
            wider = self._nearest_relaxed(*self._relax(nominal))
            if wider is None:
                kept = Problem(*(array.copy() for array in problem))
                return Answer(self._finish(self._fallback(problem)), failed=True, problem=kept)
            torque, relaxed = wider[: len(nominal)], last_to_give_way(wider[len(nominal) :])
        torque = self._finish(torque)
        self._clamp_prepared()
        label, missed, slips = self._review()
        limited_by = ""
        if stopped > _NOTICEABLE:
            limited_by = RESERVE
        elif max(missed, slowed) > _NOTICEABLE:
            limited_by = self.table.labels.names[label] if missed > _NOTICEABLE else SPEED
        relaxed = int(Priority.FRICTION) if slips else relaxed
        return Answer(torque, relaxed, False, None, limited_by, squeezed)

    @property
    def reserve(self) -> float:
        """Of the contacts that hold, smoothed, N; NaN if it is not known."""
        known = self._holding and self.knows_load
        return self.system.contacts.reserve.item() if known else math.nan

    def assume(self, torque: Array) -> None:
        """In place of `solve`: have `margins` and `forces` speak of this torque, N m."""
        self._last_torque[:] = torque

    def problem(self, nominal: Array) -> Problem:
        """This cycle's whole QP. The arrays are reused in the next cycle."""
        rows = self.table.rows
        count = rows.filled[0]
        return Problem(nominal, rows.matrix[:count], rows.floor[:count])

    def margins(self) -> dict[str, Margin]:
        """Every constraint of the last cycle, by name."""
        margins = self._explain()
        if self._holding and self.knows_load:  # The squeeze meets them before the main QP can.
            count, *members = self._squeeze.active.members.tolist()
            for face in members[:count]:
                if face < self.system.faces.filled[0]:
                    label = self.table.rows.cause[2 * len(self.prepared) + face]
                    name = self.table.labels.names[label]
                    margins[name] = Margin(margins[name].distance, True)
        return margins

    def outside_safe_set(self) -> str:
        """The name of a limit that the last cycle was beyond, if any. Precautions do not count."""
        labels = self.table.labels
        precautions = {
            labels.names[i] for i in np.flatnonzero(labels.priority == Priority.PRECAUTIONS)
        }
        broken = (name for name, margin in self.margins().items() if margin.distance < -1e-6)
        return next((name for name in broken if name not in precautions), "")

    def forces(self) -> Array:
        """The believed force of each tip on the object under the last answer, N, palm frame."""
        return self.state.force @ np.append(self._last_torque, 1.0)

    def warm_up(self) -> None:
        """Run the compiled code of a free hand once: no real cycle can wait for it."""
        before, joints = self.memory.snapshot(), self.system.joints
        middle, rest = (joints.lower + joints.upper) / 2, np.zeros_like(joints.lower)
        self.read(JointSample(0.0, middle, rest, rest), np.zeros(3), 0.0)
        self.build(np.zeros_like(self.state.touching), self.state.coordinates)
        self.solve(rest)
        self.margins()
        violation(*self.problem(rest)[1:], rest)
        self._nearest_relaxed(*self._relax(rest))
        last_to_give_way(self._relax(rest)[0])
        self.table.compile_custom()
        self.table.rows.filled[0] = 0
        self.memory.restore(before)

    def _relax(self, nominal: Array) -> tuple[Array, Array, Array]:
        labels = self.table.labels
        return relax(self.table.rows, labels.priority, labels.group, nominal, self._last_torque)

    def _finish(self, torque: Array) -> Array:
        # Solvers meet the bounds only to their tolerance.
        self._last_torque[:] = torque
        self._clamp_last()
        return self._last_torque.copy()

    def _fallback(self, problem: Problem) -> Array:
        """The last torque, or gravity compensation if the rows find that safer."""
        if self._holding:  # Resting would open the grasp.
            return self._last_torque.copy()
        limits = self.system.joints.torque_limit
        resting = np.clip(self.model.state.gravity_torque, -limits, limits)
        finite = np.isfinite(problem.rows).all(axis=1) & np.isfinite(problem.floors)
        rows, floors = problem.rows[finite], problem.floors[finite]
        safer = violation(rows, floors, resting) <= violation(rows, floors, self._last_torque)
        return resting if safer else self._last_torque.copy()
