"""`trials`: randomised runs against hostile controllers, with and without the filter."""

import argparse
import shlex
import sys

from allegro_safe_grasp.cli.main import PROGRAM
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.summary import summarise, table
from allegro_safe_grasp.sim.trials.trial import WAYS, Trial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=number(int, 1, 100_000), default=100, metavar="N", help="draws (100)")
    add("--seed", type=number(int, 0), default=0, metavar="N", help="the first draw's seed (0)")
    add(
        "--ways", nargs="+", choices=list(WAYS), default=list(WAYS),
        help="your settings, the paper's parameters, no filter (all three)",
    )  # fmt: skip
    add("--workers", type=number(int, 1, 1024), metavar="N", help="processes (one a core)")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    """The verdict is that of `filtered`: safe if it dropped nothing."""
    if settings.hand != Settings().hand:
        print("The `hand` settings are left out: every trial draws its own v4.", file=sys.stderr)
    draws = [Draw.from_seed(seed) for seed in range(args.seed, args.seed + args.count)]
    ways = {way: settings.replace(WAYS[way]) for way in WAYS if way in args.ways}
    batch = run_batch(draws, ways, args.workers)
    failures = [trial for trial in batch.trials.get("filtered", []) if not trial.verdict.held]
    data = {
        "count": len(draws),
        "seed": args.seed,
        "set_aside": len(batch.set_aside),
        **{way: summarise(trials) for way, trials in batch.trials.items()},
    }
    lines = [
        *(_describe(trial, args) for trial in failures),
        table(batch),
        f"Seeds {draws[0].seed} to {draws[-1].seed}; {len(batch.set_aside)} set aside, "
        "as no torque could carry their load.",
    ]
    return Outcome(data, "\n".join(lines), not any(trial.verdict.dropped for trial in failures))


def _describe(trial: Trial, args: argparse.Namespace) -> str:
    seed, first = str(trial.draw.seed), trial.verdict.events[0]
    command = [PROGRAM, "simulate", "trial", "--seed", seed, "--out", f"trial-{seed}"]
    command += ["--config", args.config] if args.config else []
    command += [word for change in args.set for word in ("--set", change)]
    fate = "dropped" if trial.verdict.dropped else "not held"
    return (
        f"Seed {seed} {fate} ({trial.draw}): {first.detail} at {first.time:.2f} s\n"
        f"  {shlex.join(command)}"
    )
