"""How well the contact estimator does, against the simulator's truth and on a real hand.

The estimator only looks on: the filter is off, or has a simulated sensor. So a poor estimate cannot
end a run early and go unmeasured. None of these runs comes from the generator of the training data.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp import JointSample, Settings, TactileEstimator
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.actuation import torque_limits, vendor_to_torque
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.trials.draw import SENSOR_ERROR, SHAPES, Draw
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, close_hand, everyday_loop, misuse
from allegro_safe_grasp.sim.trials.staged import trial_loop

SHARED = Path(__file__).resolve().parents[2] / "shared"
LOOK_EVERY = 5  # Samples.
SECONDS = 3.0  # Of the hostile controller.
LABELS = {"empty": [], "pinch": [0, 3], "three": [0, 1, 3]}
HANDS: dict[str, dict[str, object]] = {
    "v4": {},
    "left v3 at 500 Hz": {"hand.version": "v3", "hand.side": "left", "hand.period": 0.002},
    "v5 B": {"hand.version": "v5", "hand.type": "B"},
    "v4 with larger, longer tips": {"hand.tip_radius": [0.015], "hand.tip_offset": [0, 0, 0.008]},
}
GRAVITY = {"down": (9.81, 0.0, 0.0), "upright": (0.0, 0.0, -9.81)}


class Log(NamedTuple):
    """One run: all its samples, and the truth about the fingertips at some of them."""

    settings: Settings
    samples: list[JointSample]
    truth: dict[int, tuple[Array, Array, Array]]  # Force, normal and tip rotation, by sample.


def watch(loop: Loop) -> Log:
    log = Log(loop.settings, [], {})

    def look(loop: Loop) -> None:
        if len(log.samples) % LOOK_EVERY == 0:
            true = loop.plant.touches()
            log.truth[len(log.samples)] = (
                true.force.copy(), true.normal.copy(), loop.plant.tip_rotations().copy(),
            )  # fmt: skip
        log.samples.append(loop.sample)

    loop.observers.append(look)
    return log


def staged(shape: str, seed: int) -> Iterator[Log]:
    """Grasps that are made in advance, under a hostile controller, until the first violation."""
    for draw in map(Draw.from_seed, itertools.count(seed)):
        if draw.shape == shape:
            sensing = dataclasses.replace(draw.sensing, contact_error=SENSOR_ERROR)
            loop = trial_loop(dataclasses.replace(draw, sensing=sensing), Settings())
            log = watch(loop)
            while loop.time < SETTLING + SECONDS and loop.judge.verdict().held:
                loop.run(0.03)
            yield log


def everyday(settings: Settings, seeds: Iterable[int]) -> Iterator[Log]:
    """A flawed hand closes on an object; then a hostile controller, pushes and a rolling wrist."""
    for seed in seeds:
        draw = EverydayDraw.from_seed(seed, settings)
        sensing = dataclasses.replace(draw.hand.sensing, contact_error=SENSOR_ERROR)
        hand = dataclasses.replace(draw.hand, sensing=sensing)
        draw = dataclasses.replace(draw, hand=hand, seconds=SECONDS)
        loop = everyday_loop(draw, settings)
        log = watch(loop)
        close_hand(loop, draw.closing)
        misuse(loop, draw)
        yield log


def published(folder: Path, seed: int) -> Iterator[Log]:
    """Each planned grasp, made by position control on a flawed hand, and held for 1.2 s."""
    from allegro_safe_grasp.sim.trials import published
    from allegro_safe_grasp.sim.trials.trial import Run

    grasps, settings = published.read_grasps(folder), Settings().replace({"filter.enabled": False})
    for each in range(seed, seed + len(grasps)):
        draw = published.GraspDraw.from_seed(each, settings, grasps, published.CONSTANT)
        draw = dataclasses.replace(draw, scene=dataclasses.replace(draw.scene, seconds=0.5))
        loop = published.grasp_loop(draw, settings)
        log = watch(loop)
        published.play_grasp(Run(loop), draw)
        yield log


def suites(seed: int, count: int, grasps: Path) -> Iterator[tuple[str, Iterable[Log]]]:
    """The name and the runs of each row. Each everyday row has seeds of its own."""
    if grasps.is_dir():
        yield "Published grasps", published(grasps, seed)
    for shape in SHAPES:
        yield f"Staged {shape}", itertools.islice(staged(shape, seed), count)
    for place, (name, changes) in enumerate(HANDS.items()):
        first = seed + place * count
        yield (
            f"Everyday, {name}",
            everyday(Settings().replace(changes), range(first, first + count)),
        )


def row(name: str, logs: Iterable[Log], weights: str = "") -> str:
    """Play the logs to the estimator, and give a row of the table."""
    looks, runs = [], 0
    points, normals = np.zeros((2, 4, 3))
    for log in logs:
        estimator = TactileEstimator(log.settings.replace({"tactile.weights": weights}))
        runs += 1
        for k, sample in enumerate(log.samples):
            felt = estimator.step(sample)
            if k in log.truth:
                force, normal, rotations = log.truth[k]
                place_contacts(points, rotations, np.zeros(4), felt.coordinates, points, normals)
                error = np.arccos((normals * normal).sum(axis=1).clip(-1.0, 1.0))
                wrong = np.linalg.norm(felt.force - force, axis=1)
                pressing = (force * normal).sum(axis=1)
                looks.append((pressing, felt.touching, error, felt.doubt, wrong))
    pressing, on, error, doubt, wrong = np.array(looks).transpose(1, 0, 2)
    firm, found = pressing > 1.0, (pressing > 1.0) & (on > 0)
    median, p95 = np.degrees(np.percentile(error[found], [50, 95]))
    return (
        f"| {name} | {runs} | {100 * (1 - on[firm].mean()):.1f} % "
        f"| {100 * on[pressing == 0.0].mean():.1f} % "
        f"| {median:.1f}°, {p95:.1f}° | {100 * (error < 2 * doubt)[found].mean():.0f} % "
        f"| {np.median(wrong[found]):.2f} N |"
    )


def real_grasp(file: Path, weights: str = "") -> tuple[list[int], Array]:
    """The labelled fingers of a real v4's grasp, and for what share of the hold each is felt."""
    label, pose, _ = file.stem.split("_")
    settings = Settings().replace({"hand.gravity": GRAVITY[pose], "tactile.weights": weights})
    table, limits = np.loadtxt(file, delimiter=",", skiprows=1), torque_limits(settings)
    times = np.arange(0.0, table[-1, 0], settings.hand.period)
    table = np.column_stack([np.interp(times, table[:, 0], column) for column in table.T])
    efforts = (table[:, 17:33] * vendor_to_torque(settings)).clip(-limits, limits)
    estimator = TactileEstimator(settings)
    samples = map(JointSample, times, table[:, 1:17], itertools.repeat(np.zeros(16)), efforts)
    felt = np.array([estimator.step(sample).touching for sample in samples])
    return LABELS[label], felt[times > 3.5].mean(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10, help="runs in each row")
    parser.add_argument("--seed", type=int, default=100_000, help="the first seed")
    parser.add_argument("--shared", type=Path, default=SHARED, help="has grasps/ and recordings/")
    parser.add_argument("--weights", default="", help="a network other than the built-in one")
    args = parser.parse_args()
    print("| Grasps | Runs | Missed | False | Normal: median, p95 | Within 2 doubts | Force |")
    print("|---|---|---|---|---|---|---|")
    for name, logs in suites(args.seed, args.count, args.shared / "grasps"):
        print(row(name, logs, args.weights), flush=True)
    if not args.shared.is_dir():
        print(f"{args.shared} is missing, so the published and the real grasps are left out.")
    for file in sorted(args.shared.glob("recordings/v4_grasps/*.csv")):
        label, shares = real_grasp(file, args.weights)
        print(f"{file.stem}: fingers {label}; felt for {np.round(100 * shares)} % of the time")


if __name__ == "__main__":
    main()
