"""How well tactile emulation finds contacts, for each shape, against the simulator's truth.

It looks on at the randomised trials. The filter gets a simulated sensor there, so that a poor
estimate cannot end a run early and go unmeasured. A run counts until its first violation.
"""

import argparse
import dataclasses
import itertools

import numpy as np

from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.trials.draw import SENSOR_ERROR, SHAPES, Draw
from allegro_safe_grasp.sim.trials.staged import trial_loop
from allegro_safe_grasp.tactile.estimator import TactileEstimator


@dataclasses.dataclass
class Run:
    found: float = np.inf  # When all grasping fingers were first reported, s.
    lost: bool = False  # A grasping finger went unreported after that.
    false: bool = False  # A fingertip that was not on the object was reported.
    errors: list[float] = dataclasses.field(default_factory=list)  # Of the normals, degrees.


def measure(draw: Draw) -> Run:
    sensing = dataclasses.replace(draw.sensing, contact_error=SENSOR_ERROR)
    loop, run = trial_loop(dataclasses.replace(draw, sensing=sensing), Settings()), Run()
    plant, grasping = loop.plant, loop.judge.grasping
    estimator = TactileEstimator(loop.settings, plant.scene.description)
    points, normals = np.zeros((2, len(grasping), 3))
    while loop.time < SETTLING + draw.seconds:
        loop.step()
        touching, coordinates = estimator.step(loop.sample)
        if loop.cycles % 5:
            continue
        if not loop.judge.verdict().held:
            break
        truth = plant.touches()
        run.false |= bool((touching & ~truth.touching & ~grasping).any())
        if touching[grasping].all():
            run.found = min(run.found, loop.time)
            tips, rotations = plant.tip_positions(), plant.tip_rotations()
            place_contacts(tips, rotations, np.ones(len(tips)), coordinates, points, normals)
            cosines = (normals * truth.normal).sum(axis=1)[grasping & truth.touching]
            run.errors += np.degrees(np.arccos(cosines.clip(-1.0, 1.0))).tolist()
        else:
            run.lost |= loop.time > run.found
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50, help="trials of each shape")
    parser.add_argument("--seed", type=int, default=5000, help="the first seed")
    args = parser.parse_args()
    print("| Shape | Grasp found | After | Lost a finger | False contact | Normal: median, p95 |")
    print("|---|---|---|---|---|---|")
    for shape in SHAPES:
        draws = (d for d in map(Draw.from_seed, itertools.count(args.seed)) if d.shape == shape)
        runs = [measure(draw) for draw in itertools.islice(draws, args.count)]
        found = [run.found for run in runs if run.errors]
        median, p95 = np.percentile([e for run in runs for e in run.errors] or np.nan, [50, 95])
        print(
            f"| {shape} | {len(found)} of {len(runs)} | {np.median(found) * 1000:.0f} ms "
            f"| {sum(run.lost for run in runs)} | {sum(run.false for run in runs)} "
            f"| {median:.1f}°, {p95:.1f}° |",
            flush=True,
        )


if __name__ == "__main__":
    main()
