"""How well `identify` finds emulated hands over CAN, and how well it predicts a real one.

python benchmarks/identify.py [--hands 20] [--first-seed 0] [--log v4_2020_random_motion.csv]
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.joint_model import JointModel
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.fit import fit
from allegro_safe_grasp.identify.logs import read_log
from allegro_safe_grasp.identify.predict import Predictor
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess
from allegro_safe_grasp.sim.hands import random_hand

KINDS = [
    {},
    {"hand.side": "left"},
    {"hand.version": "v5"},
    {"hand.version": "v5", "hand.type": "B", "hand.side": "left"},
]
FIRST_DEFAULTS = JointModel(np.full(16, 0.001), np.full(16, 0.03), np.full(16, 0.025), 1.0)


def emulated(seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Which values were found, in the driver's N m and in true ones; and the delay's error."""
    kind = KINDS[seed % len(KINDS)]
    settings = Settings().replace(kind)
    with EmulatorProcess(settings, scene="empty", seed=seed, hand="random") as emulator:
        link = {"can.interface": "socketcand", "can.host": "127.0.0.1", "can.port": emulator.port}
        changes = {**kind, **link, "node.lockstep": "true"}
        command = [sys.executable, "-m", "allegro_safe_grasp", "identify", "--yes", "--json"]
        command += [f"--set={key}={value}" for key, value in changes.items()]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        violations = emulator.status()["violations"]
    if not done.stdout:
        print(f"seed {seed}: {done.stderr.splitlines()[-1]}")
        return np.zeros((3, 16), bool), np.zeros((3, 16), bool), np.nan
    result, hand = json.loads(done.stdout), random_hand(np.random.default_rng(seed), settings)
    found = np.array([result[name] for name in ("rotor_inertia", "damping", "friction")])
    found[:, [each["joint"] for each in result["not_fitted"]]] = np.nan
    true = np.array([hand.flaws.rotor_inertia, hand.flaws.damping, hand.flaws.joint_friction])
    near = [
        np.abs(found - each) < [0.2 * each[0], 0.2 * each[1], np.full(16, 0.005)]
        for each in (true / hand.flaws.torque_scale, true)
    ]
    print(
        f"seed {seed}: {near[0].all(axis=0).sum()} of 16 joints; delay {result['delay']} for "
        f"{hand.sensing.delay}; not fitted {result['not_fitted']}; violations {violations}",
        flush=True,
    )
    return near[0], near[1], result["delay"] - hand.sensing.delay


def real(path: str) -> None:
    motion, settings, description, _ = read_log(path, Options({}))
    hand, stock = HandModel(description), generation_of(settings.hand).joints
    found = fit(motion, hand, settings)
    for name, values in zip(JointModel._fields, found.model, strict=True):
        print(
            f"{name}: median {np.median(values):.4f}, {np.min(values):.4f} to {np.max(values):.4f}"
        )
    defaults = JointModel(
        *np.array([stock.rotor_inertia, stock.damping, stock.friction]), stock.delay
    )
    predictor = Predictor(motion, found.first_unseen, hand, found.gravity, settings.hand.period)
    print(f"{len(predictor.rows)} predictions of each joint; not fitted: {found.troubles}")
    models = {"first defaults": FIRST_DEFAULTS, "defaults": defaults, "fit": found.model}
    for name, model in models.items():
        error = predictor.predict(model).error()
        print(f"{name}: median {1e3 * error['median']:.0f} mrad, rms {1e3 * error['rms']:.0f} mrad")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hands", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--log", help="a real hand's recording")
    args = parser.parse_args()
    if args.log:
        real(args.log)
    if args.hands:
        with ThreadPoolExecutor(args.jobs) as pool:
            runs = list(pool.map(emulated, range(args.first_seed, args.first_seed + args.hands)))
        commanded, true, delays = (np.array(column) for column in zip(*runs, strict=True))
        for name, near in (("the driver's N m", commanded), ("true N m", true)):
            each = ", ".join(f"{share:.1%}" for share in near.mean(axis=(0, 2)))
            print(
                f"In {name}: inertia, damping, friction {each}; all {near.all(axis=1).mean():.1%}"
            )
        print(f"The delay is off by {np.nanmin(delays):+.2f} to {np.nanmax(delays):+.2f} samples.")


if __name__ == "__main__":
    main()
