"""The safety filter: one call a cycle turns any nominal torque into a safe one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, warm_up
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.contacts.models import Fingers
from allegro_safe_grasp.grasp.contacts.models import can_hold as can_hold
from allegro_safe_grasp.grasp.custom import Constraint
from allegro_safe_grasp.grasp.notes import Notes
from allegro_safe_grasp.grasp.program.margins import Margin as Margin
from allegro_safe_grasp.grasp.program.solve import Answer, GraspProgram
from allegro_safe_grasp.grasp.result import FilterResult as FilterResult
from allegro_safe_grasp.grasp.result import Mode as Mode
from allegro_safe_grasp.grasp.supervisor import ASLEEP, Supervisor
from allegro_safe_grasp.grasp.supervisor import REQUESTS as REQUESTS
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.guards.together import Guards
from allegro_safe_grasp.hand import actuation
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

_RIDE_THROUGH = 0.1  # s. Unusable samples get the last torque for this long, then zero.
_USUAL_DOUBT = 0.1  # rad, for a source of contacts that gives none: a fair tactile sensor.
_NO_GRAVITY = "gravity is not finite: using the last usable one; check its source"


@dataclass(slots=True)
class _Clock:
    """The last usable sample's time, NaN before the first, and how long ago that was; s."""

    time: float = math.nan
    unusable_for: float = 0.0


class SafetyFilter:
    """Keeps the joints inside their limits and a grasped object in the hand.

    Arrays follow the description's joint order; vectors are in the palm frame; units are SI. It
    answers zero torque until it is given a nominal torque or a request, unless its first sample
    shows a driven hand that bears a load: then it takes the grasp over. It can be copied and
    pickled, if your own constraints can.

    Args:
        settings: `filter.protection` chooses between `strict` and `catch`.
        description: The hand. By default it is loaded from `settings`.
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
        self._limits, self._constraints = np.zeros(joints), tuple(constraints)
        copy_into(self._limits, torque_limits, "torque_limits")
        if not (usable(self._limits) and self._limits.min() > 0):
            raise InputError("torque_limits must be positive and finite")
        self.program = program = GraspProgram(
            description, settings, self._limits, self._constraints
        )
        self._inputs, self._clock = inputs, _ = Inputs(description), _Clock()
        self._supervisor = Supervisor(program, inputs, settings)
        self._notes = Notes(self._supervisor, program.table.labels.names)
        model, known = program.model, program.system.joints
        watched = Joints(
            inputs.position, inputs.velocity, inputs.effort, model.state.gravity_torque,
            known.friction, self._limits, known.torque_limit,
        )  # fmt: skip
        self._guards = Guards(settings, model, program.state.joint_acceleration, watched)
        for name, remembered in self._guards.memory.items():
            program.memory.keep(name, remembered)
        self._gravity = np.array(settings.hand.gravity)
        self._doubt_is_usable = bind(usable, program.system.contacts.doubt)
        program.memory.keep("contact coordinates", inputs.contacts.coordinates)
        program.memory.keep("touching", inputs.contacts.touching)
        program.memory.keep("reported coordinates", inputs.last_reported)
        program.memory.keep("gravity", inputs.gravity)
        program.memory.keep_fields("clock", self._clock)
        program.memory.keep_fields("notes", self._notes)
        self._fresh = self.snapshot()
        for_the_catch = self._guards, self._supervisor.catch, program.evaluate_free
        warm_up(self if settings.filter.protection == "strict" else for_the_catch)
        self._supervisor.warm_up()
        self.reset()

    def step(
        self,
        sample: JointSample,
        nominal: Array | None,
        contacts: Contacts | None,
        gravity: Array | None = None,
        *,
        deliberate: bool = False,
        temperatures: Array | None = None,
    ) -> FilterResult:
        """Answer one sample.

        Args:
            sample: The joint state. Its `effort` is the torque that was last sent, N m.
            nominal: The controller's torque, N m. None, or values that are not finite, mean that
                it is stale or absent.
            contacts: The same holds for these. The catch does not need them.
            gravity: In the palm frame, m/s^2. None uses `hand.gravity`.
            deliberate: Whether the torque is an explicit wish, which the catch must not delay.
            temperatures: Of the motors, °C, if the hand reports them. NaN keeps the last one.

        Raises:
            InputError: An array has the wrong length.
        """
        inputs, supervisor, program = self._inputs, self._supervisor, self.program
        if not inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            return self._ride_through()
        command, touching = inputs.read_nominal(nominal), self._read_contacts(contacts)
        first, step = math.isnan(self._clock.time), self._tick(sample.time)
        sample = JointSample(sample.time, inputs.position, inputs.velocity, inputs.effort)
        program.read(sample, inputs.gravity, step)
        if not self.settings.filter.enabled:
            return self._only_clamp(command, touching)
        self._guards.watch(temperatures, step)
        if first and inputs.effort.any():
            supervisor.take_over()

        supervisor.choose_contacts(touching, command is not None, step)
        program.build(supervisor.holding.mask, inputs.contacts.coordinates)
        wanted, grip = supervisor.choose_nominal(command, deliberate, step)
        answer = self._solve(wanted, grip, step)
        result = self._explain(answer, wanted, step)
        supervisor.follow_up(answer, step)
        return result

    @property
    def outcome(self) -> tuple[bool, str] | None:
        """Of the last request: None while it is under way, then whether it worked and why."""
        return self._supervisor.state.outcome

    def request(self, what: str) -> None:
        """Ask for something from the next step on. It replaces a request that is under way.

        Args:
            what: `grasp` closes the fingertips on an object, and protects it strictly. `release`
                opens the hand. `hold` keeps the pose and the load, whatever the controller does.
                `let_go` ends any protection of this grasp, so that the controller can open it.
        """
        if what not in REQUESTS[1:]:
            raise InputError(
                f"unknown request {what!r}: ask for 'grasp' or 'release', 'hold' or 'let_go'"
            )
        state = self._supervisor.state
        if not self.settings.filter.enabled:
            state.outcome = (False, "filter.enabled is false, so the filter moves nothing")
        elif what == "grasp" and not self._supervisor.closing.possible:
            state.outcome = (False, "closing is known only for the Allegro's four fingers")
        else:
            state.request, state.outcome = REQUESTS.index(what), None

    def margins(self) -> dict[str, Margin]:
        """Distance to each constraint of the last step and whether it acted, by readable name."""
        margins = self.program.margins()
        if self.settings.filter.enabled and self._supervisor.state.task is not ASLEEP:
            return margins
        return {name: Margin(margin.distance, False) for name, margin in margins.items()}

    def forces(self) -> Array:
        """The believed force of each fingertip on the object, (fingers, 3), N, palm frame."""
        return self.program.forces()

    def retune(self, settings: Settings) -> None:
        """Take over those of `settings` that may change at run time."""
        self.program.retune(settings)
        self._supervisor.retune(settings)
        self._guards.retune(settings)
        self.settings, self._gravity = settings, np.array(settings.hand.gravity)

    def warm_up(self) -> None:
        """Load the compiled code of strict protection now. Under `catch` that waits until it is
        needed, which would stall a running hand: call this first if you may `grasp` or switch."""
        warm_up(self._supervisor)

    def reset(self) -> None:
        """Forget every sample and request, as a new filter with the present settings would."""
        self.restore(self._fresh)
        self._inputs.gravity[:], self._supervisor.state.outcome = self._gravity, None

    def snapshot(self) -> Array:
        """All that the filter remembers. After `restore`, the same steps give the same answers."""
        return self.program.memory.snapshot()

    def restore(self, snapshot: Array) -> None:
        """Go back to a `snapshot` of this filter, or of one like it; or raise `InputError`."""
        self.program.memory.restore(snapshot)

    def __getstate__(self) -> tuple[Any, ...]:
        """Compiled code points into the filter's arrays, so a copy is built anew."""
        made_of = self.settings, self.description, self._limits, self._constraints
        return made_of, self.snapshot(), self.outcome

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        (settings, hand, limits, constraints), snapshot, outcome = state
        SafetyFilter.__init__(self, settings, hand, torque_limits=limits, constraints=constraints)
        self.restore(snapshot)
        self._supervisor.state.outcome = outcome

    def _read_contacts(self, contacts: Contacts | None) -> Fingers | None:
        """Gives the fingertips that touch, and fills the table's doubts and links."""
        table = self.program.system.contacts
        touching = self._inputs.read_contacts(contacts, self._supervisor.holding.mask)
        doubt, on_link = getattr(contacts, "doubt", None), getattr(contacts, "on_link", None)
        if doubt is not None:
            copy_into(table.doubt, doubt, "doubt")
        if doubt is None or not self._doubt_is_usable():
            table.doubt.fill(_USUAL_DOUBT)
        if on_link is None:
            table.on_link.fill(False)
        else:
            copy_into(table.on_link, on_link, "on_link")
        return touching

    def _tick(self, time: float) -> float:
        """Seconds since the last sample."""
        clock = self._clock
        step = time_step(time, clock.time, self.settings.hand.period)
        clock.time, clock.unusable_for = time, 0.0
        return step

    def _solve(self, wanted: Array, grip: float, step: float) -> Answer:
        if self._supervisor.state.task is not ASLEEP:
            return self.program.solve(self._guards.soften(wanted, step), grip)
        self.program.assume(wanted)
        return Answer(wanted.copy())

    def _explain(self, answer: Answer, wanted: Array, step: float) -> FilterResult:
        guards = self._guards.report()
        held_back = (*self._notes.held_back(answer, step), *guards.held_back)
        notes = (*guards.warnings, *held_back, *self._notes.warnings(answer, step))
        if not self._inputs.gravity_is_usable:
            notes += (_NO_GRAVITY,)
        torque, relaxed, failed, problem = answer[:4]
        result = FilterResult(
            torque, wanted, self._supervisor.mode, relaxed, failed, "; ".join(notes), problem
        )
        result.notes, result.caught = notes, self._notes.caught()
        result.held_back = "; ".join(held_back) if self._supervisor.commanded else ""
        result.reserve, result.guards = self.program.reserve, guards.acting
        result.unprotected = guards.unprotected or self._notes.unprotected(answer)
        return result

    def _only_clamp(self, command: Array | None, touching: Fingers | None) -> FilterResult:
        """The rows are still built, so that `margins` shows what goes unprotected."""
        contacts = self._inputs.contacts
        self.program.build(contacts.touching & can_hold(touching), contacts.coordinates)
        wanted = np.zeros_like(self._limits) if command is None else command.copy()
        torque = np.minimum(np.maximum(wanted, -self._limits), self._limits)
        self.program.assume(torque)
        return _remark(torque, wanted, Mode.FREE, "filter.enabled is false: only clamping")

    def _ride_through(self) -> FilterResult:
        last, mode = self._supervisor.last_torque, self._supervisor.mode
        self._clock.unusable_for += self.settings.hand.period
        if self._clock.unusable_for > _RIDE_THROUGH:
            last[:] = 0.0
        note = "the joint state is not finite: keeping the last torque briefly, then none"
        return _remark(last.copy(), last.copy(), mode, note)


def _remark(torque: Array, nominal: Array, mode: Mode, note: str) -> FilterResult:
    result = FilterResult(torque, nominal, mode, note=note)
    result.notes, result.unprotected = (note,), note
    return result
