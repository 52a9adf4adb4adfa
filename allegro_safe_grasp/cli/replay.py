"""`replay RECORDING`: run a recording through the filter and report."""

import argparse
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.progress import Progress

from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.cli import reading
from allegro_safe_grasp.cli.options import Outcome
from allegro_safe_grasp.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag",
        metavar="RECORDING",
        help="a rosbag2 folder, a .mcap, .db3 or .bag file, or a .csv, .npz or .mat table",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="write report.html and cycles.csv into this new folder"
    )
    reading.add_arguments(parser)
    parser.epilog = (
        "The exit status is 1 if the recorded run lost an object, crossed a limit, or went on "
        "while its filter was not running. It is 2 if the recording cannot be used."
    )


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """The settings are the bag's own: only the keys that the user gave replace them."""
    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())

    def progress(items: Iterable, stage: str, total: int | None) -> Iterable:
        task = bar.add_task(stage, total=total)
        for done, item in enumerate(items):
            if done % 100 == 0:
                bar.update(task, completed=done)
            yield item
        bar.remove_task(task)

    with bar:
        options = reading.options(args)._replace(progress=progress)
        summary = replay_bag(args.bag, args.out, **options._asdict())
    last = f"Report: {summary.files[0]}" if summary.files else "For plots and a CSV, add --out DIR."
    return Outcome(summary.data, f"{summary.text}\n{last}", not summary.violations)
