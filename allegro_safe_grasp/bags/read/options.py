"""What the user says about a recording: which hand it is, and its units."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}  # In rad.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}  # In s.

Progress: TypeAlias = Callable[[Iterable, str, int | None], Iterable]
"""Wraps the items of one stage, given its name and their number, to show how far it has come."""


def silently(items: Iterable, stage: str, total: int | None) -> Iterable:
    """The `Progress` that shows nothing."""
    return items


class Options(NamedTuple):
    """How to read a recording.

    Attributes:
        changes: Settings by dotted key, which replace those in the bag.
        topic: The hand's joint states; None to take the only topic that fits.
        effort_unit: How to read another driver's efforts; one of `EFFORT_UNITS`.
        progress: Shows how far the reading has come.
        joints: The recording's names for the joints, in CAN order; empty to recognise them.
        angle_unit: Of a table; one of `ANGLE_UNITS`, or None to go by its heading.
        time_unit: Of a table; one of `TIME_UNITS`, or None to go by its heading.
        rate: Rows a second, for a table that has no times.
    """

    changes: Mapping[str, Any]
    topic: str | None = None
    effort_unit: str = "auto"
    progress: Progress = silently
    joints: tuple[str, ...] = ()
    angle_unit: str | None = None
    time_unit: str | None = None
    rate: float | None = None
