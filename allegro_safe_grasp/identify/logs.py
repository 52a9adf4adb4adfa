"""Recorded motion: any bag that `replay` reads, or a CSV file of a vendor driver's joint states."""

import csv
from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.efforts import effort_reading, is_smoothed
from allegro_safe_grasp.bags.replay.run import open_source
from allegro_safe_grasp.bags.replay.source import Options
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import counts_per_torque
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.settings import Settings

_FEWEST_ROWS = 100
_LONGEST_PERIOD = 0.0205  # s
_GRASP_TIME = 0.5  # s. A wrong model can make contacts appear, but not for this long.
_PIECE, _MOST_PIECES = 5.0, 24  # s; a long recording is cut down to its liveliest pieces.
_EXAMINED = 2000  # Rows in which smoothing is looked for.
_COLUMNS = "16 angles, 16 efforts, then the time as seconds, or as seconds and nanoseconds"


class Log(NamedTuple):
    """A recording, the hand that made it, and sentences on what was assumed in reading it."""

    motion: Motion
    settings: Settings
    description: HandDescription
    notes: list[str]


class _Rows(NamedTuple):
    """As in `Motion.from_rows`."""

    time: Array
    position: Array
    torque: Array
    free: Mask


def read_log(path: str | Path, options: Options) -> Log:
    """Read a bag, or a file that ends in `.csv`. `options.changes` are laid over a bag's settings.

    Raises:
        InputError: It cannot be read, has no efforts, or is too short or too coarse.
    """
    read = _read_table if Path(path).suffix.lower() == ".csv" else _read_bag
    rows, settings, description, notes = read(Path(path).expanduser(), options)
    if len(rows.time) < _FEWEST_ROWS:
        raise InputError(f"{path} has only {len(rows.time)} joint states; record 5 s or more")
    if not rows.torque.any():
        raise InputError(f"{path} has no efforts, or only zeros; record the motors' commands too")
    if np.count_nonzero(rows.free) < _FEWEST_ROWS:
        raise InputError(f"the hand holds something all through {path}; record the empty hand")
    interval = float(np.median(rows.time[4:] - rows.time[:-4])) / 4
    if not 1e-5 < interval < _LONGEST_PERIOD:
        raise InputError(
            f"the joint states of {path} are {1e3 * interval:.3g} ms apart; "
            "record every one, at 50 Hz or more"
        )
    motion = Motion.from_rows(*rows, settings.hand.period)
    if is_smoothed(rows.position[:_EXAMINED]):
        motion = motion.unsmoothed()
        notes.append("The angles had been smoothed by the vendor's driver, and that was undone.")
    return Log(_liveliest(motion), settings, description, notes)


def _read_bag(path: Path, options: Options) -> tuple[_Rows, Settings, HandDescription, list[str]]:
    numbers, gravities = array("d"), array("d")
    with open_bag(path) as bag:
        source = open_source(bag, options)
        configuration = source.configuration
        joints = len(configuration.description.joints)
        for cycle, _, _ in options.progress(source, "Collecting", source.length):
            time, position, _, effort = cycle.sample
            touching = 0 if cycle.contacts is None else np.count_nonzero(cycle.contacts[0])
            row = np.r_[time, touching, position, effort]
            if len(row) == 2 + 2 * joints and np.isfinite(time) and usable(row[1:]):
                numbers.frombytes(row.tobytes())
                gravities.extend(() if cycle.gravity is None else cycle.gravity)
    table = np.frombuffer(numbers).reshape(-1, 2 + 2 * joints)
    settings, (position, effort) = configuration.settings, np.hsplit(table[:, 2:], 2)
    if gravities and "hand.gravity" not in options.changes:
        typical = np.median(np.frombuffer(gravities).reshape(-1, 3), axis=0)
        settings = settings.replace({"hand.gravity": tuple(typical.clip(-30.0, 30.0).tolist())})
    lasting = np.ones(round(_GRASP_TIME / settings.hand.period), dtype=np.bool_)
    free = ~ndimage.binary_opening(table[:, 1] >= 2, lasting)
    # Our driver reports what it last sent, in whole counts. Others report what they now send.
    counts = effort * counts_per_torque(settings)
    ours = source.exact or configuration.release or np.allclose(counts, np.rint(counts), 0, 1e-6)
    if ours or source.effort_unit is None:
        effort = np.concatenate([effort[1:], effort[-1:]])
    notes = [note for note in source.notes if note.startswith("Efforts")]
    if bag.damaged:
        notes.append("The bag is damaged, and was read as far as it makes sense.")
    return _Rows(table[:, 0], position, effort, free), settings, configuration.description, notes


def _read_table(path: Path, options: Options) -> tuple[_Rows, Settings, HandDescription, list[str]]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            table, skipped = _numbers(csv.reader(file))
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from error
    if table.shape[1] not in (33, 34, 35):
        lack = "no efforts" if table.shape[1] in (16, 17, 18, 19) else "another layout"
        raise InputError(
            f"{path} has {lack} ({table.shape[1]} columns of numbers); each row needs {_COLUMNS}"
        )
    settings = Settings().replace(options.changes)
    position, effort, time = table[:, :16], table[:, 16:32], table[:, 32] - table[0, 32]
    if table.shape[1] > 33:
        time += 1e-9 * table[:, 33]
    reading = effort_reading(effort, settings, options.effort_unit, position[:_EXAMINED])
    notes = [reading.assumption()]
    if skipped > 1:  # The first may be a heading.
        notes.append(f"{skipped} lines that were not rows of numbers were left out.")
    rows = _Rows(time, position, reading.applied(effort), np.ones(len(table), dtype=np.bool_))
    return rows, settings, load_hand(settings), notes


def _numbers(lines: Iterable[list[str]]) -> tuple[Array, int]:
    """The rows of finite numbers that have the commonest length, and how many others there were."""
    by_length: dict[int, array] = {}
    count = 0
    for line in filter(None, lines):
        count += 1
        try:
            row = np.array(line if line[-1].strip() else line[:-1], dtype=np.float64)
        except ValueError:
            continue
        if len(row) and np.isfinite(row).all() and usable(row[1:32]):
            by_length.setdefault(len(row), array("d")).frombytes(row.tobytes())
    tables = [np.frombuffer(each).reshape(-1, length) for length, each in by_length.items()]
    table = max(tables, key=len, default=np.zeros((0, 0)))
    return table, count - len(table)


def _liveliest(motion: Motion) -> Motion:
    size = round(_PIECE / motion.period)
    pieces = np.arange(len(motion.usable) // size * size).reshape(-1, size)
    if len(pieces) <= _MOST_PIECES:
        return motion
    # The root favours pieces in which many joints move.
    life = [np.sqrt(motion.position[p].std(axis=0)).sum() * motion.usable[p].mean() for p in pieces]
    rows = pieces[np.sort(np.argsort(life)[-_MOST_PIECES:])].ravel()
    joined = np.append(np.diff(rows) == 1, True)
    return Motion(
        motion.period, motion.position[rows], motion.torque[rows], motion.usable[rows] & joined
    )
