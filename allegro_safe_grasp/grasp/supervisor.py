"""Who moves the hand, the controller or the filter, and when a grasp begins and ends."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.behaviours.closing import Closing
from allegro_safe_grasp.grasp.behaviours.opening import OPENING_TIME, Opening
from allegro_safe_grasp.grasp.behaviours.probe import Probe
from allegro_safe_grasp.grasp.behaviours.still import Still
from allegro_safe_grasp.grasp.catch import Catch, Failure
from allegro_safe_grasp.grasp.constraints.declare import Priority
from allegro_safe_grasp.grasp.contacts.models import Fingers
from allegro_safe_grasp.grasp.fade import Fade
from allegro_safe_grasp.grasp.holding import Holding
from allegro_safe_grasp.grasp.model.load import LEAST_LOAD, Load
from allegro_safe_grasp.grasp.program.solve import Answer, GraspProgram
from allegro_safe_grasp.grasp.result import Mode
from allegro_safe_grasp.grasp.wishes import CARRY, MEANT_AFTER, OPEN, read_wish
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.settings import Settings

REQUESTS = (None, "grasp", "release", "hold", "let_go")  # A bag stores a request as its place here.

_HAND_OVER = 0.2  # s over which the nominal torque fades in after a change. Lower is a jolt.
_TAKE_OVER = 0.03  # s of that fade, when the filter takes over a load. Higher lets it sag.
_HEAR_WITHIN = 4.0  # s for a restarted filter to hear of contacts. DDS announces peers every 3 s.
_LAST_FINGER_WITHIN = 1.0  # s that closing goes on once the tips can hold: 30 mm more for the rest.
_SETTLED_AFTER = 0.3  # s: nine time constants of the observer.
_GIVE_UP_AFTER = 2.5  # s of settling, of opening, or of waiting for the controller to open.


class Task(IntEnum):
    """Who moves the hand: nobody, the controller, or from `STILL` on the filter itself."""

    ASLEEP = 0
    FOLLOWING = 1
    STILL = 2
    PROBING = 3
    CLOSING = 4
    SETTLING = 5
    OPENING = 6


# Looking a member up on its enum is slow, and these are needed in every cycle.
ASLEEP, FOLLOWING, STILL, PROBING, CLOSING, SETTLING, OPENING = Task
FREE, HOLDING, RELEASING = Mode


@dataclass(slots=True)
class State:
    """Times are in seconds.

    Attributes:
        request: Index into `REQUESTS` of what the next step takes up.
        task_time, ending_for: Since the task began, and for how long what ends it has been true.
        by_request: Whether `grasp` made this grasp, so that only a request ends it.
        on_hold: Whether `hold` stands.
        unfelt: Whether a strict grasp is kept by pose and load, since its contacts are not felt.
        restarted: Whether that is so because the filter began on a hand that bore a load.
        unfelt_for: For how long contacts have come that could not hold.
        opening_for: For how long the controller has asked to open.
        releasing_for: Time left for the controller to open, once it may.
        outcome: Of the last request: None while under way, then whether it worked and why.
    """

    task: Task = ASLEEP
    request: int = 0
    task_time: float = 0.0
    ending_for: float = 0.0
    by_request: bool = False
    on_hold: bool = False
    unfelt: bool = False
    restarted: bool = False
    unfelt_for: float = 0.0
    opening_for: float = 0.0
    releasing_for: float = 0.0
    outcome: tuple[bool, str] | None = None


class Supervisor:
    """In each cycle call `choose_contacts`, `choose_nominal` and `follow_up`, in that order.

    Attributes:
        touching: The fingertips that are felt; None with no usable report.
        commanded: Whether there is a usable nominal torque.
        last_torque: The last answer, N m.
    """

    def __init__(self, program: GraspProgram, inputs: Inputs, settings: Settings) -> None:
        self.program, self._inputs = program, inputs
        hand, memory, system = program.model.description, program.memory, program.system
        joints, fingers = len(hand.joints), len(hand.fingers)
        self.state, self.last_torque = State(), memory.zeros("last torque", joints)
        self.holding = Holding(program, inputs.contacts.coordinates, np.zeros(fingers, np.bool_))
        self.load = Load(hand, system, inputs.effort, memory)
        self.catch = Catch(self.load, *memory.zeros("catch", 3, joints))
        self.still, self.probe = Still(system, memory), Probe(system, program.turned)
        self.closing, self._opening = Closing(hand, memory), Opening(hand, memory)
        self._fade = Fade(memory.zeros("before the hand-over", joints))
        memory.keep("holding", self.holding.mask)
        for part in (self.state, self.holding, self.catch, self.probe, self._fade):
            memory.keep_fields(type(part).__name__, part)
        self._read_wish = bind(read_wish, system, self.catch.recent, np.zeros((fingers, 3)))
        self.touching: Fingers | None = None
        self.commanded = False
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self.settings = settings
        self.still.retune(settings)
        self.closing.choose(settings.grasp.style)

    def warm_up(self) -> None:
        """Run the compiled code of the catch and of the filter's own motions once."""
        hand = self.program.system.hand
        self.program.warm_up()
        self.load.update(0.0)
        self.catch.watch(np.ones_like(self.last_torque), hand.gravity_torque, True, False, 0.0)
        self.still.torque(False)
        self._opening.start(hand, self._inputs.contacts, None)
        self._opening.advance(self.still.pose, 0.0, 0.0)

    @property
    def mode(self) -> Mode:
        if self.holding.fingers or (self.state.unfelt and not self.state.restarted):
            return HOLDING
        return RELEASING if self.state.releasing_for else FREE

    @property
    def strict(self) -> bool:
        """Whether a fingertip grasp is to be kept inside its constraints."""
        return self.settings.filter.protection == "strict" or self.state.by_request

    @property
    def keeps_shut(self) -> bool:
        return self.state.by_request or self.settings.grasp.let_go == "never"

    def choose_contacts(self, touching: Fingers | None, commanded: bool, step: float) -> None:
        """Take up a request, and bring `holding` up to date. `step` is since the last sample, s."""
        state, holding = self.state, self.holding
        self.touching, self.commanded = touching, commanded
        state.task_time += step
        if state.request:
            self._take_request()
        if holding.fingers and not self.strict:
            self._end_grasp()
        elif holding.fingers:
            leaving = holding.leaving
            holding.follow_contacts(touching, step)
            if leaving and not holding.leaving:  # Or that finger would jump off.
                self._fade.start(self.last_torque, _HAND_OVER / 2)
            state.unfelt, state.unfelt_for = not holding.fingers, 0.0
        elif state.unfelt:
            self._look_for_the_grasp(step)
        elif state.releasing_for:
            self._finish_releasing(step)
        elif state.task is CLOSING:
            self._finish_closing(step)
        elif self.strict and (state.task is not ASLEEP or commanded):
            able = holding.watch(touching, step)
            if touching and able and self.settings.grasp.automatic:
                holding.hold_with(touching)

    def take_over(self) -> None:
        """The very first sample shows a driven hand. If it bears a load, that is kept."""
        self.load.update(math.inf)
        limits = self.program.system.joints.torque_limit
        self.last_torque[:] = self._inputs.effort.clip(-limits, limits)
        if self.state.task in (ASLEEP, FOLLOWING) and self.load.is_borne():
            self.catch.recent[:] = self.load.torque
            self._begin(STILL)
            self.still.start(self.load.torque)
            self.state.unfelt = self.state.restarted = self.strict

    def choose_nominal(
        self, command: Array | None, deliberate: bool, step: float
    ) -> tuple[Array, float]:
        """Once the rows are built: the nominal torque (N m), and `grip` for `GraspProgram.solve`.

        Args:
            command: The controller's torque, N m; None if there is no usable one.
            deliberate: Whether it is an explicit wish, which the catch must not delay.
            step: Since the last sample, s.
        """
        state, held = self.state, bool(self.holding.fingers)
        self.load.update(step)
        self._watch_controller(command, deliberate, step)
        if state.task <= PROBING and (task := self._choose_task()) is not state.task:
            self._begin(task)
        if state.task is ASLEEP:
            return np.zeros_like(self.last_torque), math.nan
        if command is not None and state.task is FOLLOWING:
            nominal, grip = command.copy(), math.nan
        else:
            nominal, grip = self._own_torque(held, step), self.settings.grasp.force
        self._fade.apply(nominal, step)
        return nominal, grip

    def follow_up(self, answer: Answer, step: float) -> None:
        """Remember the answer, and see whether a new grasp has settled."""
        state, self.last_torque[:] = self.state, answer.torque
        if state.task is not SETTLING:
            return
        trouble = self.program.outside_safe_set() if self.holding.fingers else "it is not felt"
        if not trouble and (answer.relaxed > Priority.PRECAUTIONS or answer.failed):
            trouble = "the constraints conflict"
        state.ending_for = 0.0 if trouble else state.ending_for + step
        if state.ending_for >= _SETTLED_AFTER:
            self._finish(True, f"holding with {len(self.holding.fingers)} fingertips")
        elif not (self.holding.fingers or state.unfelt):
            self._finish(False, "the object slipped while the grasp settled")
        elif trouble and state.task_time >= _GIVE_UP_AFTER:
            self._finish(False, f"holding, but outside the safe set: {trouble}")

    def _watch_controller(self, command: Array | None, deliberate: bool, step: float) -> None:
        state, catch, holding, settings = self.state, self.catch, self.holding, self.settings
        weight, held = self.program.system.hand.gravity_torque, bool(holding.fingers)
        armed = (settings.grasp.automatic or held) and not (deliberate or state.releasing_for)
        if settings.grasp.let_go == "always" and not state.by_request and command is not None:
            armed = armed and not catch.opens(command, weight)
        catch.watch(command, weight, armed, held, step)
        wish = CARRY
        if held and self.program.knows_load and command is not None and catch.steady:
            wish = self._read_wish()
        state.opening_for = state.opening_for + step if wish == OPEN else 0.0
        if held:
            lifted = wish if state.task is FOLLOWING else CARRY
            holding.follow_wish(lifted, settings.filter.least_reserve, step)

    def _choose_task(self) -> Task:
        state = self.state
        if state.task is ASLEEP and not self.commanded:
            return ASLEEP
        if state.on_hold or state.unfelt or self.holding.lost_for or not self.commanded:
            return STILL
        if state.opening_for > MEANT_AFTER:
            if self.keeps_shut:
                return STILL
            found = state.task is PROBING and self.probe.supported and not self.catch.failure
            if self.settings.grasp.let_go == "supported" and not found:
                return PROBING
            self._let_go()
        return STILL if self.catch.failure else FOLLOWING

    def _begin(self, task: Task) -> None:
        state, before = self.state, self.state.task
        state.task, state.task_time, state.ending_for = task, 0.0, 0.0
        held = bool(self.holding.fingers or state.unfelt)
        fade, at_rest = _HAND_OVER, before is ASLEEP and not self.last_torque.any()
        if task is FOLLOWING:
            fade *= held or not (self.catch.obeyed or state.releasing_for)
        elif task in (CLOSING, OPENING) or before is OPENING:
            self.still.start(0.0)
        elif before not in (STILL, PROBING, SETTLING):
            asked_for = self.settings.grasp.automatic or state.on_hold
            loaded = held or (asked_for and self.load.is_borne())
            self.still.start(self.load.torque if loaded else 0.0)
            fade = _TAKE_OVER if loaded else fade
        else:
            fade = _TAKE_OVER
        self.probe.start()
        self.probe.in_mid_air &= held
        self._fade.start(self.last_torque, 0.0 if at_rest else fade)

    def _own_torque(self, held: bool, step: float) -> Array:
        state, still, inputs = self.state, self.still, self._inputs
        extra: Array | float = 0.0
        if state.task is CLOSING:
            extra = self.closing.advance(still.pose, self.program.system.hand, step)
        elif state.task is OPENING:
            self._opening.advance(still.pose, state.task_time, step)
        elif state.task is PROBING:
            extra = self.probe.advance(still.pose, inputs.gravity, inputs.effort, step)
        elif not held and self.load.lasting < LEAST_LOAD / 2 and state.task_time > _SETTLED_AFTER:
            still.preload[:] = 0.0  # The object has gone.
        return still.torque(held) + extra

    def _take_request(self) -> None:
        state, holding = self.state, self.holding
        request, state.request = REQUESTS[state.request], 0
        state.on_hold = request == "hold"
        held, borne = bool(holding.fingers), self.load.is_borne()
        if request == "hold":
            state.releasing_for = 0.0
            self._finish(
                True, "holding still" if held or borne else "holding still; no load is felt"
            )
        elif request == "let_go":
            self._let_go()
            state.outcome = (True, "the controller may open the hand")
            if state.task is not ASLEEP:
                self._begin(FOLLOWING)
        elif request == "release":
            if held or borne or self.touching != frozenset() or state.task is CLOSING:
                self._open(self.load.torque if borne else None)
            else:
                self._end_grasp()
                self._finish(True, "nothing was held")
        elif held or (not state.releasing_for and holding.could_hold(self.touching)):
            self._settle(holding.fingers or self.touching or frozenset())
        elif borne:
            state.outcome = (
                False,
                "the hand holds something, but not on its fingertips: use `hold`",
            )
        elif state.task is not CLOSING:
            self._end_grasp()
            state.releasing_for = 0.0
            self.closing.start()
            self._begin(CLOSING)

    def _look_for_the_grasp(self, step: float) -> None:
        """The pose and the load are kept until the tips are felt, or the grasp is given up."""
        state, touching = self.state, self.touching
        state.unfelt_for = 0.0 if touching is None else state.unfelt_for + step
        overdue = state.unfelt_for > self.settings.grasp.recover_time
        overdue |= state.restarted and state.task_time > _HEAR_WITHIN and self.commanded
        if touching and self.holding.could_hold(touching):
            self.holding.hold_with(touching)
            state.by_request |= state.restarted  # For all we know.
            state.unfelt = state.restarted = False
        elif not self.strict or (overdue and not (state.by_request and self.still.preload.any())):
            self._end_grasp()

    def _finish_closing(self, step: float) -> None:
        state, touching, closing = self.state, self.touching, self.closing
        state.ending_for = state.ending_for + step if self.holding.could_hold(touching) else 0.0
        if touching and state.ending_for:
            everyone = len(touching) >= closing.fingers
            if everyone or closing.shut or state.ending_for > _LAST_FINGER_WITHIN:
                self._settle(touching)
        elif closing.shut:
            state.outcome = (False, _why_not(touching))
            self._open(None)

    def _finish_releasing(self, step: float) -> None:
        state = self.state
        clear = not self.touching and self.load.lasting < LEAST_LOAD
        if state.task is not OPENING:
            state.releasing_for = 0.0 if clear else max(state.releasing_for - step, 0.0)
        elif clear and state.task_time > OPENING_TIME + _HAND_OVER:
            state.releasing_for = 0.0
            self._finish(True, "released")
        elif state.task_time >= _GIVE_UP_AFTER:
            self._finish(False, "the fingers opened but still report contact")

    def _settle(self, fingers: Fingers) -> None:
        self.holding.hold_with(fingers)
        self.state.by_request, self.state.unfelt, self.state.restarted = True, False, False
        self._begin(SETTLING)

    def _open(self, load: Array | None) -> None:
        self._let_go()
        self._opening.start(self.program.system.hand, self._inputs.contacts, load)
        self._begin(OPENING)

    def _let_go(self) -> None:
        self._end_grasp()
        self.state.releasing_for, self.catch.failure = _GIVE_UP_AFTER, Failure.NONE

    def _end_grasp(self) -> None:
        state = self.state
        self.holding.hold_with(frozenset())
        state.by_request = state.unfelt = state.restarted = self.probe.in_mid_air = False
        state.opening_for = 0.0

    def _finish(self, ok: bool, why: str) -> None:
        self.state.outcome = self.state.outcome or (ok, why)
        if self.state.task is not ASLEEP or self.state.on_hold:
            self._begin(STILL)


def _why_not(touching: Fingers | None) -> str:
    if touching is None:
        return "no contacts arrived: start the tactile node, or a sensor that publishes `contacts`"
    if not touching:
        return "the fingers closed on nothing: put the object between the fingertips"
    return f"the fingertips that touched ({len(touching)}) could not hold it: move the object"
