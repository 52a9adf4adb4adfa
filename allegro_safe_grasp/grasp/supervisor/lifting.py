"""Lets one finger leave the grasp when the controller lifts it, and loads it again as it lands."""

from dataclasses import dataclass

from allegro_safe_grasp.grasp.contacts.models import model_for
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.grasp.supervisor.roles import Fingers, Role, Roles

# All in seconds.
_ASKED_FOR = 0.03  # Before a lift is believed.
_ASK_AGAIN = 0.1  # After one was refused.
_SHIFT_LOAD = 0.07  # Off a finger, or onto it.
_SEEMS_TO_TOUCH = 0.25  # After it was freed. Still touching then, it is taken in again.

_GRANTED, _TOO_FEW, _TOO_WEAK = range(3)
_REASONS = {
    _TOO_FEW: "too few fingertips would be left",
    _TOO_WEAK: "the other fingertips could not hold the object with a margin",
}


@dataclass(slots=True)
class Lifting:
    """One finger at a time.

    Attributes:
        finger: The one that the controller lifts, or last lifted.
        asked_for: For how long it has, s.
        left_for: Since the finger was freed, s.
        refusal: Why it may not leave; 0 if nothing has been refused.
        ramping: Whether any contact bears less than its full share.
    """

    roles: Roles
    program: GraspProgram
    contacts: ContactTable
    finger: int = 0
    asked_for: float = 0.0
    left_for: float = 0.0
    refusal: int = _GRANTED
    ramping: bool = False

    def believe(self, touching: Fingers | None, step: float) -> Fingers | None:
        """The contacts that count: a finger that was freed goes on seeming to touch for a while."""
        roles = self.roles
        if touching is None or not (roles.left or roles.leaving):
            return touching
        self.left_for += step
        if roles.leaving - touching or (roles.leaving and not self.contacts.share[self.finger]):
            roles.give(self.finger, Role.LEFT)
            self.left_for = 0.0
        elif roles.left - touching or (roles.left and self.left_for > _SEEMS_TO_TOUCH):
            roles.give(min(roles.left), Role.IDLE)
        return touching - roles.left

    def land(self, fingers: Fingers) -> None:
        """These have joined a grasp, and take up their load gradually."""
        self.contacts.share[list(fingers)], self.ramping = 0.0, True

    def follow(self, lifted: int, least_reserve: float, step: float) -> None:
        """Take in which finger the controller lifts; negative for none.

        Args:
            least_reserve: What the others must have without it, N.
            step: Since the last sample, s.
        """
        roles = self.roles
        if roles.leaving and lifted != self.finger:
            roles.give(self.finger, Role.HOLDING)
        if lifted < 0 or lifted != self.finger:
            self.asked_for, self.refusal = 0.0, _GRANTED
        if lifted >= 0 and not roles.leaving:
            self.finger, self.asked_for = lifted, self.asked_for + step
            if self.asked_for > _ASKED_FOR:
                self._decide(least_reserve)
        if self.ramping:
            self._ramp(step)

    def note(self) -> str:
        if not self.refusal:
            return ""
        name = self.program.model.description.finger_names[self.finger]
        return f"keeping the {name} fingertip on the object: {_REASONS[self.refusal]}"

    def _decide(self, least_reserve: float) -> None:
        held = self.roles.held
        self.asked_for = _ASKED_FOR - _ASK_AGAIN
        if model_for(held - {self.finger}) is not model_for(held):
            self.refusal = _TOO_FEW
        elif not self.program.reserve_without(self.finger) >= least_reserve:
            self.refusal = _TOO_WEAK
        else:
            self.refusal, self.ramping = _GRANTED, True
            self.roles.give(self.finger, Role.LEAVING)

    def _ramp(self, step: float) -> None:
        contacts = self.contacts
        for finger, share in enumerate(contacts.share.tolist()):
            leaving = contacts.leaving[finger] = finger in self.roles.leaving
            share += (-step if leaving else step) / _SHIFT_LOAD
            contacts.share[finger] = min(max(share, 0.0), 1.0)
        self.ramping = bool(contacts.share.min() < 1.0)
