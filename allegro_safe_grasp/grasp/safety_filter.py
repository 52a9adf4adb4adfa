"""The safety filter: one call a cycle turns any nominal torque into a safe one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.qp import Problem
from allegro_safe_grasp.compiled import warm_up
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.contacts.models import can_hold as can_hold
from allegro_safe_grasp.grasp.custom import Constraint
from allegro_safe_grasp.grasp.program.margins import Margin
from allegro_safe_grasp.grasp.program.solve import Answer, GraspProgram
from allegro_safe_grasp.grasp.supervisor.modes import ASLEEP, REQUESTS, Mode
from allegro_safe_grasp.grasp.supervisor.roles import Fingers
from allegro_safe_grasp.grasp.supervisor.supervisor import Supervisor
from allegro_safe_grasp.hand import actuation
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

_RIDE_THROUGH = 0.1  # s. Unusable samples get the last torque for this long, then zero.


@dataclass(slots=True)
class _Clock:
    """The last usable sample's time, NaN before the first, and how long ago that was; s."""

    time: float = math.nan
    unusable_for: float = 0.0


class _Result(NamedTuple):
    torque: Array
    nominal: Array
    mode: Mode
    relaxed: int = 0
    failed: bool = False
    note: str = ""
    problem: Problem | None = None


class FilterResult(_Result):
    """One cycle's answer. The arrays are the caller's to keep.

    It unpacks as the seven values from `torque` to `problem`; the rest go by name only.

    Attributes:
        torque: Safe torque, finite and inside its bounds, N m.
        nominal: What it was kept near to: the controller's torque, or the filter's own.
        relaxed: 0, or the last rung of an infeasible QP that had to yield.
        failed: The solver gave no checked answer; `torque` is the fallback, `problem` the QP.
        note: What a person should know, such as why the hand is held still; usually empty.
        unprotected: Why no object is protected now; empty if one is.
        reserve: Friction that the weakest contact has to spare, N; NaN with nothing held.
    """

    unprotected: str = "the filter is not running"
    reserve: float = math.nan

    @property
    def protected(self) -> bool:
        """Whether the hand holds an object on its fingertips, and the filter can keep it there."""
        return not self.unprotected


class SafetyFilter:
    """Keeps the joints inside their limits and a grasped object in the hand.

    Arrays follow the description's joint order; vectors are in the palm frame; units are SI. It
    answers zero torque until it is given a nominal torque or a request, unless its first sample
    shows a driven hand that holds something: then it takes the grasp over.

    Args:
        torque_limits: Bound on each joint's torque, N m; by default the driver's clamps.
        constraints: Your own, beside those named in `filter.constraints`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        description: HandDescription | None = None,
        *,
        torque_limits: Array | None = None,
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.settings = settings = settings or Settings()
        self.description = description = description or load_hand(settings)
        joints = len(description.joints)
        if torque_limits is None:
            torque_limits = actuation.torque_limits(settings)
        self._limits = np.zeros(joints)
        copy_into(self._limits, torque_limits, "torque_limits")
        if not (usable(self._limits) and self._limits.min() > 0):
            raise InputError("torque_limits must be positive and finite")
        self.program = GraspProgram(description, settings, self._limits, constraints)
        self._inputs, self._clock = Inputs(description), _Clock()
        self._inputs.read_contacts(self._inputs.contacts)  # Compiles now, not in a real cycle.
        self._supervisor = Supervisor(self.program, self._inputs, settings)
        self._gravity, self._asked = np.array(settings.hand.gravity), np.zeros(joints)
        self.program.memory.keep("contact coordinates", self._inputs.contacts.coordinates)
        self.program.memory.keep_fields("clock", self._clock)
        warm_up(self)

    def step(
        self,
        sample: JointSample,
        nominal: Array | None,
        contacts: Contacts | None,
        gravity: Array | None = None,
    ) -> FilterResult:
        """Answer one sample.

        Pass None for a nominal torque or contacts that are stale or absent; values that are not
        finite count as absent. `gravity` (m/s^2) defaults to the setting.

        Raises:
            InputError: An array has the wrong length.
        """
        inputs, supervisor, program = self._inputs, self._supervisor, self.program
        if not inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            return self._ride_through()
        sample = JointSample(sample.time, inputs.position, inputs.velocity, inputs.effort)
        commanded = self._read_nominal(nominal)
        touching = inputs.read_contacts(contacts, supervisor.roles.in_model)
        if not self.settings.filter.enabled:
            return self._only_clamp(sample, commanded, touching)
        step = self._tick(sample.time)

        held = supervisor.choose_contacts(touching, commanded, step)
        program.update(sample, held, inputs.gravity)
        wanted = supervisor.choose_nominal(self._asked, step)
        answer = self._solve(wanted)
        note = supervisor.follow_up(answer, step)

        torque, relaxed, failed, problem = answer
        result = FilterResult(
            torque, wanted, supervisor.machine.mode, relaxed, failed, note, problem
        )
        result.reserve, result.unprotected = program.reserve, supervisor.why_unprotected(answer)
        return result

    @property
    def outcome(self) -> tuple[bool, str] | None:
        """Of the last request: None while it is under way, then whether it worked and why."""
        return self._supervisor.machine.outcome

    def request(self, what: str) -> None:
        """From the next step, `grasp` an object or `release` it. Replaces a request under way."""
        if what not in REQUESTS[1:]:
            raise InputError(f"unknown request {what!r}: ask for 'grasp' or 'release'")
        machine = self._supervisor.machine
        if not self.settings.filter.enabled:
            machine.outcome = (False, "filter.enabled is false, so the filter moves nothing")
        elif what == "grasp" and not self._supervisor.motions.closing.possible:
            machine.outcome = (False, "closing is known only for the Allegro's four fingers")
        else:
            machine.request, machine.outcome = REQUESTS.index(what), None

    def margins(self) -> dict[str, Margin]:
        """Distance to each constraint of the last step and whether it acted, by readable name."""
        margins = self.program.margins()
        if self.settings.filter.enabled and self._supervisor.machine.task is not ASLEEP:
            return margins
        return {name: Margin(margin.distance, False) for name, margin in margins.items()}

    def forces(self) -> Array:
        """The believed force of each fingertip on the object, (fingers, 3), N."""
        return self.program.forces()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.program.retune(settings)
        self._supervisor.retune(settings)
        self.settings, self._gravity = settings, np.array(settings.hand.gravity)

    def snapshot(self) -> Array:
        """All that the filter remembers. After `restore`, the same steps give the same answers."""
        return self.program.memory.snapshot()

    def restore(self, snapshot: Array) -> None:
        """Go back to a snapshot of this filter, or of one like it; or raise `InputError`."""
        self.program.memory.restore(snapshot)
        self._supervisor.roles.refresh()

    def _read_nominal(self, nominal: Array | None) -> bool:
        """Whether there is a usable one."""
        if nominal is None:
            return False
        copy_into(self._asked, nominal, "the nominal torque")
        return usable(self._asked)

    def _tick(self, time: float) -> float:
        """Seconds since the last sample."""
        clock = self._clock
        if math.isnan(clock.time) and self._inputs.effort.any():
            self._supervisor.take_over()
        step = time_step(time, clock.time, self.settings.hand.period)
        clock.time, clock.unusable_for = time, 0.0
        return step

    def _solve(self, wanted: Array) -> Answer:
        if self._supervisor.machine.task is not ASLEEP:
            return self.program.solve(wanted)
        self.program.assume(wanted)
        return Answer(wanted.copy())

    def _only_clamp(
        self, sample: JointSample, commanded: bool, touching: Fingers | None
    ) -> FilterResult:
        """The rows are still built, so that `margins` shows what goes unprotected."""
        touch = self._supervisor.judge(touching)
        held = self._inputs.contacts if touch and touch.model else None
        self.program.update(sample, held, self._inputs.gravity)
        wanted = self._asked.copy() if commanded else np.zeros_like(self._asked)
        torque = np.minimum(np.maximum(wanted, -self._limits), self._limits)
        self.program.assume(torque)
        return FilterResult(
            torque, wanted, Mode.FREE, note="filter.enabled is false: only clamping"
        )

    def _ride_through(self) -> FilterResult:
        last, mode = self._supervisor.last_torque, self._supervisor.machine.mode
        self._clock.unusable_for += self.settings.hand.period
        if self._clock.unusable_for > _RIDE_THROUGH:
            last[:] = 0.0
        note = (
            "the joint state or gravity is not finite: keeping the last torque briefly, then none"
        )
        return FilterResult(last.copy(), last.copy(), mode, note=note)
