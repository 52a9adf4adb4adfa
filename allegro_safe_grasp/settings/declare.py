"""How a setting is declared: once, with its meaning, unit, range and default."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Declaration:
    """What is known about one setting. The range of a list applies to each of its items."""

    default: Any
    meaning: str
    unit: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    lengths: tuple[int, ...]
    live: bool
    retired: bool


def setting(
    default: _Value,
    meaning: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
    lengths: tuple[int, ...] = (),
    live: bool = False,
    retired: bool = False,
) -> _Value:
    """Declare a field of a section.

    The type is the field's annotation: bool, int, float, str, or a tuple of float or of str.
    With `float | tuple[float, ...]`, one value stays a float and only a longer list is a tuple.
    `lengths` are those a list may have. Only a `live` setting can change while a node runs.
    A `retired` one is accepted but has no effect, and its `meaning` says what replaces it.
    """
    declaration = Declaration(default, meaning, unit, low, high, choices, lengths, live, retired)
    return field(default=default, metadata={"declaration": declaration})
