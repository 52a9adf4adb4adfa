"""`trials`: randomised runs, with and without the filter."""

import argparse
import dataclasses
import shlex
import sys
from collections import Counter
from typing import Any

from allegro_safe_grasp.cli.main import PROGRAM
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, run_everyday
from allegro_safe_grasp.sim.trials.staged import run_staged
from allegro_safe_grasp.sim.trials.summary import summarise, table
from allegro_safe_grasp.sim.trials.task_summary import spoiled, summarise_tasks, task_table
from allegro_safe_grasp.sim.trials.tasks import TaskDraw, run_task
from allegro_safe_grasp.sim.trials.trial import WAYS

SUITES = ("staged", "everyday", "pinch", "tasks")
_STAGED = (
    "Staged: a v4 allowed 0.65 N·m, a grasp made in advance, and a simulated contact sensor on all "
    "but balls. `--suite everyday` assumes none of that."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--suite", choices=SUITES, default="staged",
        help="hostile controllers on a grasp made in advance (staged, the default), on one that a "
        "flawed hand makes (everyday) or on a pinch; or ordinary tasks by position control",
    )  # fmt: skip
    add("--count", type=number(int, 1, 100_000), default=100, metavar="N", help="draws (100)")
    add("--seed", type=number(int, 0), default=0, metavar="N", help="the first draw's seed (0)")
    add(
        "--ways", nargs="+", choices=list(WAYS), default=list(WAYS),
        help="your settings, the paper's parameters, no filter (all three; tasks: first and last)",
    )  # fmt: skip
    add("--seconds", type=number(float, 0.1), metavar="S", help="of each hostile controller")
    add("--identify", action="store_true", help="everyday and pinch: measure each hand first")
    add("--workers", type=number(int, 1, 1024), metavar="N", help="processes (one a core)")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """The verdict is that of `filtered`: safe if it dropped nothing."""
    if args.identify and args.suite not in ("everyday", "pinch"):
        raise InputError("--identify is for the suites everyday and pinch")
    seeds = range(args.seed, args.seed + args.count)
    data = {"suite": args.suite, "count": args.count, "seed": args.seed}
    if args.suite == "tasks":
        return _tasks(args, settings, seeds, data)
    staged = args.suite == "staged"
    if staged and settings.hand != Settings().hand:
        print("The `hand` settings are left out: every trial draws its own v4.", file=sys.stderr)
    ways = {way: settings.replace(WAYS[way]) for way in WAYS if way in args.ways}
    if "paper" in ways and not staged:  # It would lose for believing in friction that is not there.
        ways["paper"] = ways["paper"].replace({"filter.friction": settings.filter.friction})
    draws = [draw_for(args, seed, settings) for seed in seeds]
    batch = run_batch(draws, ways, args.workers, run_staged if staged else run_everyday)

    failures = [trial for trial in batch.trials.get("filtered", []) if not trial.verdict.held]
    reasons = Counter(batch.reasons)
    data |= {"set_aside": len(batch.set_aside), "set_aside_reasons": dict(reasons)}
    data |= {way: summarise(trials, staged) for way, trials in batch.trials.items()}
    lines = [
        f"Seed {trial.draw.seed} {'dropped' if trial.verdict.dropped else 'not held'} "
        f"({trial.draw}): {trial.verdict.events[0].detail} at {trial.verdict.events[0].time:.2f} s"
        f"\n  {_rerun(trial.draw.seed, args)}"
        for trial in failures
    ]
    why = "".join(f"; {count} as {reason}" for reason, count in reasons.items())
    lines.append(table(batch, staged))
    lines.append(f"Seeds {seeds[0]} to {seeds[-1]}; {len(batch.set_aside)} set aside{why}.")
    lines += [_STAGED] * staged
    return Outcome(data, "\n".join(lines), not any(trial.verdict.dropped for trial in failures))


def draw_for(args: argparse.Namespace, seed: int, settings: Settings) -> Any:
    """That seed's draw, under the flags `suite`, `seconds` and `identify`."""
    if args.suite == "tasks":
        return TaskDraw.from_seed(seed, settings)
    changes = {"seconds": args.seconds} if args.seconds else {}
    if args.suite == "staged":
        return dataclasses.replace(Draw.from_seed(seed), **changes)
    make = EverydayDraw.pinch if args.suite == "pinch" else EverydayDraw.from_seed
    return dataclasses.replace(make(seed, settings), identify=args.identify, **changes)


def _tasks(
    args: argparse.Namespace, settings: Settings, seeds: range, data: dict[str, Any]
) -> Outcome:
    ways = {way: settings.replace(WAYS[way]) for way in ("filtered", "unfiltered")}
    draws = [draw_for(args, seed, settings) for seed in seeds]
    batch = run_batch(draws, ways, args.workers, run_task)
    failures = spoiled(batch)
    lines = [
        f"Seed {each.draw.seed} {'dropped' if each.dropped else 'failed'} ({each.draw})"
        f"\n  {_rerun(each.draw.seed, args)}"
        for each in failures
    ]
    lines += [task_table(batch), f"Seeds {seeds[0]} to {seeds[-1]}."]
    safe = not any(each.dropped for each in failures)
    return Outcome(data | summarise_tasks(batch), "\n".join(lines), safe)


def _rerun(seed: int, args: argparse.Namespace) -> str:
    command = [PROGRAM, "simulate", "trial", "--seed", str(seed), "--out", f"trial-{seed}"]
    if args.suite != "staged":
        command += ["--suite", args.suite]
    if args.seconds:
        command += ["--seconds", str(args.seconds)]
    if args.identify:
        command.append("--identify")
    command += [word for path in args.config or () for word in ("--config", path)]
    command += [word for change in args.set for word in ("--set", change)]
    return shlex.join(command)
