"""Two studies of the finger gait that `trials` does not make: `gait.py STUDY...`."""

import argparse
import functools
import math
import multiprocessing
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pinocchio as pin

from allegro_safe_grasp import Contacts, GraspController, JointSample, Settings
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.spin import begin_spin, spin_loop
from allegro_safe_grasp.sim.trials.draw import CONTROLLERS
from allegro_safe_grasp.sim.trials.hostile import hostile
from allegro_safe_grasp.sim.trials.summary import markdown

FIRST_SEED = 20_000
NOISES = (0.0, 0.05, 0.1, 0.2, 0.4)  # N m, on each joint in each cycle.
BURSTS = (0.1, 0.3)  # s of a hostile controller in every three.
RUNS, SECONDS = 6, 6.0
Table = Iterator[list[str]]


class Run(NamedTuple):
    turned: float  # rad, in the sense that was asked for.
    seconds: float
    dropped: bool


def in_parallel(run: Callable[[int], Run], count: int) -> np.ndarray:
    """A row for each field of `Run`."""
    spin_loop(Settings()).run(0.01)  # Loads the compiled code once for all.
    with multiprocessing.get_context("fork").Pool() as pool:
        return np.array(pool.map(run, range(FIRST_SEED, FIRST_SEED + count), 1), float).T


def corrupted(noise: float, burst: float, enabled: bool, seed: int) -> Run:
    settings = Settings().replace({"filter.enabled": enabled})
    loop, random = spin_loop(settings, seed), np.random.default_rng([seed, 1])
    controller, way, start = begin_spin(loop), (-1) ** seed, loop.time
    controller.set_spin(way * settings.controller.turn_speed)
    name = CONTROLLERS[1 + seed % (len(CONTROLLERS) - 1)]
    other = hostile(name, loop.settings, loop.filter.description, random)

    def control(sample: JointSample, contacts: Contacts | None) -> np.ndarray | None:
        torque = controller.step(sample, contacts)
        if (loop.time - start - 1.0) % 3.0 < burst:
            return other(sample, contacts)
        return None if torque is None else torque + random.normal(0.0, noise, len(torque))

    loop.controller = control
    loop.run(SECONDS, stop_at_drop=True)
    return Run(way * loop.judge.turned, loop.time - start, loop.judge.dropped)


def noise() -> Table:
    """The gait with noise on its torque, or with bursts of a hostile controller."""
    yield ["Noise, N·m", "Bursts, s", "Filter", "Dropped", "Mean time held, s", "Mean turn, rad"]
    for enabled, label in ((False, "without"), (True, "with")):
        for case in [(each, 0.0) for each in NOISES] + [(0.0, each) for each in BURSTS]:
            runs = in_parallel(functools.partial(corrupted, *case, enabled), RUNS)
            turned, seconds, dropped = runs.mean(axis=1)
            cells = (f"{dropped * RUNS:.0f} of {RUNS}", f"{seconds:.1f}", f"{turned:.2f}")
            yield [*map("{:g}".format, case), label, *cells]


def wear() -> Table:
    """Ten minutes of turns to and fro, five seconds each, in the twist scene."""
    settings = Settings().replace({"controller.regrasp": True})
    controller = GraspController(settings)
    controller.set_goal(np.zeros(3), np.eye(3))
    loop, ends = Loop(twist_scene(settings), settings, controller.step), []
    loop.judge.allow_lifts()
    loop.run(SETTLING)
    for swing in range(121):
        controller.set_goal(np.zeros(3), pin.exp3(np.array([0.7 * (-1) ** swing, 0.0, 0.0])))
        loop.run(5.0, stop_at_drop=True)
        ends.append(math.nan if loop.judge.dropped else loop.judge.turned)
    swings = np.abs(np.diff(ends))
    yield ["First swing, rad", "Last", "Least"]
    yield [f"{each:.2f}" for each in (swings[0], swings[-1], swings.min())]


if __name__ == "__main__":
    studies = {study.__name__: study for study in (noise, wear)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    for study in parser.parse_args().study:
        print(markdown(list(studies[study]())), end="\n\n", flush=True)
