"""The hardest impacts within an empty hand under random targets, with and without their guard."""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from allegro_safe_grasp import JointController, Settings
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings.load import read_changes
from allegro_safe_grasp.sim.hands import NAMED_HANDS, chosen_hand
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.mjcf import TIMESTEP
from allegro_safe_grasp.sim.scene import Scene

PERIODS = (0.05, 0.2, 0.5)  # s between two targets; seeds in a row take them in turn.
APART = 0.01  # s without contact, after which two parts meet anew.


def impacts(settings: Settings, hand_name: str, seed: int, seconds: float) -> list[tuple]:
    """Each time that two parts meet: their closing speed (m/s), and whether one is the palm."""
    random, description = np.random.default_rng(seed), load_hand(settings)
    hand, start = chosen_hand(hand_name, random, settings), description.lower.clip(0.0)
    scene = Scene(description, start, None, np.array(settings.hand.gravity), hand.flaws)
    loop, joints = Loop(scene, settings, sensing=hand.sensing, seed=seed), JointController(settings)
    loop.follow(joints)
    model, data, advance = loop.plant.model, loop.plant.data, loop.plant.advance
    found, touched = [], {}

    def advance_and_look(torque: Array, duration: float) -> None:
        """An impact is over within a cycle, so look after each step of the physics."""
        for _ in range(round(duration / TIMESTEP)):
            advance(torque, TIMESTEP)
            if not data.ncon:
                continue
            rows = data.contact.efc_address.tolist()
            pairs = list(map(tuple, model.geom_bodyid[data.contact.geom].tolist()))
            for pair, row in zip(pairs, rows, strict=True):
                if row >= 0 and data.time - touched.get(pair, -1.0) > APART:
                    found.append((-data.efc_vel[row], 0 in pair))
            touched.update(dict.fromkeys(pairs, data.time))

    loop.plant.advance = advance_and_look  # type: ignore[method-assign]
    period = PERIODS[seed % len(PERIODS)]
    for _ in range(round(seconds / period)):
        joints.set_target(random.uniform(description.lower, description.upper))
        loop.run(period)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=9, help="seeds to run (default 9)")
    add("--seed", type=int, default=0, help="the first seed (default 0)")
    add("--seconds", type=float, default=10.0, help="of each run (default 10)")
    add("--hand", choices=(*NAMED_HANDS, "random"), default="measured-v4")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    args = parser.parse_args()
    settings = Settings().replace(read_changes(None, args.set))
    print(
        "| Guard | Impacts between fingers | Hardest, m/s | Mean of the ten hardest, m/s "
        "| Hardest on the palm, m/s |\n|---|---|---|---|---|"
    )
    for on in (False, True):
        chosen, seeds = settings.replace({"guards.impact": on}), range(args.count)
        found = [x for i in seeds for x in impacts(chosen, args.hand, args.seed + i, args.seconds)]
        fingers = sorted(speed for speed, palm in found if not palm) or [0.0]
        on_palm = max((speed for speed, palm in found if palm), default=0.0)
        print(
            f"| {'on' if on else 'off'} | {len(fingers)} | {fingers[-1]:.2f} "
            f"| {np.mean(fingers[-10:]):.2f} | {on_palm:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
