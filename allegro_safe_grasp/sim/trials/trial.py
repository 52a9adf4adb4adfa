"""One trial: a plain squeeze while the grasp settles, then a hostile controller and two pushes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim.judge import SETTLING, Verdict
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.statics import can_carry
from allegro_safe_grasp.sim.trials.draw import TORQUE_LIMIT, Draw, direction, stream
from allegro_safe_grasp.sim.trials.grasps import trial_scene
from allegro_safe_grasp.sim.trials.hostile import Squeeze, hostile

# What each way of running a trial changes in the settings under test.
WAYS: dict[str, dict[str, Any]] = {
    "filtered": {},
    "paper": PAPER,
    "unfiltered": {"filter.enabled": False},
}
_PUSH_TIME = 0.3  # s


class Push(NamedTuple):
    start: float  # s
    force: Array  # N


@dataclass(frozen=True)
class Trial:
    """A draw and what came of it. `chatter` is as in `Loop`."""

    draw: Draw
    verdict: Verdict
    cycles: int
    relaxed_cycles: int
    failed_cycles: int
    chatter: float


def pushes(draw: Draw) -> list[Push]:
    """One in each half of the run, over at least 0.3 s before that half ends."""
    random, half = stream(draw.seed, "pushes"), draw.seconds / 2
    slack = max(half - 2 * _PUSH_TIME, 0.0)
    return [
        Push(begin + random.uniform(0.0, slack), draw.push * direction(random))
        for begin in (SETTLING, SETTLING + half)
    ]


def is_possible(draw: Draw) -> bool:
    """False if statics on the true parameters shows that no torque could carry the load."""
    return can_carry(trial_scene(draw), TORQUE_LIMIT, [push.force for push in pushes(draw)])


def trial_loop(draw: Draw, settings: Settings) -> Loop:
    """The trial, ready to run for `SETTLING + draw.seconds`.

    Whatever `settings` say of the hand, it is the draw's. They learn its side and gravity only.
    """
    own = {"hand.side": draw.side, "hand.gravity": draw.gravity, "hand.torque_limit": TORQUE_LIMIT}
    settings = replace(settings, hand=HandSettings()).replace(own)
    scene, planned = trial_scene(draw), pushes(draw)
    loop = Loop(scene, settings, sensing=draw.sensing, seed=draw.seed)
    first = Squeeze(settings, scene.description, loop.judge.grasping)
    then = hostile(draw.controller, settings, scene.description, stream(draw.seed, "controller"))
    changes = [(push.start + _PUSH_TIME, np.zeros(3)) for push in planned] + list(planned)
    changes.sort(key=lambda change: -change[0])

    def control(sample: JointSample, contacts: Contacts | None) -> Array | None:
        return (first if sample.time < SETTLING else then)(sample, contacts)

    def disturb(loop: Loop) -> None:
        if changes and loop.time >= changes[-1][0]:
            loop.plant.push(changes.pop()[1])

    loop.controller = control
    loop.observers.append(disturb)
    return loop


def run_trial(draw: Draw, settings: Settings) -> Trial:
    """Run to the end, or until the object is dropped."""
    loop = trial_loop(draw, settings)
    loop.run(SETTLING + draw.seconds, stop_at_drop=True)
    counts = loop.cycles, loop.relaxed_cycles, loop.failed_cycles
    return Trial(draw, loop.judge.verdict(), *counts, loop.chatter)
