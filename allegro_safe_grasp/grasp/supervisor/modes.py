"""The filter's state machine: which fingers are protected, and who decides the motion."""

from dataclasses import dataclass
from enum import Enum, IntEnum

from allegro_safe_grasp.grasp.contacts.models import can_hold
from allegro_safe_grasp.grasp.supervisor.roles import Fingers, Roles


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


# Looking a member up on its enum is slow, and these are needed in every cycle.
FREE, HOLDING, RELEASING = Mode
ASLEEP, FOLLOWING, STILL, TAKING_OVER, CLOSING, SETTLING, OPENING = Task
REQUESTS = (None, "grasp", "release")  # A bag stores a request as its place in this.

# All in seconds.
_HEAR_WITHIN = 4.0  # For a restarted filter to hear of contacts. DDS announces peers every 3 s.
_TAKE_OVER_WITHIN = 1.0  # From then, for one or two contacts to become a grasp.
_WARM_UP = 0.15  # For a restarted source of contacts to find them all again.
_LAST_FINGER_WITHIN = 0.5  # Closing goes on once the fingers can hold: 15 mm more for the rest.
_SETTLED_AFTER = 0.3  # Nine time constants of the observer.
_OPEN_AFTER = 0.6  # The tips take 0.4 s to back off.
_GIVE_UP_AFTER = 2.5  # Settling or opening.
_REARM_WITHIN = 0.5  # A grasp that flickers is taken again without a new request.

_NOTES = {
    ASLEEP: "no torque has been asked for yet",
    TAKING_OVER: "the hand was already driven: keeping its pose until a grasp is seen",
    CLOSING: "closing on the object",
    SETTLING: "settling the grasp",
    OPENING: "opening",
}


@dataclass(slots=True)
class ModeMachine:
    """Everywhere, `touching` are the fingers that report contact, or None with no usable report.

    Attributes:
        releasing: Whether the hand has let go and not yet opened.
        request: Index into `REQUESTS` of what the next step takes up.
        task_time: Since the task began, s.
        ending_for: For how long what ends the task has been true, s.
        armed_for: Time left in which to take hold though `grasp.automatic` is off, s.
        blind_for: Time left in which missing contacts are not believed, s.
        outcome: Of the last request: None while under way, then whether it worked and why.
    """

    roles: Roles
    task: Task = ASLEEP
    releasing: bool = False
    request: int = 0
    task_time: float = 0.0
    ending_for: float = 0.0
    armed_for: float = 0.0
    blind_for: float = 0.0
    outcome: tuple[bool, str] | None = None

    @property
    def mode(self) -> Mode:
        return HOLDING if self.roles.held else RELEASING if self.releasing else FREE

    def begin(self, task: Task) -> None:
        self.task, self.task_time, self.ending_for = task, 0.0, 0.0

    def advance(
        self, touching: Fingers | None, commanded: bool, automatic: bool, step: float
    ) -> None:
        """Take in one sample.

        Args:
            commanded: Whether there is a nominal torque.
            automatic: Whether to take hold without being asked.
            step: Since the last sample, s.
        """
        self.task_time += step
        if self.request:
            self._take_request(touching)
        if self.task is TAKING_OVER:
            self._take_over(touching, commanded, step)
        if self.task is ASLEEP:
            if not commanded:
                return
            self.task = FOLLOWING

        if self.roles.held:
            self._keep_hold(touching, step)
        elif self.releasing:
            self._let_go(touching)
        elif self.task is not CLOSING:
            self.armed_for = max(self.armed_for - step, 0.0)
            if touching and can_hold(touching) and (automatic or self.armed_for):
                self._take_hold(touching)
        if self.task in (FOLLOWING, STILL):
            self.task = FOLLOWING if commanded and not self.blind_for else STILL

    def close(self, touching: Fingers | None, shut: bool, step: float) -> None:
        """Follow up a step of closing. `shut` says that the fingers can go no further."""
        self.ending_for = self.ending_for + step if can_hold(touching) else 0.0
        if touching and self.ending_for:
            everyone = len(touching) == len(self.roles.in_model)
            if everyone or self.ending_for > _LAST_FINGER_WITHIN or shut:
                self._take_hold(touching)
                self.begin(SETTLING)
        elif shut:
            self.outcome = (False, _why_not(touching))
            self._open()

    def settle(self, trouble: str, step: float) -> None:
        """Follow up a step of settling. `trouble` names what is outside the safe set, if any."""
        self.ending_for = 0.0 if trouble else self.ending_for + step
        if self.ending_for >= _SETTLED_AFTER:
            self._finish(True, f"holding with {len(self.roles.held)} fingertips")
        elif trouble and self.task_time >= _GIVE_UP_AFTER:
            self._finish(False, f"holding, but outside the safe set: {trouble}")

    def note(self, touching: Fingers | None) -> str:
        """What a person should know about this cycle; empty when all is ordinary."""
        if self.task in _NOTES:
            return _NOTES[self.task]
        if self.blind_for:
            return "no fresh, usable contacts: holding the grasp still"
        if self.releasing:
            return "the fingertips still touch: no grasp is protected until they have opened"
        held = self.roles.held
        if not held and touching and len(touching) == 2:
            return "two contacts cannot be protected: only joint limits are enforced"
        if self.task is STILL:
            return f"no fresh nominal torque: holding the {'grasp' if held else 'pose'} still"
        if not held and can_hold(touching):
            return "the fingertips touch, unprotected: grasp.automatic is off, so call `grasp`"
        return ""

    def _take_request(self, touching: Fingers | None) -> None:
        request, self.request = REQUESTS[self.request], 0
        if request == "release":
            if self.roles.held or touching != frozenset() or self.task is CLOSING:
                self._open()
            else:
                self._finish(True, "nothing was held")
        elif self.roles.held:
            self.begin(SETTLING)
        elif touching and can_hold(touching) and not self.releasing:
            self._take_hold(touching)
            self.begin(SETTLING)
        elif self.task is not CLOSING:
            self.releasing = False
            self.begin(CLOSING)

    def _take_over(self, touching: Fingers | None, commanded: bool, step: float) -> None:
        """The pose is given up only for a controller, or once the hand is known to be empty."""
        self.ending_for = 0.0 if touching is None else self.ending_for + step
        overdue = self.task_time > _HEAR_WITHIN or self.ending_for > _TAKE_OVER_WITHIN
        empty = touching == frozenset()
        if touching and can_hold(touching):
            self._take_hold(touching)
            self.begin(STILL)
        elif (commanded and overdue) or (empty and (commanded or self.ending_for > _WARM_UP)):
            self.begin(ASLEEP)

    def _take_hold(self, touching: Fingers) -> None:
        self.roles.hold_with(touching)
        self.armed_for = _REARM_WITHIN

    def _keep_hold(self, touching: Fingers | None, step: float) -> None:
        if touching is None:
            self.blind_for = _WARM_UP
        elif self.blind_for > step and self.roles.held - touching:
            self.blind_for -= step
        elif can_hold(touching):
            self.roles.hold_with(touching)
            self.blind_for = 0.0
        else:
            self.roles.hold_with(frozenset())
            self.blind_for = 0.0
            if self.task is SETTLING:
                self._finish(False, "the object slipped while the grasp settled")

    def _open(self) -> None:
        self.roles.hold_with(frozenset())
        self.releasing, self.armed_for, self.blind_for = True, 0.0, 0.0
        self.begin(OPENING)

    def _let_go(self, touching: Fingers | None) -> None:
        if not touching and (self.task is not OPENING or self.task_time >= _OPEN_AFTER):
            self.releasing = False
            self._finish(True, "released")
        elif self.task is OPENING and self.task_time >= _GIVE_UP_AFTER:
            self._finish(False, "the fingers opened but still report contact")

    def _finish(self, ok: bool, why: str) -> None:
        self.outcome = self.outcome or (ok, why)
        if self.task is not ASLEEP:
            self.begin(STILL)


def _why_not(touching: Fingers | None) -> str:
    if touching is None:
        return "no contacts arrived: start the tactile node, or a sensor that publishes `contacts`"
    if not touching:
        return "the fingers closed on nothing: put the object between the fingertips"
    return f"too few fingertips touched to hold it ({len(touching)}): move the object"
