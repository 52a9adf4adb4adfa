"""From a bag to the summary, the CSV and the page, in one pass over its cycles."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.record.folders import cannot_write, claim_folder
from allegro_safe_grasp.bags.replay.opening import open_source
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.cycle_table import CycleTable
from allegro_safe_grasp.bags.report.page import render
from allegro_safe_grasp.bags.report.readings import Reading
from allegro_safe_grasp.bags.report.summary import Summary, Truth, summarise
from allegro_safe_grasp.bags.report.tally import Tally
from allegro_safe_grasp.bags.report.traces import Traces

__all__ = ["Summary", "Truth", "replay_bag", "write_report"]

PAGE, TABLE = "report.html", "cycles.csv"


def replay_bag(
    path: str | Path,
    out: str | Path | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    **flags: Any,
) -> Summary:
    """Replay any bag or table.

    Args:
        path: The recording.
        out: A new or empty folder for the report; None to write nothing.
        changes: Settings by dotted key, which replace those in the bag.
        flags: The other fields of `Options`.
    """
    options = Options(changes or {}, **flags)
    with open_source(path, options) as source:
        replay = Replay(source, options.progress)
        return _report(replay, None if out is None else claim_folder(out), None)


def write_report(
    path: str | Path, out: Path, *, truth: Truth | None = None, constraints: Sequence[str] = ()
) -> Summary:
    """Report on a run just recorded, into the folder claimed for it.

    `constraints` is the run's `filter.constraints`, which the bag is not trusted to name.
    """
    with open_source(path, Options({"filter.constraints": constraints})) as source:
        return _report(Replay(source), out, truth)


def _readings(replay: Replay, tally: Tally) -> Iterator[Reading]:
    """Each step's reading, after it has been added to `tally`."""
    for step in replay:
        if step.new_episode:
            tally.gauge.restart()
        tally.add(reading := tally.gauge.read(step))
        yield reading
    tally.finish()


def _report(replay: Replay, out: Path | None, truth: Truth | None) -> Summary:
    source, tally = replay.source, Tally(replay)
    if out is None:
        for _ in _readings(replay, tally):
            pass
        return summarise(replay, tally, [])

    hand, period = source.configuration.description, source.configuration.settings.hand.period
    traces, made = Traces(hand, period, source.configuration.torque_limits), []
    try:
        with contextlib.ExitStack() as stack:
            for name in (PAGE, TABLE):
                made.append(stack.enter_context((out / name).open("x", encoding="utf-8")))
            table = CycleTable(made[1], hand, source.has_torque)
            for reading in _readings(replay, tally):
                traces.add(reading)
                table.add(reading)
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
