"""`trials`: randomised runs, with and without the filter."""

import argparse
import shlex
import sys
from collections import Counter
from pathlib import Path

from allegro_safe_grasp import __version__
from allegro_safe_grasp.cli.main import PROGRAM
from allegro_safe_grasp.cli.objects import PROPERTIES, add_object_arguments, chosen_object
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.load import read_changes
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim.trials.batch import FILTERED, STILL, UNFILTERED, Batch, run_batch
from allegro_safe_grasp.sim.trials.journal import Journal
from allegro_safe_grasp.sim.trials.published import read_grasps
from allegro_safe_grasp.sim.trials.suites import SUITES, Choices
from allegro_safe_grasp.sim.trials.task_summary import spoiled
from allegro_safe_grasp.sim.trials.trial import Record

_NO_FILTER = {"filter.enabled": False}
# What each way of running a trial changes in the settings under test.
_WAYS = {FILTERED: {}, "paper": PAPER, UNFILTERED: _NO_FILTER, STILL: _NO_FILTER}
_WITH_PAPER = ("staged", "everyday", "pinch")  # The suites that run `paper` unless told not to.
# The options that decide a seed's draw.
_DRAW_OPTIONS = (
    "suite", "case", "seconds", "identify", "grasps", "object",
    *(f"object_{name}" for name in PROPERTIES),
)  # fmt: skip
_STAGED = (
    "The staged suite assumes a v4 that may use 0.65 N·m, a grasp that is made in advance, and a "
    "contact sensor on all objects but balls. `--suite everyday` assumes none of that."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--count",
        type=number(int, 1, 100_000),
        default=100,
        metavar="N",
        help="seeds to run (default 100)",
    )
    add("--seed", type=number(int, 0), default=0, metavar="N", help="the first seed (default 0)")
    add(
        "--ways", nargs="+", choices=list(_WAYS),
        help="how to run each seed: with your settings, with the paper's parameters, with no "
        "filter, or with a hand that only holds still (default: all that suit the suite)",
    )  # fmt: skip
    add(
        "--compare", action="append", nargs="+", default=[], metavar="KEY=VALUE",
        help="also run each seed with these changes to your settings; may be repeated",
    )  # fmt: skip
    add(
        "--workers", type=number(int, 1, 1024), metavar="N",
        help="processes on this machine (default: one for each core)",
    )  # fmt: skip
    add("--cluster", metavar="ADDRESS", help="run on the Dask scheduler at tcp://HOST:PORT")
    add(
        "--resume", type=Path, metavar="FILE",
        help="save each finished trial in this file, and skip the trials that it already has",
    )  # fmt: skip
    add_draw_arguments(parser)


def add_draw_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `simulate trial` has too."""
    add = parser.add_argument_group("what a trial is").add_argument
    add(
        "--suite", choices=list(SUITES), default="staged",
        help="what to test. household: the controller fails. hold: it opens slowly after `hold`. "
        "everyday, pinch, grasps: a hostile controller on a fingertip grasp, a pinch or a planned "
        "grasp. staged (the default): the same on a prepared grasp, with strong motors. steady: a "
        "constant command on a planned grasp. tasks: ordinary tasks. turns: a finger gait",
    )  # fmt: skip
    add("--case", metavar="NAME", help="use only this controller, failure, task or shape")
    add(
        "--seconds", type=number(float, 0.1), metavar="S",
        help="how long the hostile controller or the failure lasts",
    )  # fmt: skip
    add("--identify", action="store_true", help="measure each hand first (everyday and pinch)")
    add("--grasps", metavar="DIR", help="the folder of planned grasps (grasps and steady)")
    add_object_arguments(parser)


def read_choices(args: argparse.Namespace) -> Choices:
    """What those options ask of every draw. Raises InputError if the suite cannot obey one."""
    suite = SUITES[args.suite]
    for option in ("seconds", "identify", "object", "grasps"):
        if getattr(args, option) and option not in suite.takes:
            others = [name for name in SUITES if option in SUITES[name].takes]
            raise InputError(f"--{option} is only for these suites: {', '.join(others)}")
    if args.case is not None and args.case not in suite.cases:
        cases = ", ".join(map(repr, suite.cases)) or "none"
        raise InputError(f"the suite {args.suite} has no case {args.case!r}; it has {cases}")
    if "grasps" in suite.takes and not args.grasps:
        raise InputError(f"the suite {args.suite} needs --grasps, a folder of planned grasps")
    grasps = read_grasps(Path(args.grasps)) if args.grasps else None
    return Choices(args.case, args.seconds, args.identify, chosen_object(args), grasps)


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """The verdict is that of `filtered`: safe if it dropped nothing."""
    if args.cluster is not None and args.workers:
        raise InputError("--workers is for this machine; a cluster has its own workers")
    suite, staged = SUITES[args.suite], args.suite == "staged"
    ways, choices = _ways(args, settings), read_choices(args)
    if staged and settings.hand != Settings().hand:
        print("The staged suite ignores your `hand` settings.", file=sys.stderr)
    seeds = range(args.seed, args.seed + args.count)
    draws = [suite.draw(seed, settings, choices) for seed in seeds]
    journal = args.resume and _journal(args, settings, list(ways))
    batch = run_batch(suite.scenario, draws, ways, args.workers, args.cluster, journal)

    figures, tables = suite.report(batch)
    reasons = Counter(record["set_aside"] for record in batch.set_aside)
    records = sum(batch.trials.values(), batch.set_aside)
    data = {
        "suite": args.suite, "count": args.count, "seed": args.seed,
        "set_aside": len(batch.set_aside), "set_aside_reasons": dict(reasons), **figures,
        "trials": sorted(records, key=lambda record: record["seed"]),
    }  # fmt: skip
    failures = _failures(args.suite, batch, figures)
    lines = [f"{_failure(record)}\n  {_rerun(record['seed'], args)}" for record in failures]
    why = "".join(f"; {count} because {reason}" for reason, count in reasons.items())
    lines += [tables, f"\nSeeds {seeds[0]} to {seeds[-1]}; {len(batch.set_aside)} set aside{why}."]
    lines += [_STAGED] * staged
    tested = len(batch.set_aside) < args.count
    lines += ["Every seed was set aside, so nothing was tested."] * (not tested)
    safe = tested and not any(record["dropped"] for record in failures)
    return Outcome(data, "\n".join(lines), safe)


def _ways(args: argparse.Namespace, settings: Settings) -> dict[str, Settings]:
    chosen = set(args.ways or (way for way in _WAYS if way != "paper" or args.suite in _WITH_PAPER))
    if SUITES[args.suite].scenario.paired:
        chosen.add(UNFILTERED)
    if args.suite == "tasks":
        chosen.add(FILTERED)
    changes = {way: dict(_WAYS[way]) for way in _WAYS if way in chosen}
    if "paper" in changes and args.suite != "staged":
        # It would lose for believing in friction that is not there.
        changes["paper"]["filter.friction"] = settings.filter.friction
    changes |= {" ".join(words): read_changes(None, words) for words in args.compare}
    order = sorted(changes, key=lambda way: way in (UNFILTERED, STILL))
    return {way: settings.replace(changes[way]) for way in order}


def _journal(args: argparse.Namespace, settings: Settings, ways: list[str]) -> Journal:
    options = {_flag(name): getattr(args, name) for name in _DRAW_OPTIONS}
    conditions = {"release": __version__, "--ways or --compare": ways, **options}
    journal = Journal(args.resume, conditions | settings.values())
    if journal.done:
        print(f"{args.resume} already has {len(journal.done)} finished seed(s).", file=sys.stderr)
    return journal


def _failures(suite: str, batch: Batch, figures: dict[str, Record]) -> list[Record]:
    if suite == "tasks":
        return spoiled(batch)
    moved = figures.get(FILTERED, {}).get("moved_more_seeds", ())
    return [
        record
        for record in batch.trials.get(FILTERED, [])
        if not record.get("worked", record["held"]) or record["seed"] in moved
    ]


def _failure(record: Record) -> str:
    what = "dropped" if record["dropped"] else "failed" if "worked" in record else "not held"
    if record["events"]:
        cause = ": {detail} at {time:.2f} s".format(**record["events"][0])
    elif "moved" in record:
        what, cause = f"moved {1000 * record['moved']:.1f} mm", ""
    else:
        cause = f": {record['note']}" * bool(record["note"])
    return f"Seed {record['seed']} {what} ({record['description']}){cause}"


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _rerun(seed: int, args: argparse.Namespace) -> str:
    command = [PROGRAM, "simulate", "trial", "--seed", str(seed), "--out", f"trial-{seed}"]
    for name in _DRAW_OPTIONS:
        if value := getattr(args, name):
            command += [_flag(name)] if value is True else [_flag(name), str(value)]
    command += [word for path in args.config or () for word in ("--config", path)]
    command += [word for change in args.set for word in ("--set", change)]
    return shlex.join(command)
