"""`replay BAG`: run a recording through the filter and report."""

import argparse
import sys
from collections.abc import Iterable

from rich.console import Console
from rich.progress import Progress

from allegro_safe_grasp.bags.read.efforts import EFFORT_UNITS
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.cli.options import Outcome
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.load import read_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", metavar="BAG", help="a rosbag2 folder, or a .mcap, .db3 or .bag file"
    )
    parser.add_argument("--topic", metavar="NAME", help="the joint states, if several topics fit")
    parser.add_argument(
        "--effort-unit",
        choices=EFFORT_UNITS,
        default="auto",
        type=str.lower,
        help="of the efforts in another driver's joint states (auto)",
    )
    parser.add_argument("--out", metavar="DIR", help="a new folder for report.html and cycles.csv")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """The settings are the bag's own: only the keys that the user gave are laid over them."""
    changes = read_changes(args.config, args.set)
    bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())

    def progress(items: Iterable, stage: str, total: int | None) -> Iterable:
        task = bar.add_task(stage, total=total)
        for done, item in enumerate(items):
            if done % 100 == 0:
                bar.update(task, completed=done)
            yield item
        bar.remove_task(task)

    with bar:
        summary = replay_bag(
            args.bag,
            args.out,
            topic=args.topic,
            changes=changes,
            effort_unit=args.effort_unit,
            progress=progress,
        )
    last = f"Report: {summary.files[0]}" if summary.files else "For plots and a CSV, add --out DIR."
    return Outcome(summary.data, f"{summary.text}\n{last}", not summary.violations)
