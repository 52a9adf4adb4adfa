"""What the filter answers."""

import math
from enum import Enum
from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.qp import Problem


class Mode(str, Enum):
    """`free`: only the hand's own limits, and the catch. `holding`: a fingertip grasp under strict
    protection. `releasing`: the grasp has been let go, and the hand has not yet opened.
    """

    FREE = "free"
    HOLDING = "holding"
    RELEASING = "releasing"

    def __str__(self) -> str:
        return self.value


class _Result(NamedTuple):
    torque: Array
    nominal: Array
    mode: Mode
    relaxed: int = 0
    failed: bool = False
    note: str = ""
    problem: Problem | None = None


class FilterResult(_Result):
    """One cycle's answer. The arrays are the caller's to keep.

    It unpacks as the seven values from `torque` to `problem`; the rest go by name only.

    Attributes:
        torque: Safe torque, finite and inside its bounds, N m.
        nominal: What it was kept near to: the controller's torque, or the filter's own, N m.
        mode: `free`, `holding` or `releasing`.
        relaxed: 0, or the priority of the most important constraint that was not met, 1 to 4.
        failed: The solver gave no checked answer; `torque` is the fallback, `problem` the QP.
        note: All of `notes` in one line; usually empty.
        notes: What a person should know: what the filter does, why, and what can be done.
        caught: Why the catch holds the hand still; empty if it does not.
        held_back: Why the controller's motion is slowed, stopped or replaced; empty if it is not.
        unprotected: Why no grasp is strictly protected now; empty if one is.
        reserve: Friction that the weakest contact has to spare, allowing for the doubt in its
            normal, N; NaN unless a grasp is strictly protected.
        guards: Those that act: `frozen_joint`, `joint_test`, `heat`, `shaking` or `impact`.
    """

    notes: tuple[str, ...] = ()
    caught: str = ""
    held_back: str = ""
    unprotected: str = "the filter is not running"
    reserve: float = math.nan
    guards: tuple[str, ...] = ()

    @property
    def protected(self) -> bool:
        """Whether the hand holds an object on its fingertips, and the filter can keep it there."""
        return not self.unprotected
