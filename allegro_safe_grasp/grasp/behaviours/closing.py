"""How `grasp` closes: each finger follows its own path until something holds it back."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.postures import closing_path, closing_rows
from allegro_safe_grasp.hand.servo import approach

_CLOSING_TIME = 1.5  # s from wide open to shut: the tips move at about 30 mm/s.
_LINGER = 0.3  # s with no finger advancing, for contacts to show.
# A tip that trails its target by between these (m) slows down, and is pushed on along its path.
# A joint servo alone would push it askew, and it would skid over the object.
_TRAILING = (0.002, 0.006)
_PUSH = 1.8  # N, for the thumb and for all that oppose it. More would shove the object aside.
_PUSH_TIME = 0.08  # s. The push follows no faster, or it would ring.


class Closing:
    """Attributes:
    fingers: How many take part.
    """

    def __init__(self, description: HandDescription, memory: Memory) -> None:
        self._model, count = HandModel(description), len(description.fingers)
        self._finger = np.repeat(np.arange(count), np.diff(description.first_joint))
        self._along = memory.zeros("closing", count)  # From 0 for open to 1 for shut.
        self._push = memory.zeros("closing push", count)  # N
        self._stalled_for = memory.zeros("closing stalled", 1)  # s
        self.possible = closing_path(description) is not None
        self._style = ""

    def choose(self, style: str) -> None:
        """One of the choices of `grasp.style`."""
        self._style = style
        self.fingers = len(self._along) if style == "fingertips" else 2

    @property
    def shut(self) -> bool:
        """Whether no finger can go any further."""
        return bool(self._stalled_for[0] >= _LINGER)

    def start(self) -> None:
        self._along[:] = self._push[:] = self._stalled_for[:] = 0.0

    def advance(self, target: Array, hand: HandState, step: float) -> Array:
        """Move the servo's `target` (rad), opening wide first. Gives the push as a torque, N m."""
        path = closing_rows(self._model.description, self._style)
        along, finger = self._along, self._finger
        place = along[finger] * (len(path) - 1)
        pose, joint = np.minimum(place.astype(int), len(path) - 2), np.arange(len(finger))
        stride = path[pose + 1, joint] - path[pose, joint]
        if not approach(target, path[pose, joint] + (place - pose) * stride, step):
            return np.zeros_like(target)

        aimed = self._model.update(target, np.zeros_like(target), np.zeros(3))
        ahead = np.add.reduceat(
            aimed.jacobian[:, :3] * stride[:, None], self._model.first_joint[:-1]
        )
        ahead /= np.linalg.norm(ahead, axis=1, keepdims=True).clip(1e-9)
        trailing = ((aimed.tip_position - hand.tip_position) * ahead).sum(axis=1)
        held_back = np.interp(trailing, _TRAILING, (0.0, 1.0))
        pace = np.where(ahead.any(axis=1) & (along < 1.0), 1.0 - held_back, 0.0)
        np.minimum(along + pace * step / _CLOSING_TIME, 1.0, out=along)
        self._stalled_for[0] = self._stalled_for[0] + step if pace.max() < 0.15 else 0.0
        held_back[:-1] /= self.fingers - 1
        self._push += min(step / _PUSH_TIME, 1.0) * (_PUSH * held_back - self._push)
        forces = (self._push[:, None] * ahead)[finger]
        return (hand.jacobian[:, :3] * forces).sum(axis=1)
