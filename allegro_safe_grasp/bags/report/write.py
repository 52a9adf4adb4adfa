"""From a bag to the summary, the CSV and the page, in one pass over its cycles."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.survey import Progress
from allegro_safe_grasp.bags.record.folders import cannot_write, claim_folder
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.page import render
from allegro_safe_grasp.bags.report.readings import Gauge
from allegro_safe_grasp.bags.report.summary import Summary, Truth, summarise
from allegro_safe_grasp.bags.report.table import Table
from allegro_safe_grasp.bags.report.tally import Tally
from allegro_safe_grasp.bags.report.traces import Traces

__all__ = ["Summary", "Truth", "replay_bag", "write_report"]

PAGE, TABLE = "report.html", "cycles.csv"


def _silently(items: Iterable, stage: str, total: int | None) -> Iterable:
    return items


def replay_bag(
    path: str | Path,
    out: str | Path | None = None,
    *,
    topic: str | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = _silently,
) -> Summary:
    """Replay any bag. The report goes in `out`, a new or empty folder, if one is given.

    `changes` are settings by dotted key, laid over those in the bag.
    """
    with open_bag(path) as bag:
        replay = Replay(bag, topic, changes or {}, progress)
        return _report(replay, None if out is None else claim_folder(out), None)


def write_report(
    path: str | Path, out: Path, *, truth: Truth | None = None, constraints: Sequence[str] = ()
) -> Summary:
    """Report on a run just recorded, into the folder claimed for it.

    `constraints` is the run's `filter.constraints`, which the bag is not trusted to name.
    """
    with open_bag(path) as bag:
        return _report(
            Replay(bag, None, {"filter.constraints": constraints}, _silently), out, truth
        )


def _report(replay: Replay, out: Path | None, truth: Truth | None) -> Summary:
    source = replay.source
    hand, period = source.configuration.description, source.configuration.settings.hand.period
    gauge = Gauge(hand)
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
            table = Table(made[1], hand, source.has_torque)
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
