"""Which fingertips hold the object, and so are in the model. The reserve decides."""

from dataclasses import dataclass

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.grasp.contacts.models import Fingers, model_for
from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.grasp.wishes import MEANT_AFTER
from allegro_safe_grasp.hand.inputs import flagged

_CLOSURE = 0.05  # N of reserve with no load. Fingers that do not oppose each other have none.
_PRESS_BACK = 0.5  # s for which a lost fingertip stays in the model, and so presses.
_LAG = 0.15  # s by which an estimate of contact may trail a finger that has left.
_SHIFT_LOAD = 0.07  # s to take the load off a finger, or to put it on. Lower jolts the object.


@dataclass(slots=True)
class Holding:
    """Times are in seconds.

    Attributes:
        coordinates: Of each finger's contact, rad; read anew in each cycle.
        mask: Flags the fingertips that hold.
        able_for: For how long the tips that touch could have held.
        lost_for: For how long a holding fingertip has not been felt.
        lifted: The finger that the controller lifts, or last lifted.
        asked_for: For how long it has.
        leaving: Whether that finger's load is going to the others.
        refused: Whether the others could not hold without it.
        left_for: Time left in which it is not believed to touch: an estimate lags.
    """

    program: GraspProgram
    coordinates: Array
    mask: Mask
    able_for: float = 0.0
    lost_for: float = 0.0
    lifted: int = 0
    asked_for: float = 0.0
    leaving: bool = False
    refused: bool = False
    left_for: float = 0.0

    @property
    def fingers(self) -> Fingers:
        return flagged(self.mask.tobytes())

    def could_hold(self, touching: Fingers | None) -> bool:
        """Whether these fingertips have force closure, in a grasp that is not mainly on links."""
        if not touching or model_for(touching) is None:
            return False
        on_links = flagged(self.program.system.contacts.on_link.tobytes())
        if not self.fingers and len(on_links) > len(touching - on_links):
            return False
        least = _CLOSURE * min(self.program.system.tuning[0]["force_margin"], 1.0)
        return bool(self.program.statics.reserve(touching, self.coordinates, False) > least)

    def watch(self, touching: Fingers | None, step: float) -> bool:
        """With nothing held: whether these fingertips could hold, and for long enough."""
        model = model_for(touching or ())
        self.able_for = self.able_for + step if self.could_hold(touching) else 0.0
        return bool(model and self.able_for > model.confirm_time)

    def hold_with(self, fingers: Fingers) -> None:
        """Have just these in the model. One that joins a grasp takes up its load gradually."""
        held, share = self.fingers, self.program.system.contacts.share
        if fingers != held:
            share[list(fingers - held)] = 0.0 if held else 1.0
            share[list(held - fingers)] = 1.0
            self.mask[:] = np.bincount(list(fingers), minlength=len(share))
        self.leaving &= self.lifted in fingers
        if not fingers:
            self.able_for = self.lost_for = self.left_for = self.asked_for = 0.0
            self.refused = False

    def follow_contacts(self, touching: Fingers | None, step: float) -> None:
        """Take in the fingertips that are felt. If those cannot hold, none is left in the model."""
        held, share = self.fingers, self.program.system.contacts.share
        if not touching:
            return self.hold_with(frozenset())
        if self.leaving and (self.lifted not in touching or not share[self.lifted]):
            held, self.left_for = held - {self.lifted}, _LAG
        if self.left_for:
            self.left_for = max(self.left_for - step, 0.0) * (self.lifted in touching)
            touching -= {self.lifted}
        self.lost_for = self.lost_for + step if held - touching else 0.0
        if self.lost_for > _PRESS_BACK:
            held, self.lost_for = frozenset(), 0.0
            touching = touching if self.could_hold(touching) else held
        return self.hold_with(held | touching)

    def follow_wish(self, lifted: int, least_reserve: float, step: float) -> None:
        """Let one finger leave if the others can hold without it, and shift the loads.

        Args:
            lifted: The finger that the controller lifts; negative for none.
            least_reserve: What the others must have without it, N.
        """
        if lifted != self.lifted:
            self.asked_for, self.leaving, self.refused = 0.0, False, False
        if lifted >= 0 and not self.leaving and not self.left_for:
            self.lifted, self.asked_for = lifted, self.asked_for + step
            if self.asked_for > MEANT_AFTER:
                rest = self.program.statics.reserve(self.fingers - {lifted}, self.coordinates, True)
                self.leaving, self.asked_for = rest >= least_reserve, 0.0
                self.refused = not self.leaving
        shares = self.program.system.contacts.share
        for finger, share in enumerate(shares.tolist()):
            if self.leaving and finger == self.lifted:
                shares[finger] = max(share - step / _SHIFT_LOAD, 0.0)
            elif share < 1.0:
                shares[finger] = min(share + step / _SHIFT_LOAD, 1.0)
