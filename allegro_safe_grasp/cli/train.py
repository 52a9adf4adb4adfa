"""`train`: simulate grasps, and train the contact estimator's network on them."""

import argparse
import importlib.util
import os
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.errors import InputError, SetupError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.sim.training.dataset import make_examples
from allegro_safe_grasp.sim.training.examples import Examples
from allegro_safe_grasp.sim.training.scores import score

_TEST_SHARE = 0.05  # Of the runs. They are kept out of the training, and give the figures.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="the new file for the weights")
    add(
        "--all-hands", action="store_true",
        help="train for every generation and many fingertips, and not for the hand of the settings",
    )  # fmt: skip
    add(
        "--runs", type=number(int, 2, 100_000), default=4000, metavar="N",
        help="simulated grasps of 3 s; each takes 0.2 MB of memory (default: %(default)s)",
    )  # fmt: skip
    add(
        "--steps", type=number(int, 1), default=7000, metavar="N",
        help="steps of the optimiser (default: %(default)s)",
    )  # fmt: skip
    add("--seed", type=number(int, 0, 2**32), default=0, metavar="N", help="of the first run")
    add("--keep", type=Path, metavar="FOLDER", help="keep the simulated runs here, and reuse them")
    add(
        "--workers", type=number(int, 1, 1024), metavar="N",
        help="processes that simulate on this machine (default: one for each core)",
    )  # fmt: skip
    add("--cluster", metavar="ADDRESS", help="simulate on the Dask scheduler at tcp://HOST:PORT")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    _check(args, settings)
    from allegro_safe_grasp.sim.training.fit import calibrate, fit, predict  # PyTorch loads slowly.

    # Each run draws its own joints, so what was measured of the user's must not be assumed.
    settings = Settings(hand=settings.hand)
    seeds = range(args.seed, args.seed + args.runs)
    examples = make_examples(seeds, settings, args.all_hands, args.keep, args.workers, args.cluster)
    tests = max(round(_TEST_SHARE * args.runs), 1)
    unseen = Examples(*(each[:tests] for each in examples))
    seen = Examples(*(each[tests:] for each in examples))
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Training", total=args.steps)
        network = fit(seen, args.steps, args.seed, lambda: progress.advance(task))
    calibrate(network, unseen)
    covered = np.array([seen.conditions.min(axis=(0, 1)), seen.conditions.max(axis=(0, 1))])
    network.weights(covered).save(args.out)

    figures = score(*predict(network, unseen), unseen.truth)
    lines = [f"On {tests} simulated runs that the network was not trained on:"]
    lines += [f"  {name.replace('_', ' ')}: {value:.2f}" for name, value in figures.items()]
    lines += [f"To use the network, set tactile.weights to {args.out.resolve()}"]
    return Outcome({"weights": args.out, "test_runs": tests, **figures}, "\n".join(lines), True)


def _check(args: argparse.Namespace, settings: Settings) -> None:
    """Refuse now what would otherwise fail after the long work."""
    if args.out.exists():
        raise InputError(f"{args.out} exists already; choose a new file for --out")
    if not (args.out.parent.is_dir() and os.access(args.out.parent, os.W_OK)):
        raise InputError(f"cannot write {args.out}: its folder is missing or read-only")
    if args.cluster is not None and (args.workers or args.keep):
        raise InputError("--workers and --keep are for this machine, and not for a cluster")
    if args.all_hands and settings.hand != HandSettings():
        raise InputError("--all-hands draws its own hands; leave out it or the `hand` settings")
    load_hand(settings)
    if not importlib.util.find_spec("torch"):
        raise SetupError(
            "training needs PyTorch: run `pip install '.[train]'` in the project's folder"
        )
