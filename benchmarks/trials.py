"""The tables of docs/trials.md that `trials` does not print: `trials.py STUDY...`."""

import argparse
import itertools
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pinocchio as pin

from allegro_safe_grasp import GraspController, Settings
from allegro_safe_grasp.hand.virtual_frame import virtual_frame
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.pick_up import pick_up_scene, run_pick_up
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.suites import SUITES
from allegro_safe_grasp.sim.trials.summary import markdown, tally

STAGED = SUITES["staged"].scenario
Table = Iterator[list[str]]
BEYOND = {
    "push": ("Push, N", (3.0, 4.0, 6.0)),
    "delay": ("Delay, samples", (5, 7, 10)),
    "friction": ("True friction", (0.6, 0.5, 0.4)),
    "mass": ("Mass, kg", (0.3, 0.45, 0.6)),
}


def seeds(args: argparse.Namespace) -> Iterator[int]:
    return itertools.count(args.seed)


def draws(args: argparse.Namespace) -> Iterator[Draw]:
    return map(Draw.from_seed, seeds(args))


def counts(some: Iterable[Draw], args: argparse.Namespace) -> list[str]:
    batch = run_batch(
        STAGED, list(itertools.islice(some, args.count)), {"": Settings()}, args.workers
    )
    return [*map(str, tally(batch.trials[""]).values())]


def limits(args: argparse.Namespace) -> Table:
    def beyond(key: str, value: float, draw: Draw) -> Draw:
        if key == "delay":
            return replace(draw, sensing=replace(draw.sensing, delay=value))
        return replace(draw, **{key: value})

    yield ["Beyond the range", "Value", "Trials", "Held", "Dropped"]
    for key, (name, values) in BEYOND.items():
        for value in values:
            yield [name, f"{value:g}", *counts((beyond(key, value, d) for d in draws(args)), args)]


def tactile(args: argparse.Namespace) -> Table:
    yield ["Tactile emulation alone", "Trials", "Held", "Dropped"]
    for shape in ("box", "cylinder"):
        blind = (replace(d, sensing=replace(d.sensing, contact_error=None)) for d in draws(args))
        yield [shape, *counts((draw for draw in blind if draw.shape == shape), args)]


def reach(_: argparse.Namespace) -> Table:
    """Arrival is within a fifth of the goal, as the paper's 0.06 rad is of its 0.3."""

    def arrival(goal: np.ndarray, enabled: bool) -> float:
        settings = Settings().replace({"filter.enabled": enabled})
        controller = GraspController(settings)
        controller.set_goal(np.zeros(3), np.eye(3))
        loop = Loop(twist_scene(settings), settings, controller.step)
        loop.run(SETTLING)
        origin, axes = virtual_frame(loop.plant.tip_positions())
        controller.set_goal(goal[:3], pin.exp3(goal[3:]))
        while loop.time < 4.0 and loop.judge.verdict().held:
            loop.step()
            now, turned = virtual_frame(loop.plant.tip_positions())
            if np.append(now - origin, pin.log3(turned @ axes.T)) @ goal > 0.8 * goal @ goal:
                return loop.time - SETTLING
        return math.nan

    yield ["Goal", "Unfiltered, s", "Filtered, s", "Ratio"]
    goals = [(3, 0.3), (3, -0.3), (3, 0.5), (4, 0.2), (5, 0.2), (1, 0.02), (2, -0.02)]
    for axis, size in goals:
        free, safe = (arrival(size * np.eye(6)[axis], enabled) for enabled in (False, True))
        name = f"{size:+g} rad about" if axis > 2 else f"{1e3 * size:+g} mm along"
        cells = (f"{value:.2f}".replace("nan", "none") for value in (free, safe, safe / free))
        yield [f"{name} {'xyz'[axis % 3]}", *cells]


def pick_up(args: argparse.Namespace) -> Table:
    good = 0
    for seed in range(args.seed, args.seed + args.count):
        loop = Loop(pick_up_scene(Settings(), seed), Settings(), seed=seed)
        good += run_pick_up(loop) and loop.judge.verdict().held
    yield from (["Seeds", "Held and released"], [str(args.count), str(good)])


if __name__ == "__main__":
    every = (limits, tactile, reach, pick_up)
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    parser.add_argument("--count", type=int, default=60, help="draws in each row (default 60)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    for study in options.study:
        print(markdown(list(studies[study](options))), end="\n\n", flush=True)
