"""The filter's state machine: which fingers are protected, and who decides the motion."""

from dataclasses import dataclass
from enum import Enum

from allegro_safe_grasp.arrays import Array


class Mode(str, Enum):
    """`free`: joint limits and torque bounds. `holding`: all constraints, on three or more
    fingers. `releasing`: as free, and the hand may not take hold until it has opened.
    """

    FREE = "free"
    HOLDING = "holding"
    RELEASING = "releasing"

    def __str__(self) -> str:
        return self.value


FREE, HOLDING, RELEASING = _MODES = tuple(Mode)

# Who decides the motion. Plain numbers, because looking up an enum member is slow.
ASLEEP, FOLLOWING, STILL, TAKING_OVER, CLOSING, SETTLING, OPENING = range(7)
REQUESTS = (None, "grasp", "release")

# All in seconds.
_HEAR_WITHIN = 4.0  # For a restarted filter to hear of contacts. DDS announces peers every 3 s.
_TAKE_OVER_WITHIN = 1.0  # From then, for one or two contacts to become a grasp.
_WARM_UP = 0.15  # For a restarted source of contacts to find them all again.
_LAST_FINGER_WITHIN = 0.5  # Closing goes on after three fingers touch.
_SETTLED_AFTER = 0.3
_OPEN_AFTER = 0.6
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
    """Fingers are bits: `1 << i` is finger `i`.

    Attributes:
        held: The fingers that the grasp constraints apply to.
        request: Index into `REQUESTS` of what the next step takes up.
        outcome: Of the last request: None while under way, then whether it worked and why.
    """

    mode: Mode = FREE
    task: int = ASLEEP
    held: int = 0
    request: int = 0
    clock: float = 0.0  # Since the task began.
    waited: float = 0.0  # For how long what ends the task has been true.
    armed: float = 0.0  # Time left in which to take hold without being automatic.
    blind: float = 0.0  # Time left in which missing contacts are not believed.
    outcome: tuple[bool, str] | None = None

    def begin(self, task: int) -> None:
        self.task, self.clock, self.waited = task, 0.0, 0.0

    def advance(self, touching: int, commanded: bool, automatic: bool, step: float) -> None:
        """`touching` is -1 with no usable contacts; `commanded` says there is a nominal torque."""
        self.clock += step
        if self.request:
            self._take_request(touching)
        if self.task == TAKING_OVER:
            self._take_over(touching, commanded, step)
        if self.task == ASLEEP:
            if not commanded:
                return
            self.task = FOLLOWING

        if self.mode is HOLDING:
            self._keep_hold(touching, step)
        elif self.mode is RELEASING:
            self._let_go(touching)
        elif self.task != CLOSING:
            self.armed = max(self.armed - step, 0.0)
            if _enough(touching) and (automatic or self.armed):
                self._take_hold(touching)
        if self.task in (FOLLOWING, STILL):
            self.task = FOLLOWING if commanded and not self.blind else STILL

    def close(self, touching: int, fingers: int, shut: bool, step: float) -> None:
        """Follow up a step of closing. `shut` says that the fingers can go no further."""
        self.waited = self.waited + step if _enough(touching) else 0.0
        if self.waited and (
            touching.bit_count() == fingers or self.waited > _LAST_FINGER_WITHIN or shut
        ):
            self._take_hold(touching)
            self.begin(SETTLING)
        elif shut:
            self.outcome = (False, _why_not(touching))
            self._open()

    def settle(self, trouble: str, step: float) -> None:
        """Follow up a step of settling. `trouble` names what is outside the safe set, if any."""
        self.waited = 0.0 if trouble else self.waited + step
        if self.waited >= _SETTLED_AFTER:
            self._finish(True, f"holding with {self.held.bit_count()} fingertips")
        elif trouble and self.clock >= _GIVE_UP_AFTER:
            self._finish(False, f"holding, but outside the safe set: {trouble}")

    def note(self, touching: int) -> str:
        """What a person should know about this cycle; empty when all is ordinary."""
        if self.task in _NOTES:
            return _NOTES[self.task]
        if self.blind:
            return "no fresh, usable contacts: holding the grasp still"
        if self.mode is RELEASING:
            return "the fingertips still touch: no grasp is protected until they have opened"
        if self.mode is FREE and touching > 0 and touching.bit_count() == 2:
            return "two contacts cannot be protected: only joint limits are enforced"
        if self.task == STILL:
            return f"no fresh nominal torque: holding the {'grasp' if self.held else 'pose'} still"
        if self.mode is FREE and _enough(touching):
            return "the fingertips touch, unprotected: grasp.automatic is off, so call `grasp`"
        return ""

    def pack(self) -> tuple[float, ...]:
        """All that decides later steps, as numbers."""
        return (
            _MODES.index(self.mode), self.task, self.held, self.request,
            self.clock, self.waited, self.armed, self.blind,
        )  # fmt: skip

    def unpack(self, values: Array) -> None:
        mode, self.task, self.held, self.request = map(int, values[:4])
        self.mode = _MODES[mode]
        self.clock, self.waited, self.armed, self.blind = values[4:].tolist()

    def _take_request(self, touching: int) -> None:
        request, self.request = REQUESTS[self.request], 0
        if request == "release":
            if self.held or touching or self.task == CLOSING:
                self._open()
            else:
                self._finish(True, "nothing was held")
        elif self.held:
            self.begin(SETTLING)
        elif _enough(touching) and self.mode is FREE:
            self._take_hold(touching)
            self.begin(SETTLING)
        elif self.task != CLOSING:
            self.mode = FREE
            self.begin(CLOSING)

    def _take_over(self, touching: int, commanded: bool, step: float) -> None:
        """The pose is given up only for a controller, or once the hand is known to be empty."""
        self.waited = self.waited + step if touching >= 0 else 0.0
        overdue = self.clock > _HEAR_WITHIN or self.waited > _TAKE_OVER_WITHIN
        if _enough(touching):
            self._take_hold(touching)
            self.begin(STILL)
        elif (commanded and overdue) or (touching == 0 and (commanded or self.waited > _WARM_UP)):
            self.begin(ASLEEP)

    def _take_hold(self, touching: int) -> None:
        self.mode, self.held, self.armed = HOLDING, touching, _REARM_WITHIN

    def _keep_hold(self, touching: int, step: float) -> None:
        if touching < 0:
            self.blind = _WARM_UP
        elif self.blind > step and self.held & ~touching:
            self.blind -= step
        elif _enough(touching):
            self.held, self.blind = touching, 0.0
        else:
            self.mode, self.held, self.blind = FREE, 0, 0.0
            if self.task == SETTLING:
                self._finish(False, "the object slipped while the grasp settled")

    def _open(self) -> None:
        self.mode, self.held, self.armed, self.blind = RELEASING, 0, 0.0, 0.0
        self.begin(OPENING)

    def _let_go(self, touching: int) -> None:
        if touching <= 0 and (self.task != OPENING or self.clock >= _OPEN_AFTER):
            self.mode = FREE
            self._finish(True, "released")
        elif self.task == OPENING and self.clock >= _GIVE_UP_AFTER:
            self._finish(False, "the fingers opened but still report contact")

    def _finish(self, ok: bool, why: str) -> None:
        self.outcome = self.outcome or (ok, why)
        if self.task != ASLEEP:
            self.begin(STILL)


def _enough(touching: int) -> bool:
    return touching > 0 and touching.bit_count() >= 3


def _why_not(touching: int) -> str:
    if touching < 0:
        return "no contacts arrived: start the tactile node, or a sensor that publishes `contacts`"
    if touching == 0:
        return "the fingers closed on nothing: put the object between the fingertips"
    return f"only {touching.bit_count()} of the three fingertips needed touched: move the object"
