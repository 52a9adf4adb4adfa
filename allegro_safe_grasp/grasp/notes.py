"""What the filter says: what it does, why, and what the user can do about it."""

from dataclasses import dataclass

from allegro_safe_grasp.grasp.catch import Failure
from allegro_safe_grasp.grasp.constraints.declare import Priority
from allegro_safe_grasp.grasp.program.solve import RESERVE, SPEED, Answer
from allegro_safe_grasp.grasp.supervisor import Supervisor, Task
from allegro_safe_grasp.grasp.wishes import MEANT_AFTER

_LINGER = 0.3  # s for which a note outlasts a cause that comes and goes, so that it can be read.

_OWN_TASKS = {
    Task.ASLEEP: "no torque has been asked for yet",
    Task.CLOSING: "closing on the object",
    Task.SETTLING: "settling the grasp",
    Task.OPENING: "opening",
}
_FAILURES = {
    Failure.LIMP: "the controller's torque went to zero",
    Failure.COLLAPSE: "the controller's grip collapsed",
    Failure.LEAP: "the controller's torque leapt",
}
_WAYS_OUT = "call `let_go`, or set filter.protection to `catch`"
_TRUST = "for a controller that you trust, set filter.protection to `catch`"
_WEAK = "the grasp has little in reserve: lighten the load, or go back to where it was made"
_LIMITS = {
    SPEED: "slowing the controller to a speed that is safe for this grasp",
    RESERVE: "stopping the controller: further on, the grasp would have no reserve",
}


@dataclass(slots=True)
class Notes:
    """Attributes:
    limit, limit_for: What last held the controller back, as its place in `names`; and for how
        much longer that is said, s.
    weak_for: For how much longer the low reserve is said, s.
    """

    supervisor: Supervisor
    names: list[str]
    limit: int = 0
    limit_for: float = 0.0
    weak_for: float = 0.0

    def caught(self) -> str:
        """Why the catch holds; empty if it does not."""
        supervisor, state = self.supervisor, self.supervisor.state
        if state.task not in (Task.STILL, Task.PROBING):
            return ""
        if state.on_hold:
            return "`hold` was requested"
        if not supervisor.commanded:
            return "no fresh nominal torque" if supervisor.still.preload.any() else ""
        return _FAILURES.get(supervisor.catch.failure, "")

    def held_back(self, answer: Answer, step: float) -> list[str]:
        """Every reason why the controller's motion is slowed, stopped or replaced."""
        supervisor, holding = self.supervisor, self.supervisor.holding
        if supervisor.state.task is not Task.FOLLOWING:
            self.limit_for = 0.0
            return self._why_still() if supervisor.state.task in (Task.STILL, Task.PROBING) else []
        notes, self.limit_for = [], max(self.limit_for - step, 0.0)
        if answer.limited_by and self.limit_for < _LINGER / 2:
            if answer.limited_by in _LIMITS:
                self.limit = -1 - list(_LIMITS).index(answer.limited_by)
            else:
                self.limit = self.names.index(answer.limited_by)
            self.limit_for = _LINGER
        if self.limit_for:
            notes.append(self._limit_note())
        if holding.refused:
            name = supervisor.program.model.description.finger_names[holding.lifted]
            notes.append(
                f"keeping the {name} fingertip on the object: the others could not hold it with "
                f"enough reserve; {_TRUST}"
            )
        return notes

    def warnings(self, answer: Answer, step: float) -> list[str]:
        """All else that a person should know."""
        supervisor, state = self.supervisor, self.supervisor.state
        notes = [_OWN_TASKS[state.task]] if state.task in _OWN_TASKS else []
        weak = supervisor.program.reserve < supervisor.settings.filter.least_reserve
        self.weak_for = (
            _LINGER if weak and state.task < Task.CLOSING else max(self.weak_for - step, 0.0)
        )
        if self.weak_for and supervisor.holding.fingers:
            notes.append(_WEAK)
        if not answer.squeezed:
            notes.append("the squeeze could not be worked out: keeping the last one")
        if state.releasing_for and state.task is not Task.OPENING:
            notes.append("let go: nothing is protected until the hand has opened")
        elif supervisor.holding.able_for and not supervisor.settings.grasp.automatic:
            if not supervisor.holding.fingers:
                notes.append(
                    "the fingertips touch, unprotected: grasp.automatic is off, so call `grasp`"
                )
        elif (
            supervisor.strict
            and len(supervisor.touching or ()) == 2
            and not (
                supervisor.holding.able_for
                or supervisor.holding.fingers
                or state.task > Task.FOLLOWING
            )
        ):
            notes.append(
                "two contacts cannot be protected unless they pinch: only the catch applies"
            )
        return notes

    def unprotected(self, answer: Answer) -> str:
        """Why no grasp is strictly protected; empty if one is."""
        supervisor, holding = self.supervisor, self.supervisor.holding
        if holding.fingers:
            if answer.failed or not answer.squeezed:
                return "the solver failed"
            if holding.lost_for:
                return "a fingertip lost contact"
            if answer.relaxed == Priority.FRICTION:
                return "a contact force cannot be kept inside its friction cone"
            return "the grasp has nothing in reserve" if supervisor.program.reserve < 0.0 else ""
        if not supervisor.strict:
            return "filter.protection is `catch`: only a failure of the controller is caught"
        if supervisor.touching is None:
            return "no fresh contacts"
        if not supervisor.touching:
            return "no fingertip feels an object; one that links and palm hold has only the catch"
        if not holding.able_for and not supervisor.state.releasing_for:
            return "the fingertips that touch could not hold an object by themselves"
        return "the filter has not taken hold"

    def _limit_note(self) -> str:
        if self.limit < 0:
            return f"{list(_LIMITS.values())[-1 - self.limit]}; {_TRUST}"
        advice = _TRUST if self.supervisor.holding.fingers else "keep the command inside that limit"
        return f"holding the controller back at '{self.names[self.limit]}'; {advice}"

    def _why_still(self) -> list[str]:
        supervisor, state, notes = self.supervisor, self.supervisor.state, []
        what = "grasp" if supervisor.holding.fingers or supervisor.still.preload.any() else "pose"
        if state.on_hold:
            notes.append(
                f"`hold` was requested: holding the {what} still until `let_go` or `release`"
            )
        if not supervisor.commanded:
            notes.append(f"no fresh nominal torque: holding the {what} still")
        if supervisor.catch.failure:
            notes.append(
                f"caught: {_FAILURES[supervisor.catch.failure]}, so the hand keeps its {what} "
                "until the command is steady and not limp; `let_go` obeys it at once"
            )
        if state.restarted:
            notes.append("the hand was already driven: keeping its pose until a grasp is seen")
        elif state.unfelt and supervisor.touching is None:
            notes.append(
                f"no fresh, usable contacts: holding the {what} still; restart their source, or "
                "call `let_go` or `release`"
            )
        elif state.unfelt or supervisor.holding.lost_for:
            notes.append(f"a fingertip lost contact: holding still, and pressing it back; {_TRUST}")
        if state.opening_for > MEANT_AFTER:
            notes.append(self._why_shut())
        return notes

    def _why_shut(self) -> str:
        supervisor = self.supervisor
        if supervisor.keeps_shut:
            made = supervisor.state.by_request
            why = "`grasp` made this grasp" if made else "grasp.let_go is `never`"
            return f"asked to open, but {why}: holding on until `release` or `let_go`"
        if supervisor.probe.in_mid_air:
            return f"asked to open in mid-air: holding on until a support is felt; {_WAYS_OUT}"
        return f"asked to open: feeling whether the object is supported; to skip that, {_WAYS_OUT}"
