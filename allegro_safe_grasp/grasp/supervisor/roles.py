"""What each finger is doing for the grasp."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np

from allegro_safe_grasp.grasp.memory import Memory

Fingers: TypeAlias = frozenset[int]  # By their places in the description.


class Role(IntEnum):
    """`IDLE` is outside the grasp. `HOLDING` has a contact that the constraints protect. `LEAVING`
    still has, while its load goes to the others. `LEFT` is idle, though it may still seem to touch.
    """

    IDLE = 0
    HOLDING = 1
    LEAVING = 2
    LEFT = 3


class Roles:
    """One role a finger.

    Attributes:
        held: The fingers whose contacts are in the model.
        in_model: The same, as one flag a finger.
        leaving, left: The fingers that have those roles.
    """

    def __init__(self, fingers: int, memory: Memory) -> None:
        self._roles = np.zeros(fingers, dtype=np.int64)
        memory.keep("roles", self._roles)
        self.in_model = np.zeros(fingers, dtype=np.bool_)
        self.refresh()

    def hold_with(self, fingers: Fingers) -> None:
        """Have just these in the model."""
        if fingers != self.held:
            self._roles[list(self.held - fingers if fingers else self.held | self.left)] = Role.IDLE
            self._roles[list(fingers - self.held)] = Role.HOLDING
            self.refresh()

    def give(self, finger: int, role: Role) -> None:
        self._roles[finger] = role
        self.refresh()

    def refresh(self) -> None:
        """Work out the attributes, after the roles have changed or been restored."""
        self.in_model[:] = np.isin(self._roles, (Role.HOLDING, Role.LEAVING))
        self.held, self.leaving, self.left = (
            frozenset(np.flatnonzero(flags).tolist())
            for flags in (self.in_model, self._roles == Role.LEAVING, self._roles == Role.LEFT)
        )
