"""The filter's state machine: which fingers are protected, and who decides the motion."""

from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import NamedTuple

from allegro_safe_grasp.grasp.contacts.declare import ContactModel
from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.supervisor.roles import Fingers, Roles
from allegro_safe_grasp.settings.grasp import GraspSettings


class Mode(str, Enum):
    """`free`: joint limits and torque bounds. `holding`: all constraints, on the fingers that hold.
    `releasing`: as free, and the hand may not take hold until it has opened.
    """

    FREE = "free"
    HOLDING = "holding"
    RELEASING = "releasing"

    def __str__(self) -> str:
        return self.value


class Task(IntEnum):
    """Who decides the motion: nobody, the controller, or from `STILL` on the filter itself."""

    ASLEEP = 0
    FOLLOWING = 1
    STILL = 2
    TAKING_OVER = 3
    CLOSING = 4
    SETTLING = 5
    OPENING = 6
    PROBING = 7


class Touch(NamedTuple):
    """The fingers that report contact, and the model under which they can hold, if there is one."""

    fingers: Fingers
    model: ContactModel | None


# Looking a member up on its enum is slow, and these are needed in every cycle.
FREE, HOLDING, RELEASING = Mode
ASLEEP, FOLLOWING, STILL, TAKING_OVER, CLOSING, SETTLING, OPENING, PROBING = Task
REQUESTS = (None, "grasp", "release")  # A bag stores a request as its place in this.

# All in seconds.
_HEAR_WITHIN = 4.0  # For a restarted filter to hear of contacts. DDS announces peers every 3 s.
_TAKE_OVER_WITHIN = 1.0  # From then, for one or two contacts to become a grasp.
_WARM_UP = 0.15  # For a restarted source of contacts to find them all again.
_LAST_FINGER_WITHIN = 1.0  # Closing goes on once the fingers can hold: 30 mm more for the rest.
_SETTLED_AFTER = 0.3  # Nine time constants of the observer.
_OPEN_AFTER = 0.6  # The tips take 0.4 s to back off.
_GIVE_UP_AFTER = 2.5  # Settling or opening.
_REARM_WITHIN = 0.5  # A grasp that flickers is taken again without a new request.
_MEANS_TO_OPEN = 0.06  # A controller that asks for this long is believed.
_LET_GO_WITHIN = 0.6  # A controller that has not opened by then has changed its mind.
_ON_TRIAL = 0.5  # A contact that ends sooner may never have been one, and is not pressed back.
_BRIEFLY = 0.3  # Of `recover_time`: for a finger that can be spared, and for a grasp nearly gone.

_NOTES = {
    ASLEEP: "no torque has been asked for yet",
    TAKING_OVER: "the hand was already driven: keeping its pose until a grasp is seen",
    CLOSING: "closing on the object",
    SETTLING: "settling the grasp",
    OPENING: "opening",
}


@dataclass(slots=True)
class ModeMachine:
    """Everywhere, `touch` is None with no usable report of contacts. Times are in seconds.

    Attributes:
        releasing: Whether the hand has let go and not yet opened.
        by_request: Whether `grasp` made this grasp, so that only `release` ends it.
        request: Index into `REQUESTS` of what the next step takes up.
        task_time: Since the task began.
        ending_for: For how long what ends the task has been true.
        able_for: For how long the contacts could have held.
        armed_for: Time left in which to take hold though `grasp.automatic` is off.
        blind_for: Time left in which missing contacts are not believed.
        lost_for: For how long a holding finger has been off the object.
        newcomer, on_trial_for: The last finger to join, and time left in which it may be a phantom.
        opening_for: For how long the controller has asked to open.
        letting_go_for: Time left for the controller to open, once it may.
        outcome: Of the last request: None while under way, then whether it worked and why.
    """

    roles: Roles
    settings: GraspSettings
    task: Task = ASLEEP
    releasing: bool = False
    by_request: bool = False
    request: int = 0
    task_time: float = 0.0
    ending_for: float = 0.0
    able_for: float = 0.0
    armed_for: float = 0.0
    blind_for: float = 0.0
    lost_for: float = 0.0
    newcomer: int = 0
    on_trial_for: float = 0.0
    opening_for: float = 0.0
    letting_go_for: float = 0.0
    outcome: tuple[bool, str] | None = None

    @property
    def mode(self) -> Mode:
        return HOLDING if self.roles.held else RELEASING if self.releasing else FREE

    def begin(self, task: Task) -> None:
        self.task, self.task_time, self.ending_for = task, 0.0, 0.0

    def advance(self, touch: Touch | None, commanded: bool, step: float) -> None:
        """Take in one sample, `step` after the last. `commanded`: there is a nominal torque."""
        self.task_time += step
        if self.request:
            self._take_request(touch)
        if self.task is TAKING_OVER:
            self._take_over(touch, commanded, step)
        if self.task is ASLEEP:
            if not commanded:
                return
            self.task = FOLLOWING

        if self.roles.held:
            self._keep_hold(touch, step)
        elif self.releasing:
            self._finish_releasing(touch, step)
        elif self.task is not CLOSING:
            self._watch_for_grasp(touch, step)
        if self.task in (FOLLOWING, STILL, PROBING):
            self.task = self._choose_driver(commanded)

    def hear(self, opening: bool, step: float) -> None:
        """Take in whether the controller asks to open the grasp."""
        self.opening_for = self.opening_for + step if opening else 0.0

    def let_go(self) -> None:
        """Leave the opening to the controller."""
        self._drop_grasp()
        self.releasing, self.armed_for, self.letting_go_for = True, 0.0, _LET_GO_WITHIN

    def close(self, touch: Touch | None, fingers: int, shut: bool, step: float) -> None:
        """Follow up a step of closing that many fingers. `shut`: they can go no further."""
        self.ending_for = self.ending_for + step if touch and touch.model else 0.0
        if touch and self.ending_for:
            if len(touch.fingers) >= fingers or self.ending_for > _LAST_FINGER_WITHIN or shut:
                self._take_hold(touch)
                self._settle()
        elif shut:
            self.outcome = (False, _why_not(touch))
            self._open()

    def settle(self, trouble: str, step: float) -> None:
        """Follow up a step of settling. `trouble` names what is outside the safe set, if any."""
        self.ending_for = 0.0 if trouble else self.ending_for + step
        if self.ending_for >= _SETTLED_AFTER:
            self._finish(True, f"holding with {len(self.roles.held)} fingertips")
        elif trouble and self.task_time >= _GIVE_UP_AFTER:
            self._finish(False, f"holding, but outside the safe set: {trouble}")

    def note(self, touch: Touch | None) -> str:
        """What a person should know about this cycle; empty when all is ordinary."""
        if self.task in _NOTES:
            return _NOTES[self.task]
        if self.blind_for:
            return "no fresh, usable contacts: holding the grasp still"
        if self.lost_for:
            return "a fingertip lost contact: holding still, and pressing it back"
        if self.releasing:
            return "the fingertips still touch: no grasp is protected until they have opened"
        held = self.roles.held
        if self.opening_for > _MEANS_TO_OPEN and self._keeps_shut():
            why = "`grasp` made this grasp" if self.by_request else "grasp.let_go is `never`"
            return f"asked to open, but {why}: holding on until `release`"
        if not held and touch and len(touch.fingers) == 2 and not touch.model:
            return "two contacts cannot be protected unless they pinch: only joint limits apply"
        if self.task is STILL:
            return f"no fresh nominal torque: holding the {'grasp' if held else 'pose'} still"
        if not held and touch and touch.model and not self.settings.automatic:
            return "the fingertips touch, unprotected: grasp.automatic is off, so call `grasp`"
        return ""

    def _choose_driver(self, commanded: bool) -> Task:
        if not commanded or self.blind_for or self.lost_for:
            return STILL
        if self.opening_for <= _MEANS_TO_OPEN:
            return FOLLOWING
        if self._keeps_shut():
            return STILL
        if self.settings.let_go == "supported":
            return PROBING
        self.let_go()
        return FOLLOWING

    def _keeps_shut(self) -> bool:
        return self.by_request or self.settings.let_go == "never"

    def _take_request(self, touch: Touch | None) -> None:
        request, self.request = REQUESTS[self.request], 0
        if request == "release":
            if self.roles.held or touch is None or touch.fingers or self.task is CLOSING:
                self._open()
            else:
                self._finish(True, "nothing was held")
        elif self.roles.held:
            self._settle()
        elif touch and touch.model and not self.releasing:
            self._take_hold(touch)
            self._settle()
        elif self.task is not CLOSING:
            self.releasing = False
            self.begin(CLOSING)

    def _take_over(self, touch: Touch | None, commanded: bool, step: float) -> None:
        """The pose is given up only for a controller, or once the hand is known to be empty."""
        self.ending_for = 0.0 if touch is None else self.ending_for + step
        overdue = self.task_time > _HEAR_WITHIN or self.ending_for > _TAKE_OVER_WITHIN
        empty = touch is not None and not touch.fingers
        if touch and touch.model:
            self._take_hold(touch)
            self.begin(STILL)
        elif (commanded and overdue) or (empty and (commanded or self.ending_for > _WARM_UP)):
            self.begin(ASLEEP)

    def _watch_for_grasp(self, touch: Touch | None, step: float) -> None:
        self.armed_for = max(self.armed_for - step, 0.0)
        self.by_request &= self.armed_for > 0.0
        self.able_for = self.able_for + step if touch and touch.model else 0.0
        believed = touch and touch.model and self.able_for > touch.model.believed_after
        if touch and believed and (self.settings.automatic or self.armed_for):
            self._take_hold(touch)

    def _take_hold(self, touch: Touch) -> None:
        self.roles.hold_with(touch.fingers)
        self.armed_for = _REARM_WITHIN

    def _settle(self) -> None:
        self.by_request = True
        self.begin(SETTLING)

    def _keep_hold(self, touch: Touch | None, step: float) -> None:
        held, self.on_trial_for = self.roles.held, max(self.on_trial_for - step, 0.0)
        if touch and touch.fingers - held:
            self.newcomer, self.on_trial_for = min(touch.fingers - held), _ON_TRIAL
        if touch is None:
            self.blind_for = _WARM_UP
        elif touch.fingers == held:
            self.blind_for = self.lost_for = 0.0
        elif self.blind_for > step and held - touch.fingers:
            self.blind_for -= step
        elif held - touch.fingers and self.lost_for < self._patience(touch):
            self.roles.hold_with(held | touch.fingers)
            self.blind_for, self.lost_for = 0.0, self.lost_for + step
        elif touch.model:
            self.roles.hold_with(touch.fingers)
            self.blind_for = self.lost_for = 0.0
        else:
            self._drop_grasp()
            if self.task is SETTLING:
                self._finish(False, "the object slipped while the grasp settled")

    def _patience(self, touch: Touch) -> float:
        """For how long to press a lost finger back."""
        if not touch.fingers:  # The object has gone.
            return 0.0
        if self.on_trial_for and self.roles.held - touch.fingers == {self.newcomer} and touch.model:
            return 0.0
        brief = (
            touch.model is model_for(self.roles.held) or len(self.roles.held - touch.fingers) > 2
        )
        return self.settings.recover_time * (_BRIEFLY if brief else 1.0)

    def _drop_grasp(self) -> None:
        self.roles.hold_with(frozenset())
        self.blind_for = self.lost_for = self.opening_for = self.able_for = 0.0

    def _open(self) -> None:
        self.let_go()
        self.letting_go_for = 0.0
        self.begin(OPENING)

    def _finish_releasing(self, touch: Touch | None, step: float) -> None:
        clear = touch is None or not touch.fingers
        if self.letting_go_for:
            self.letting_go_for = 0.0 if clear else max(self.letting_go_for - step, 0.0)
            self.releasing = self.letting_go_for > 0.0
        elif clear and (self.task is not OPENING or self.task_time >= _OPEN_AFTER):
            self.releasing = False
            self._finish(True, "released")
        elif self.task is OPENING and self.task_time >= _GIVE_UP_AFTER:
            self._finish(False, "the fingers opened but still report contact")

    def _finish(self, ok: bool, why: str) -> None:
        self.outcome = self.outcome or (ok, why)
        if self.task is not ASLEEP:
            self.begin(STILL)


def _why_not(touch: Touch | None) -> str:
    if touch is None:
        return "no contacts arrived: start the tactile node, or a sensor that publishes `contacts`"
    if not touch.fingers:
        return "the fingers closed on nothing: put the object between the fingertips"
    return f"too few fingertips touched to hold it ({len(touch.fingers)}): move the object"
