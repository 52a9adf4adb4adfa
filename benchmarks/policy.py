"""A rotation policy that others trained, under each protection: `policy.py FOLDER`.

The folder has `rotation.npz`, the weights of an actor from HORA (Qi et al., In-Hand Object Rotation
via Rapid Motor Adaptation). It turns an object on the fingertips, palm up, from joint angles alone.
"""

import argparse
import functools
import json
import math
import os
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from allegro_safe_grasp import JointController, Settings
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.settings.load import read_changes
from allegro_safe_grasp.sim.hands import NAMED_HANDS, SimulatedHand, chosen_hand
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials.batch import STILL, UNFILTERED, Batch, Scenario, run_batch
from allegro_safe_grasp.sim.trials.everyday import trial_hand
from allegro_safe_grasp.sim.trials.grasps import ALONG_X
from allegro_safe_grasp.sim.trials.summary import by_way, middle
from allegro_safe_grasp.sim.trials.trial import Run

# The hand that the policy was trained for, and its servo.
LONG_TIPS = {"hand.tip_offset": (0.0, 0.0, 0.0248), "hand.tip_radius": (0.01235,)}
STIFFNESS, DAMPING, DAMPING_WITH_LAG = 3.0, 0.1, 0.05  # N m/rad, N m s/rad
PERIOD, STEP = 0.05, 1 / 24  # s between actions, and rad for an action of 1.
# Our joint for each of the policy's, whose order is index, thumb, middle, ring.
ORDER = np.r_[0:4, 12:16, 4:12]
CRADLE = np.array([
    0.082, 1.244, 0.265, 0.298, 0.005, 1.096, 0.080, 0.150,
    0.029, 1.337, 0.285, 0.317, 1.104, 1.163, 0.953, -0.138,
])  # fmt: skip
CENTRE = np.array([0.16, 0.01, 0.01])  # m, palm frame
WAY_ROUND = -1.0  # The sign of its turn about the palm's normal.
DROPOUT, DROPOUT_EVERY = 0.3, 2.5  # s
WAYS = {
    "catch": {"filter.protection": "catch"},
    "strict": {"filter.protection": "strict"},
    UNFILTERED: {"filter.enabled": False},
    STILL: {"filter.enabled": False},
}


class Policy:
    """Call it 20 times a second with the joint angles, to get the next targets; rad, CAN order."""

    def __init__(self, weights: Path, hand: HandDescription, target: Array) -> None:
        self._net, self._lower, self._upper = dict(np.load(weights)), hand.lower, hand.upper
        self._target = target
        self._frames: deque[Array] = deque(maxlen=3)

    def __call__(self, angles: Array) -> Array:
        net, lower, upper = self._net, self._lower, self._upper
        scaled = (2 * angles - lower - upper) / (upper - lower)
        frame = np.concatenate([scaled[ORDER], self._target[ORDER]])
        self._frames.extend([frame] * (1 if self._frames else 3))
        x = (np.concatenate(self._frames) - net["mean"]) / np.sqrt(net["variance"] + 1e-5)
        x = x.clip(-5, 5).astype(np.float32)
        for layer in range(4):
            x = net[f"weight_{layer}"] @ x + net[f"bias_{layer}"]
            x = np.where(x > 0, x, np.expm1(np.minimum(x, 0))) if layer < 3 else x
        action = x.clip(-1, 1)[np.argsort(ORDER)]
        self._target = (self._target + STEP * action).clip(lower, upper)
        return self._target


@dataclass(frozen=True)
class PolicyDraw:
    seed: int
    weights: Path
    hand_name: str
    seconds: float
    dropouts: bool

    @property
    def hand(self) -> SimulatedHand:
        return chosen_hand(self.hand_name, np.random.default_rng([self.seed, 0]), Settings())

    @property
    def body(self) -> Body:
        random = np.random.default_rng([self.seed, 1])
        size, mass = np.full(3, random.uniform(0.028, 0.034)), random.uniform(0.03, 0.15)
        shape = "cylinder" if self.seed % 2 else "ball"
        return Body(shape, size, mass, CENTRE, random.uniform(0.8, 1.5), ALONG_X)

    @property
    def settings(self) -> dict[str, Any]:
        damping = DAMPING if self.hand.sensing.delay <= 2 else DAMPING_WITH_LAG
        servo = {"controller.joint_stiffness": STIFFNESS, "controller.joint_damping": damping}
        return LONG_TIPS | servo

    def facts(self) -> dict[str, Any]:
        body = self.body
        return {"shape": body.shape, "radius": body.size[0], "mass": body.mass}

    def __str__(self) -> str:
        return f"{1000 * self.body.mass:.0f} g {self.body.shape}, {self.hand_name} hand"


@functools.lru_cache(maxsize=1)  # The ways of one draw share it.
def start(draw: PolicyDraw) -> tuple[Scene, Array]:
    """A scene in which three or more tips carry the object, and the first targets."""
    settings, random = Settings().replace(LONG_TIPS), np.random.default_rng([draw.seed, 2])
    hand = trial_hand(settings)
    scene = Scene(hand, CRADLE, draw.body, np.array(settings.hand.gravity), draw.hand.flaws)
    while True:
        target = (CRADLE + random.uniform(-0.25, 0.25, 16)).clip(hand.lower, hand.upper)
        plant = Plant(replace(scene, start=target))
        if plant.data.ncon and plant.data.contact.dist.min() < -0.01:
            continue
        for _ in range(200):
            plant.advance(
                STIFFNESS * (target - plant.position) - 0.05 * plant.velocity + 1e-9, 0.002
            )
            if math.dist(plant.object_position(), CENTRE) > 0.015:
                break
        else:
            touches, angles = plant.touches(), plant.position
            if touches.touching.sum() >= 3 and not touches.links[0]:
                pose = {"position": plant.object_position(), "rotation": plant.object_rotation()}
                scene = replace(scene, start=angles, body=replace(draw.body, **pose))
                return scene, target.clip(angles - 0.06, angles + 0.06)


def build(draw: PolicyDraw, settings: Settings) -> Loop:
    sensing = draw.hand.sensing
    return Loop(start(draw)[0], settings.replace(draw.settings), sensing=sensing, seed=draw.seed)


def play(run: Run, draw: PolicyDraw) -> dict[str, Any]:
    """During a dropout the policy goes on, but the all-zero pose replaces its targets."""
    loop, (scene, target) = run.loop, start(draw)
    joints = JointController(loop.settings, scene.description)
    policy = Policy(draw.weights, scene.description, target)
    joints.set_target(target)
    loop.follow(joints)
    loop.judge.watch_pose(may_turn=True)
    loop.run(0.5, stop_at_drop=True)
    if loop.judge.dropped:
        run.set_aside("the object fell before the policy began")
    run.begin()
    began, turned, actions, named_after = loop.time, loop.judge.turned, 0, math.nan
    while (time := loop.time - began) < draw.seconds and not loop.judge.dropped:
        if time >= actions * PERIOD:
            target, actions = policy(loop.sample.position), actions + 1
            lost = draw.dropouts and time % DROPOUT_EVERY >= DROPOUT_EVERY - DROPOUT
            joints.set_target(np.zeros(16) if lost else target)
        loop.step()
        if math.isnan(named_after) and loop.result.held_back and "catch" in loop.result.note:
            named_after = time
    turned = WAY_ROUND * (loop.judge.turned - turned)
    return {"turned_rad": turned, "seconds": time, "catch_named_after": named_after}


def summarise(batch: Batch) -> dict[str, dict[str, Any]]:
    """The speed is the whole turn of all runs over the whole time for which they had the object."""
    figures = {}
    for way, trials in batch.trials.items():
        named = [t["catch_named_after"] for t in trials if t["catch_named_after"] is not None]
        seconds = sum(trial["seconds"] for trial in trials)
        figures[way] = {
            "count": len(trials),
            "dropped": sum(trial["dropped"] for trial in trials),
            "speed": sum(trial["turned_rad"] for trial in trials) / max(seconds, PERIOD),
            "named_in_time": sum(time <= 1.0 for time in named),
            "named_after": middle(named),
            "trials": trials,
        }
    for own in figures.values():
        own["speed_kept"] = own["speed"] / figures[UNFILTERED]["speed"]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="the folder that has rotation.npz")
    add("--count", type=int, default=20, help="seeds to run (default 20)")
    add("--seed", type=int, default=0, help="the first seed (default 0)")
    add("--seconds", type=float, default=10.0, help="of each run (default 10)")
    add("--hand", choices=(*NAMED_HANDS, "random"), default="measured-v4")
    add("--ways", nargs="+", choices=WAYS, default=list(WAYS), help="unfiltered is always run")
    add("--only", choices=("clean", "dropouts"), help="run one of the two conditions")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    add("--workers", type=int, help="processes (default: one for each core)")
    add("--records", type=Path, metavar="FILE", help="also write every run's record there, as JSON")
    args = parser.parse_args()
    if not (weights := args.folder / "rotation.npz").is_file():
        parser.error(f"there is no file {weights}")
    settings = Settings().replace(read_changes(None, args.set))
    ways = {way: settings.replace(WAYS[way]) for way in WAYS if way in (*args.ways, UNFILTERED)}
    columns = {
        "Runs": "{count}", "Dropped": "{dropped}", "Speed, rad/s": "{speed:.2f}",
        "Motion kept": "{speed_kept:.0%}", "A note names `catch` within 1 s": "{named_in_time}",
        "Median time to it, s": "{named_after:.2f}",
    }  # fmt: skip
    results = {}
    for condition in [args.only] if args.only else ["clean", "dropouts"]:
        draws = [
            PolicyDraw(seed, weights, args.hand, args.seconds, condition == "dropouts")
            for seed in range(args.seed, args.seed + args.count)
        ]
        batch = run_batch(Scenario(build, play, paired=True), draws, ways, args.workers)
        results[condition] = summarise(batch)
        print(f"{condition}, {len(batch.set_aside)} set aside:\n")
        print(by_way(results[condition], columns), end="\n\n", flush=True)
    if args.records:
        args.records.write_text(json.dumps(results), "utf-8")


if __name__ == "__main__":
    main()
