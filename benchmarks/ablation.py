"""Strict protection with one mechanism switched off at a time, on the same hard grasps."""

import argparse
import dataclasses
import importlib
import itertools
import math
import multiprocessing
import os
from collections.abc import Iterator
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from allegro_safe_grasp import Settings
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw
from allegro_safe_grasp.sim.trials.suites import SUITES
from allegro_safe_grasp.sim.trials.summary import markdown

# What switches each off: a setting, or a constant as `module:name` under `grasp`.
MECHANISMS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "catch": {"catch:_COLLAPSE": math.inf, "catch:_LEAP": math.inf, "catch:_NO_TORQUE": 0.0},
    "speed limit": {"filter.speed_limit": 0.0},
    "leading back": {"program.drive:NEAR": math.inf},
    "slowing with distance": {"constraints.joint_limits:NEAR": 10.0},
    "creep spring": {"program.creep:_STIFFNESS": 0.0},
    "pressing back": {"holding:_PRESS_BACK": 0.0},
    "gravity fit": {"model.wrench:_GAIN": 0.0},
    "friction share": {"model.wrench:_MOST_FRICTION": 0.0},
    "lighter rotor": {"model.ringing:_CUT": 1.0},
    "damping margin": {"filter.damping_margin": 0.0},
    "rolling travel": {"filter.travel_limit": 0.0},
    "singular pose": {"filter.least_lever": 0.0},
    "clearance": {"filter.clearance": 0.0},
}


def hard_draws(seed: int) -> Iterator[EverydayDraw]:
    """The everyday suite's hardest: over 120 g, friction under 1, and a wrist that rolls."""
    for draw in (EverydayDraw.from_seed(each, Settings()) for each in itertools.count(seed)):
        if draw.wrist and draw.body.mass > 0.12 and draw.body.friction < 1.0:
            yield dataclasses.replace(draw, seconds=5.0)


def run(name: str, seed: int, count: int) -> dict[int, tuple[bool, float]]:
    """By seed: whether it dropped, and the longest slide, m. Constants are compiled in, so this
    needs a fresh process."""
    changes = dict(MECHANISMS[name])
    for key in [key for key in changes if ":" in key]:
        path, constant = key.split(":")
        module = importlib.import_module(f"allegro_safe_grasp.grasp.{path}")
        getattr(module, constant)  # A renamed constant must fail here, not pass for harmless.
        setattr(module, constant, changes.pop(key))
    draws = list(itertools.islice(hard_draws(seed), count))
    batch = run_batch(SUITES["everyday"].scenario, draws, {name: Settings().replace(changes)}, 1)
    return {each["seed"]: (each["dropped"], each["slide"]) for each in batch.trials[name]}


def compare(own: dict[int, tuple[bool, float]], usual: dict[int, tuple[bool, float]]) -> list[str]:
    pairs = [(own[seed], usual[seed]) for seed in own if seed in usual]
    slides = [math.log((a[1] + 1e-4) / (b[1] + 1e-4)) for a, b in pairs if not (a[0] or b[0])]
    error = np.std(slides) / math.sqrt(len(slides))
    dropped = sum(a[0] for a, _ in pairs), sum(a[0] and not b[0] for a, b in pairs)
    return [*map(str, (len(pairs), *dropped)), f"{np.exp(np.mean(slides)):.2f} ± {error:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MECHANISMS, default=list(MECHANISMS)[1:])
    parser.add_argument("--count", type=int, default=60, help="draws in each row (default 60)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    args = parser.parse_args()
    names = ["nothing", *args.only]
    with multiprocessing.get_context("spawn").Pool(args.workers, maxtasksperchild=1) as pool:
        results = pool.starmap(run, [(name, args.seed, args.count) for name in names], 1)
    rows = [[name, *compare(own, results[0])] for name, own in zip(names, results, strict=True)]
    print(markdown([["Switched off", "Runs", "Dropped", "Only here", "Slide, ratio"], *rows]))
