"""What the commands share: their result, and argument types that refuse nonsense."""

import argparse
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

_Number = TypeVar("_Number", int, float)


class Outcome(NamedTuple):
    """A command's result: `data` for --json, `text` for people, `ok` for exit status 0 or 1."""

    data: dict[str, Any]
    text: str
    ok: bool


def number(
    kind: type[_Number], low: float = -math.inf, high: float = math.inf
) -> Callable[[str], _Number]:
    """An argparse type: a finite int or float from `low` to `high`."""

    def parse(text: str) -> _Number:
        try:
            value = kind(text)
            if math.isfinite(value) and low <= value <= high:
                return value
        except (ValueError, OverflowError):
            pass
        wanted = "a whole number" if kind is int else "a number"
        wanted += f" from {low:g}" if math.isfinite(low) else ""
        wanted += f" up to {high:g}" if math.isfinite(high) else ""
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse
