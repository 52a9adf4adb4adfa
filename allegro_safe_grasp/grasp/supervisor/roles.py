"""What each finger is doing for the grasp."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np

from allegro_safe_grasp.grasp.memory import Memory

Fingers: TypeAlias = frozenset[int]  # By their places in the description.


class Role(IntEnum):
    """`IDLE` is outside the grasp. `HOLDING` has a contact that the constraints protect."""

    IDLE = 0
    HOLDING = 1


class Roles:
    """One role a finger.

    Attributes:
        held: The fingers whose contacts are in the model.
        in_model: The same, as one flag a finger.
    """

    def __init__(self, fingers: int, memory: Memory) -> None:
        self._roles = np.zeros(fingers, dtype=np.int64)
        memory.keep("roles", self._roles)
        self.in_model = np.zeros(fingers, dtype=np.bool_)
        self.held: Fingers = frozenset()

    def hold_with(self, fingers: Fingers) -> None:
        """Have just these hold."""
        if fingers != self.held:
            self._roles.fill(Role.IDLE)
            self._roles[list(fingers)] = Role.HOLDING
            self.refresh()

    def refresh(self) -> None:
        """Work out the attributes, after the roles have changed or been restored."""
        np.equal(self._roles, Role.HOLDING, out=self.in_model)
        self.held = frozenset(np.flatnonzero(self.in_model).tolist())
