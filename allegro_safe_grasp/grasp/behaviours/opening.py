"""How `release` opens: each fingertip backs straight off what it presses on."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.postures import reach_step
from allegro_safe_grasp.hand.servo import approach
from allegro_safe_grasp.hand.touch import place_contacts

_DISTANCE = 0.02  # m that each tip backs off.
OPENING_TIME = 0.4  # s that this takes.


class Opening:
    def __init__(self, description: HandDescription, memory: Memory) -> None:
        self._model = HandModel(description)
        self._tips, self._inward = memory.zeros("opening", 2, len(description.fingers), 3)

    def start(self, hand: HandState, contacts: Contacts, load: Array | None) -> None:
        """Choose each tip's direction: its normal, or else its load, or else toward the others.

        Args:
            load: On the joints, N m; None if the hand bears none.
        """
        self._tips[:] = tips = hand.tip_position
        inward, (points, normals) = tips.mean(axis=0) - tips, np.zeros((2, *tips.shape))
        if load is not None and not contacts.touching.all():
            pushed = hand.jacobian[:, :3] * load[:, None]
            inward = np.add.reduceat(pushed, self._model.first_joint[:-1])
        inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-9)
        place_contacts(
            tips, hand.tip_rotation, self._model.radius, contacts.coordinates, points, normals
        )
        self._inward[:] = np.where(contacts.touching[:, None], normals, inward)

    def advance(self, target: Array, time: float, step: float) -> None:
        """Move `target` (rad), `time` s after the start and `step` s after the last."""
        tips = self._tips - _DISTANCE * min(time / OPENING_TIME, 1.0) * self._inward
        approach(target, reach_step(self._model, target, tips, self._inward), step)
