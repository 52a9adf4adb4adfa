"""The safety filter: one call a cycle turns any nominal torque into a safe one."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.qp import Problem
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp import modes
from allegro_safe_grasp.grasp.custom import Constraint
from allegro_safe_grasp.grasp.margins import Margin
from allegro_safe_grasp.grasp.modes import Mode, ModeMachine
from allegro_safe_grasp.grasp.motions import Motions
from allegro_safe_grasp.grasp.program import Answer, GraspProgram
from allegro_safe_grasp.grasp.reckoning import roll_on
from allegro_safe_grasp.grasp.relaxation import PRECAUTIONS
from allegro_safe_grasp.hand import actuation
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

# All in seconds.
_HAND_OVER = 0.2  # After any change, the nominal torque fades in from the last safe torque.
_ENGAGE = 0.03  # On taking hold, so does the answer itself: the new constraints would jerk it.
_RIDE_THROUGH = 0.1  # Unusable samples get the last torque for this long, then zero.


class FilterResult(NamedTuple):
    """One cycle's answer. The arrays are the caller's to keep.

    Attributes:
        torque: Safe torque, finite and inside its bounds, N m.
        nominal: What it was kept near to: the controller's torque, or the filter's own.
        relaxed: 0, or the last rung of an infeasible QP that had to yield.
        failed: The solver gave no checked answer; `torque` is the fallback, `problem` the QP.
        note: What a person should know, such as why the hand is held still; usually empty.
    """

    torque: Array
    nominal: Array
    mode: Mode
    relaxed: int = 0
    failed: bool = False
    note: str = ""
    problem: Problem | None = None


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
        self._inputs = inputs = Inputs(description)
        self._motions = Motions(description, inputs)
        self._machine = ModeMachine()
        self._held = Contacts(inputs.contacts.touching.copy(), inputs.contacts.coordinates)
        self._roll_on = bind(
            roll_on, self.program.model.state, self.program.state, self._held.coordinates, floats=1
        )
        self._gravity = np.array(settings.hand.gravity)
        self._nominal, self._last, self._before = np.zeros((3, joints))
        self._memories = (
            self._last, self._before, inputs.contacts.coordinates.reshape(-1),
            self._motions.memory, self.program.memory,
        )  # fmt: skip
        self._time = math.nan
        self._handing_over = self._engaging = self._unusable = 0.0
        self._compile()

    @property
    def outcome(self) -> tuple[bool, str] | None:
        """Of the last request: None while it is under way, then whether it worked and why."""
        return self._machine.outcome

    def request(self, what: str) -> None:
        """From the next step, `grasp` an object or `release` it. Replaces a request under way."""
        if what not in modes.REQUESTS[1:]:
            raise InputError(f"unknown request {what!r}: ask for 'grasp' or 'release'")
        machine = self._machine
        if not self.settings.filter.enabled:
            machine.outcome = (False, "filter.enabled is false, so the filter moves nothing")
        elif what == "grasp" and not self._motions.can_close:
            machine.outcome = (False, "closing is known only for the Allegro's four fingers")
        else:
            machine.request, machine.outcome = modes.REQUESTS.index(what), None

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
        inputs, machine, settings = self._inputs, self._machine, self.settings
        if not inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            return self._ride_through()
        if nominal is not None:
            copy_into(self._nominal, nominal, "the nominal torque")
        commanded = nominal is not None and usable(self._nominal)
        touching = inputs.read_contacts(contacts, machine.held)
        sample = JointSample(sample.time, inputs.position, inputs.velocity, inputs.effort)
        if not settings.filter.enabled:
            return self._only_clamp(sample, commanded, touching)

        task, held, blind = machine.task, machine.held, machine.blind
        first = math.isnan(self._time)
        step = time_step(sample.time, self._time, settings.hand.period)
        self._time, self._unusable = sample.time, 0.0
        if first and inputs.effort.any():
            machine.begin(modes.TAKING_OVER)
            self._last[:] = inputs.effort.clip(-self._limits, self._limits)
        if task == modes.CLOSING:
            machine.close(touching, len(self._held.touching), self._motions.shut, step)
        machine.advance(touching, commanded, settings.grasp.automatic, step)
        if machine.held != held:
            self._mark_held(machine.held)
        hand = self.program.update(sample, self._held if machine.held else None, inputs.gravity)
        if machine.task != task or machine.held != held:
            self._change(hand, task, held)
        if blind and touching >= 0 and machine.held:  # A restarted source has other errors.
            self._before[:], self._engaging = self._last, _ENGAGE

        used, answer = self._answer(hand, step)
        self._last[:] = answer.torque
        if machine.blind:
            self._roll_on(step)
        note = machine.note(touching)
        if machine.task == modes.SETTLING:
            machine.settle(self._trouble(answer), step)
        return FilterResult(
            answer.torque, used, machine.mode, answer.relaxed, answer.failed, note, answer.problem
        )

    def margins(self) -> dict[str, Margin]:
        """Distance to each constraint of the last step and whether it acted, by readable name."""
        margins = self.program.margins()
        if self.settings.filter.enabled and self._machine.task != modes.ASLEEP:
            return margins
        return {name: Margin(margin.distance, False) for name, margin in margins.items()}

    def forces(self) -> Array:
        """The believed force of each fingertip on the object, (fingers, 3), N."""
        return self.program.forces()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.program.retune(settings)
        self.settings, self._gravity = settings, np.array(settings.hand.gravity)

    def snapshot(self) -> Array:
        """All that the filter remembers. After `restore`, the same steps give the same answers."""
        clocks = (self._time, self._handing_over, self._engaging, self._unusable)
        return np.concatenate((self._machine.pack() + clocks, *self._memories))

    def restore(self, snapshot: Array) -> None:
        values = self.snapshot()
        copy_into(values, snapshot, "a snapshot of this filter")
        sizes = [len(self._machine.pack()), 4, *map(len, self._memories)]
        machine, clocks, *memories = np.split(values, np.cumsum(sizes[:-1]))
        self._machine.unpack(machine)
        self._time, self._handing_over, self._engaging, self._unusable = clocks.tolist()
        for memory, kept in zip(self._memories, memories, strict=True):
            memory[:] = kept
        self._mark_held(self._machine.held)

    def _mark_held(self, held: int) -> None:
        for finger in range(len(self._held.touching)):
            self._held.touching[finger] = held >> finger & 1

    def _change(self, hand: HandState, old_task: int, old_held: int) -> None:
        if self._machine.task != modes.FOLLOWING:
            self._motions.start(self._machine.task, hand)
        if old_task != modes.ASLEEP or self._last.any():
            self._before[:] = self._last
            self._handing_over = _HAND_OVER
            self._engaging = _ENGAGE if self._machine.held and not old_held else 0.0

    def _answer(self, hand: HandState, step: float) -> tuple[Array, Answer]:
        task = self._machine.task
        if task == modes.FOLLOWING:
            used = self._nominal.copy()
        elif task == modes.ASLEEP:
            used = np.zeros_like(self._nominal)
            self.program.assume(used)
            return used, Answer(used.copy())
        else:
            held = self._held.touching if self._machine.held else None
            used = self._motions.torque(task, hand, held, self.settings, step)
        if self._handing_over:
            self._handing_over = max(self._handing_over - step, 0.0)
            _fade(used, self._before, self._handing_over / _HAND_OVER)
        answer = self.program.solve(used)
        if self._engaging:
            self._engaging = max(self._engaging - step, 0.0)
            _fade(answer.torque, self._before, self._engaging / _ENGAGE)
            np.clip(answer.torque, -self._limits, self._limits, out=answer.torque)
        return used, answer

    def _trouble(self, answer: Answer) -> str:
        name, margin = min(self.margins().items(), key=lambda item: item[1].distance)
        if margin.distance < -1e-6:
            return name
        return "the constraints conflict" if answer.relaxed > PRECAUTIONS or answer.failed else ""

    def _only_clamp(self, sample: JointSample, commanded: bool, touching: int) -> FilterResult:
        """The rows are still built, so that `margins` shows what goes unprotected."""
        held = self._inputs.contacts if max(touching, 0).bit_count() >= 3 else None
        self.program.update(sample, held, self._inputs.gravity)
        used = self._nominal.copy() if commanded else np.zeros_like(self._nominal)
        torque = np.minimum(np.maximum(used, -self._limits), self._limits)
        self.program.assume(torque)
        return FilterResult(torque, used, modes.FREE, note="filter.enabled is false: only clamping")

    def _ride_through(self) -> FilterResult:
        self._unusable += self.settings.hand.period
        if self._unusable > _RIDE_THROUGH:
            self._last[:] = 0.0
        note = (
            "the joint state or gravity is not finite: keeping the last torque briefly, then none"
        )
        return FilterResult(self._last.copy(), self._last.copy(), self._machine.mode, note=note)

    def _compile(self) -> None:
        """Run every kernel once, so that no real cycle waits for the compiler."""
        self._inputs.read_contacts(self._held)
        hand, everyone = self.program.model.state, ~self._held.touching
        self._motions.torque(modes.OPENING, hand, everyone, self.settings, 0.0)


def _fade(torque: Array, before: Array, left: float) -> None:
    """Mix `before` into `torque`: all of it while `left` is 1, smoothly none at 0."""
    torque += left * left * (3.0 - 2.0 * left) * (before - torque)
