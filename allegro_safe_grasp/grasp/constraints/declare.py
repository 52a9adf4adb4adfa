"""How a built-in constraint is declared: all that the program needs to know of it."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.hand.description import HandDescription


class Priority(IntEnum):
    """When no torque meets every row, rows give way in this order; see `relaxation.py`."""

    NEVER = 0
    FORCE_MARGINS = 1  # The part of a friction row that is its margin.
    PRECAUTIONS = 2  # They keep the hand where the model is true. Breaking one is no harm yet.
    BARRIERS = 3
    FRICTION = 4


class Subject(NamedTuple):
    """What a row is about, and the finger whose slack it shares; None for no finger."""

    name: str
    finger: int | None


class Kind(NamedTuple):
    """Rows that guard the same thing. `margins` calls them "<subject>, <name>"."""

    name: str
    subjects: Callable[[HandDescription], list[Subject]]
    priority: Priority


class Constraint(NamedTuple):
    """A barrier, or a few that are worked out together.

    Attributes:
        kinds: A row refers to its kind by the place in this tuple.
        capacity: The most rows that one cycle can bring.
        write: A `@kernel` of `(rows, system, own)` that appends this cycle's rows.
        prepare: Makes `own`, for what it works in or remembers between cycles.
        always: Whether it applies with nothing held, too.
    """

    kinds: tuple[Kind, ...]
    capacity: Callable[[HandDescription], int]
    write: Callable[..., None]
    prepare: Callable[[HandDescription, Memory], Any] = lambda hand, memory: None
    always: bool = False


def each_joint(hand: HandDescription) -> list[Subject]:
    return [
        Subject(f"{finger.name} joint {number}", i)
        for i, finger in enumerate(hand.fingers)
        for number in range(len(finger.joints))
    ]


def each_finger(hand: HandDescription) -> list[Subject]:
    return [Subject(name, i) for i, name in enumerate(hand.finger_names)]
