"""Recorded motion, from any bag or table that `replay` reads."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.bags.read.efforts import is_smoothed
from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.replay.assembled import EXAMINED
from allegro_safe_grasp.bags.replay.opening import open_source
from allegro_safe_grasp.bags.replay.source import Source
from allegro_safe_grasp.bags.replay.table import TableRows
from allegro_safe_grasp.bags.tables.log import LONGEST_PERIOD
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import counts_per_torque
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable
from allegro_safe_grasp.identify.coarse import coarseness
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.settings import Settings

_FEWEST_ROWS = 100
_GRASP_TIME = 0.5  # s. A wrong model can make contacts appear, but not for this long.
_PIECE, _MOST_PIECES = 5.0, 24  # s; a long recording is cut down to its liveliest pieces.
# Replay's notes that begin with these are about the filter, and say nothing about a fit.
_NOT_FOR_A_FIT = ("No nominal torque", "Samples are")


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
    """Read a bag or a table.

    Args:
        path: The recording.
        options: The user's flags. Their `changes` replace a bag's settings.

    Raises:
        InputError: It cannot be read, has no efforts, is too short, or is slower than 50 Hz.
    """
    with open_source(path, options) as source:
        if isinstance(source, TableRows):
            time, position = source.log.time, source.log.position
            rows = _Rows(
                time - time[0], position, source.applied_torque(), np.ones(len(time), bool)
            )
            settings = source.configuration.settings
        else:
            rows, settings = _read_bag(source, options)
    description, notes = source.configuration.description, _notes(source)
    # The delay is given in the hand's samples, however few of them were recorded.
    if not source.configuration.release:
        period = min(settings.hand.period, Settings().replace(options.changes).hand.period)
        settings = settings.replace({"hand.period": period})
    if len(rows.time) < _FEWEST_ROWS:
        raise InputError(f"{path} has only {len(rows.time)} joint states; record 5 s or more")
    if not rows.torque.any():
        raise InputError(f"{path} has no efforts, or only zeros; record the motors' commands too")
    if np.count_nonzero(rows.free) < _FEWEST_ROWS:
        raise InputError(f"the hand holds something in all of {path}; record the empty hand")
    interval = float(np.median(rows.time[4:] - rows.time[:-4])) / 4
    if not 1e-5 < interval < LONGEST_PERIOD:
        raise InputError(
            f"the joint states of {path} are {1e3 * interval:.3g} ms apart; "
            "record every one, at 50 Hz or more"
        )
    motion = Motion.from_rows(*rows, settings.hand.period)
    if smoothed := is_smoothed(rows.position[:EXAMINED]):
        motion = motion.unsmoothed()
        notes.append("The angles had been smoothed by the vendor's driver, and that was undone.")
    notes += coarseness(rows.position, rows.torque, motion.period, smoothed)
    return Log(_liveliest(motion), settings, description, notes)


def _notes(source: Source) -> list[str]:
    notes = [note for note in source.notes if not (source.exact or note.startswith(_NOT_FOR_A_FIT))]
    if source.skipped:
        notes.append(source.skipped_note())
    if source.damaged:
        notes.append("The bag is damaged, and was read as far as possible.")
    return notes


def _read_bag(source: Source, options: Options) -> tuple[_Rows, Settings]:
    numbers, gravities, configuration = array("d"), array("d"), source.configuration
    joints = len(configuration.description.joints)
    for cycle, *_ in options.progress(source, "Collecting", source.length):
        time, position, _, effort = cycle.sample
        touching = 0 if cycle.contacts is None else np.count_nonzero(cycle.contacts[0])
        row: Array = np.r_[time, touching, position, effort]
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
    return _Rows(table[:, 0], position, effort, free), settings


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
