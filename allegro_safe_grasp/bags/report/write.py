"""From a bag to the summary, the CSV and the page, in one pass over its cycles."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.survey import Progress, printable, silently
from allegro_safe_grasp.bags.record.folders import cannot_write, claim_folder
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.replay.source import Options
from allegro_safe_grasp.bags.report.page import render
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, Gauge, Reading
from allegro_safe_grasp.bags.report.summary import Summary, Truth, summarise
from allegro_safe_grasp.bags.report.tally import Tally
from allegro_safe_grasp.bags.report.traces import Traces
from allegro_safe_grasp.hand.description import HandDescription

__all__ = ["Summary", "Truth", "replay_bag", "write_report"]

PAGE, TABLE = "report.html", "cycles.csv"
_PER_JOINT = {"position": "%.7g", "nominal": "%.10g", "safe": "%.10g", "recorded": "%.10g"}


def replay_bag(
    path: str | Path,
    out: str | Path | None = None,
    *,
    topic: str | None = None,
    changes: Mapping[str, Any] | None = None,
    effort_unit: str = "auto",
    progress: Progress = silently,
) -> Summary:
    """Replay any bag. The report goes in `out`, a new or empty folder, if one is given.

    The other arguments are those of `Options`.
    """
    with open_bag(path) as bag:
        replay = Replay(bag, Options(changes or {}, topic, effort_unit, progress))
        return _report(replay, None if out is None else claim_folder(out), None)


def write_report(
    path: str | Path, out: Path, *, truth: Truth | None = None, constraints: Sequence[str] = ()
) -> Summary:
    """Report on a run just recorded, into the folder claimed for it.

    `constraints` is the run's `filter.constraints`, which the bag is not trusted to name.
    """
    with open_bag(path) as bag:
        return _report(Replay(bag, Options({"filter.constraints": constraints})), out, truth)


def _report(replay: Replay, out: Path | None, truth: Truth | None) -> Summary:
    source = replay.source
    hand, period = source.configuration.description, source.configuration.settings.hand.period
    gauge = Gauge(hand, source.shows_limpness)
    tally = Tally(gauge, period)
    if out is None:
        for step in replay:
            tally.add(gauge.read(step), filtered=replay.filtering)
        tally.finish()
        return summarise(replay, tally, [])

    traces, made = Traces(hand, period), []
    try:
        with contextlib.ExitStack() as stack:
            for name in (PAGE, TABLE):
                made.append(stack.enter_context((out / name).open("x", encoding="utf-8")))
            table = _Table(made[1], hand, source.has_torque)
            for step in replay:
                reading = gauge.read(step)
                tally.add(reading, filtered=replay.filtering)
                traces.add(reading)
                table.add(reading)
            tally.finish()
            traces.envelope.settle()
            summary = summarise(replay, tally, [out / PAGE, out / TABLE])
            made[0].write(render(replay, summary, tally, traces, truth))
    except BaseException as error:
        for file in made:  # Half a report would mislead, and stand in the way of the next try.
            Path(file.name).unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise cannot_write(out, error) from error
        raise
    return summary


class _Table:
    """The CSV, one row a cycle. Where a value does not apply, its cell is empty."""

    def __init__(self, file: TextIO, hand: HandDescription, has_torque: bool) -> None:
        self._file, self._has_torque = file, has_torque
        joints, fingers = hand.joint_names, hand.finger_names
        self._no_torque = np.full(len(joints), np.nan)
        self._no_contacts = np.full((len(fingers), 2), np.nan)
        numbers = [
            *((name, "%.6g") for name in ("correction", "step_time", "latency", "margin_other")),
            *((f"margin_{kind}_{name}", "%.6g") for kind in MARGIN_KINDS for name in fingers),
            *((f"contact_{name}_{axis}", "%.6g") for name in fingers for axis in "ab"),
            *((f"{what}_{name}", form) for what, form in _PER_JOINT.items() for name in joints),
            *((name, "%.6g") for name in ("refused", "squeeze")),
        ]
        self._numbers = ",".join(form for _, form in numbers)
        head = ("time", "stamp", "mode", "acting", "note", "relaxed", "failed")
        file.write(",".join(map(_cell, [*head, *(name for name, _ in numbers)])) + "\n")

    def add(self, reading: Reading) -> None:
        time, _, cycle, result, _ = reading.step
        contacts = self._no_contacts
        if cycle.contacts is not None:
            contacts = np.where(cycle.contacts.touching[:, None], cycle.contacts[1], np.nan)
        torques = (result.nominal, result.torque) if self._has_torque else (self._no_torque,) * 2
        correction, refused, squeeze = (
            (reading.change.largest, reading.change.refused, reading.change.squeeze)
            if self._has_torque
            else (np.nan,) * 3
        )
        numbers = np.concatenate(
            (
                (correction, cycle.step_time, cycle.latency, reading.other), reading.margins,
                contacts, cycle.sample.position, *torques,
                self._no_torque if cycle.torque is None else cycle.torque, (refused, squeeze),
            ),
            axis=None,
        )  # fmt: skip
        self._file.write(
            f"{time:.6f},{cycle.sample.time:.6f},{result.mode},{_cell('; '.join(reading.acting))},"
            f"{_cell(result.note if self._has_torque else '')},{result.relaxed},{result.failed:d},"
            f"{(self._numbers % tuple(numbers.tolist())).replace('nan', '')}\n"
        )


@functools.lru_cache(maxsize=256)
def _cell(text: str) -> str:
    """Quoted where needed, and never a formula to a spreadsheet."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text
