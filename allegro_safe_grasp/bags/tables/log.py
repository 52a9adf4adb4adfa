"""A table as a joint log in SI units. What is ambiguous is refused, and what is assumed is said."""

import csv
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.bags.read.hands import choose_hand, how_to_name
from allegro_safe_grasp.bags.read.options import ANGLE_UNITS, TIME_UNITS, Options
from allegro_safe_grasp.bags.tables.arrays import read_array_table
from allegro_safe_grasp.bags.tables.columns import Columns
from allegro_safe_grasp.bags.tables.headings import (
    HEADING_EFFORTS,
    Clock,
    Group,
    clocks,
    groups,
    names_efforts,
)
from allegro_safe_grasp.bags.tables.text import read_text_table
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.names import words_of

LONGEST_PERIOD = 0.0205  # s; 50 Hz, with room for a slow clock.
_SHORTEST_GUESSED = 0.0009  # s. A unit of time is only inferred if it gives 1 kHz or less.
_LARGEST_ANGLE = 2 * math.pi  # rad. A thumb's base is never under 15, in degrees.
_LARGEST_VALUE = 1e6  # A number beyond this is no angle or effort in any unit.
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".tab")
_ARRAYS = (".npz", ".npy", ".mat")
_SPREADSHEETS = (".xlsx", ".xls", ".ods")
_NO_HEADING = "16 angles, 16 efforts, then the time as seconds, or as seconds and nanoseconds"


class JointLog(NamedTuple):
    """One row for each sample, and one column for each joint, in the description's order.

    Attributes:
        time: s. It goes back where the log's clock began again.
        position: Joint angles, rad.
        effort: In `effort_unit`; None if the table has none.
        targets: rad; None if the table has none.
        effort_unit: One of `EFFORT_UNITS`, or "ma" for motor current in mA.
        side: "right" or "left" if the headings say so.
        left_out: Rows that could not be used, by cause.
        notes: What was assumed.
    """

    time: Array
    position: Array
    effort: Array | None
    targets: Array | None
    effort_unit: str
    side: str
    left_out: Counter[str]
    notes: list[str]


def is_table(path: Path) -> bool:
    """Whether a file's name says that it is a table and not a bag."""
    return path.suffix.lower() in (*_TEXT, *_ARRAYS, *_SPREADSHEETS) and not path.is_dir()


def read_joint_log(path: Path, hand: HandDescription, options: Options) -> JointLog:
    """Read a file for which `is_table` is true.

    Args:
        path: The file.
        hand: Gives the joints' names and order.
        options: The user's flags, which go before what the headings say.

    Raises:
        InputError: It cannot be read, or a column's meaning or unit is not clear.
    """
    try:
        if path.suffix.lower() in _SPREADSHEETS:
            raise InputError("it is a spreadsheet; save it as CSV")
        read = read_array_table if path.suffix.lower() in _ARRAYS else read_text_table
        return _interpret(read(path), hand, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, csv.Error, UnicodeError, LookupError, MemoryError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it is too large"
        raise InputError(f"cannot read {path} ({cause})") from error


def _interpret(table: Columns, hand: HandDescription, options: Options) -> JointLog:
    notes: list[str] = []
    found, timers = groups(table.headings, hand, options.joints), clocks(table.headings)
    if not any(group.quantity == "angles" for group in found):
        found, timers = _by_place(table, hand, notes)
    angles = _choose_angles(found, options, notes)
    efforts, targets = (_beside(angles, found, each, notes) for each in ("efforts", "targets"))
    clock = next((each for each in timers if _advances(_clock_values(table, each))), None)

    needed = {"an angle": angles.columns, "the time": [] if clock is None else [clock.column]}
    if efforts and _plausible(table.values[:, efforts.columns]).any():
        needed["an effort"] = efforts.columns
    elif efforts or names_efforts(table.headings):
        efforts = None
        notes.append("The efforts were not used, because a joint has no column or no numbers.")
    kept, left_out = _usable_rows(table, needed)

    def read(group: Group) -> Array:
        return table.values[:, group.columns][kept]

    scale = _angle_scale(angles, read(angles), options)
    effort_unit, effort_scale = _effort_unit(efforts, options)
    target_scale = (
        scale
        if targets is None or not targets.unit
        else _angle_scale(targets, read(targets), options)
    )
    return JointLog(
        time=_time(table, clock, kept, options, notes),
        position=read(angles) * scale,
        effort=None if efforts is None else read(efforts) * effort_scale,
        targets=None if targets is None else read(targets) * target_scale,
        effort_unit=effort_unit,
        side=angles.side,
        left_out=left_out,
        notes=notes,
    )


def _by_place(
    table: Columns, hand: HandDescription, notes: list[str]
) -> tuple[list[Group], list[Clock]]:
    """The layouts that need no heading: the time is the only column at either end that rises."""
    values, joints = table.values, len(hand.joints)
    width = values.shape[1]
    blocks = 2 if width >= 2 * joints else 1
    spare = width - blocks * joints
    # A heading that says anything of the columns must not be overruled by their places.
    silent = len({tuple(words_of(heading)) for heading in table.headings}) <= 1
    time_first = spare == 1 and _rises(values[:, 0]) and not _rises(values[:, -1])
    time_last = 1 <= spare <= 3 and not time_first and (blocks == 2 or _rises(values[:, joints]))
    if not (silent or (blocks == 2 and time_last and _rises(values[:, 2 * joints]))):
        raise InputError(
            f"its heading does not name {joints} joint angles, such as position_0 to "
            f"position_{joints - 1}. {how_to_name(table.headings)}"
        )
    if not (time_first or time_last or spare == 0):
        raise InputError(
            f"it has {width} columns of numbers and no heading. Add a heading, such as "
            f"time,position_0,...,effort_0,..., or write {_NO_HEADING}"
        )
    first, parts = int(time_first), ("angles", "efforts")[:blocks]
    found = [
        Group(part, list(range(first + k * joints, first + (k + 1) * joints)), part, "", "")
        for k, part in enumerate(parts)
    ]
    order = [*["the time"] * time_first, *(f"{joints} {part}" for part in parts)]
    order += ["the time"] * time_last
    notes.append(f"No heading names the columns, so they were read as {', then '.join(order)}.")
    last = blocks * joints
    clock = (
        Clock(0, "") if time_first else Clock(last, "s", last + 1) if spare > 1 else Clock(last, "")
    )
    return found, [clock] if spare else []


def _rises(column: Array) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool(len(steps) and (steps >= 0).mean() > 0.95 and steps.max() > 0)


def _clock_values(table: Columns, clock: Clock) -> Array:
    column = table.values[:, clock.column]
    if clock.nanoseconds is None:
        return column
    return column + 1e-9 * np.nan_to_num(table.values[:, clock.nanoseconds])


def _advances(column: Array) -> bool:
    """A column of stamps that were never filled in does not."""
    known = column[np.isfinite(column)]
    return bool(len(known) > len(column) / 2 and np.ptp(known) > 0)


def _choose_angles(found: list[Group], options: Options, notes: list[str]) -> Group:
    hands = [group for group in found if group.quantity == "angles"]
    chosen = hands[choose_hand([(each.label, each.side) for each in hands], options, "--joints")]
    if others := [each.label for each in hands if each is not chosen]:
        notes.append(f"The columns like {chosen.label} were used, not those like {others[0]}.")
    return chosen


def _beside(angles: Group, found: list[Group], quantity: str, notes: list[str]) -> Group | None:
    """The efforts or the targets of the hand whose angles were chosen."""
    alone = sum(group.quantity == "angles" for group in found) == 1
    sides = {angles.side, ""} if alone else {angles.side}
    fitting = [g for g in found if g.quantity == quantity and g.side in sides]
    if len(fitting) < 2:
        return next(iter(fitting), None)
    both = f"the columns like {fitting[0].label} and those like {fitting[1].label}"
    if quantity == "efforts":
        raise InputError(f"{both} could each be the efforts; keep only the motors' commands")
    notes.append(f"No targets are shown, because {both} could each be the targets.")
    return None


def _plausible(values: Array) -> Mask:
    """For each row: whether all its values can be readings."""
    return np.asarray((np.abs(values) < _LARGEST_VALUE).all(axis=1))


def _usable_rows(table: Columns, needed: Mapping[str, Sequence[int]]) -> tuple[Mask, Counter[str]]:
    kept, left_out = np.ones(len(table.values), dtype=np.bool_), table.left_out.copy()
    for what, columns in needed.items():
        values = table.values[:, columns]
        good = np.isfinite(values.sum(axis=1)) if what == "the time" else _plausible(values)
        if (bad := kept & ~good).any():
            left_out[f"{what} is not a number, first in row {table.lines[bad][0]:.0f}"] = (
                bad.sum().item()
            )
        kept &= good
    if kept.sum() < 2:
        raise InputError(f"it has fewer than two usable rows ({'; '.join(left_out) or 'no more'})")
    return kept, left_out


def _angle_scale(group: Group, values: Array, options: Options) -> float:
    """rad for one unit of the table."""
    unit = options.angle_unit or group.unit
    if unit and unit not in ANGLE_UNITS:
        raise InputError(f"the unit of {group.label} is not known; give --angle-unit rad or deg")
    typical = float(np.median(np.abs(values).max(axis=1)))
    if typical * ANGLE_UNITS[unit or "rad"] > _LARGEST_ANGLE:
        advice = (
            "convert them to radians"
            if unit == "deg"
            else "if they are degrees, give --angle-unit deg"
        )
        raise InputError(f"its {group.quantity} reach {typical:.4g}, which no joint can; {advice}")
    return ANGLE_UNITS[unit or "rad"]


def _effort_unit(group: Group | None, options: Options) -> tuple[str, float]:
    if group is None or options.effort_unit != "auto":
        return options.effort_unit, 1.0
    unit = group.unit or ("counts" if "pwm" in words_of(group.label) else "")
    if unit and unit not in HEADING_EFFORTS:
        raise InputError(f"the unit of {group.label} is not known; give --effort-unit")
    return HEADING_EFFORTS.get(unit, ("auto", 1.0))


def _time(
    table: Columns, clock: Clock | None, kept: Mask, options: Options, notes: list[str]
) -> Array:
    """Each kept row's time, s."""
    column = np.arange(len(kept), dtype=float) if clock is None else _clock_values(table, clock)
    column, unit = column[kept], "index" if clock is None else clock.unit
    name = "the time" if clock is None or not table.headings else repr(table.headings[clock.column])
    # Over several rows, because a logger's stamps come in bursts, and may be rounded.
    span = min(len(column) - 1, 12)
    step = float(np.median(column[span:] - column[:-span])) / span
    if not step > 0:
        raise InputError(f"{name} does not rise from row to row; sort the rows, or add decimals")
    counts = (column == np.round(column)).all() and step == 1
    period = 1 / options.rate if options.rate else table.period
    if options.time_unit:
        scale = TIME_UNITS[options.time_unit]
    elif period and (unit == "index" or (counts and not unit)):
        scale = period / step
    elif unit == "index" or (counts and not unit):
        fault = "it has no column of times" if unit else f"{name} counts 1, 2, 3 and has no unit"
        raise InputError(f"{fault}; give --rate HZ" + ("" if unit else ", or --time-unit ms"))
    elif unit in TIME_UNITS:
        scale = TIME_UNITS[unit]
    else:
        scale = _inferred_scale(name, unit, step, notes)
    if not 1e-5 < step * scale < LONGEST_PERIOD:
        raise InputError(
            f"its rows are {1e3 * step * scale:.3g} ms apart; record at 50 Hz or more, or "
            "correct the unit with --time-unit"
        )
    if options.rate and abs(step * scale * options.rate - 1) > 0.1:
        raise InputError(f"{name} gives {1 / (step * scale):.0f} Hz; leave out --rate")
    return _spread(column, notes) * scale


def _spread(time: Array, notes: list[str]) -> Array:
    """Where a time has too few decimals to tell rows apart, space its rows evenly."""
    changes = np.flatnonzero(np.diff(time, prepend=np.nan) != 0)
    if len(changes) > 0.9 * len(time) or (np.diff(time) < 0).any():
        return time
    notes.append("Many rows share their time, so they were spaced evenly. Save more decimals.")
    return np.interp(np.arange(len(time)), changes, time[changes])


def _inferred_scale(name: str, unit: str, step: float, notes: list[str]) -> float:
    """Units of time differ by a factor of 1000, so at most one gives a hand's sample rate."""
    if unit:
        raise InputError(f"the unit of {name} is not known; give --time-unit")
    for unit, scale in TIME_UNITS.items():
        if _SHORTEST_GUESSED < step * scale < LONGEST_PERIOD:
            if unit != "s":
                notes.append(
                    f"The unit of {name} was taken as {unit}: {1 / (step * scale):.0f} Hz."
                )
            return scale
    if step < _SHORTEST_GUESSED:
        return 1.0
    raise InputError(
        f"{name} rises by {step:.4g} a row, which is not 50 to 1000 Hz in any unit; record at "
        "50 Hz or more, or give --time-unit"
    )
