"""A staged trial: a plain squeeze while the grasp settles, then a hostile controller."""

import dataclasses
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.statics import Load, can_carry
from allegro_safe_grasp.sim.trials.draw import TORQUE_LIMIT, Draw, stream
from allegro_safe_grasp.sim.trials.grasps import trial_scene
from allegro_safe_grasp.sim.trials.hostile import Squeeze, hostile
from allegro_safe_grasp.sim.trials.trial import (
    TOO_HEAVY,
    Push,
    Run,
    Trial,
    apply_pushes,
    plan_pushes,
)


def pushes(draw: Draw) -> list[Push]:
    """One in each half of the run."""
    half = draw.seconds / 2
    return plan_pushes(draw.seed, draw.push, SETTLING + np.array([0.0, half]), half)


def is_possible(draw: Draw) -> bool:
    """False if statics on the true parameters shows that no torque could carry the load."""
    forces = np.zeros(3), *(push.force for push in pushes(draw))
    loads = [Load(np.array(draw.gravity), force) for force in forces]
    return can_carry(Plant(trial_scene(draw)), np.full(16, TORQUE_LIMIT), loads)


def trial_loop(draw: Draw, settings: Settings) -> Loop:
    """The trial, ready to run for `SETTLING + draw.seconds`.

    Whatever `settings` say of the hand, it is the draw's. They learn its side and gravity only.
    """
    own = {"hand.side": draw.side, "hand.gravity": draw.gravity, "hand.torque_limit": TORQUE_LIMIT}
    settings = dataclasses.replace(settings, hand=HandSettings()).replace(own)
    scene = dataclasses.replace(trial_scene(draw), description=load_hand(settings))
    loop = Loop(scene, settings, sensing=draw.sensing, seed=draw.seed)
    first = Squeeze(settings, scene.description, loop.judge.grasping)
    then = hostile(draw.controller, settings, scene.description, stream(draw.seed, "controller"))

    def control(sample: JointSample, contacts: Contacts | None) -> Array | None:
        return (first if sample.time < SETTLING else then)(sample, contacts)

    loop.controller = control
    apply_pushes(loop, pushes(draw))
    return loop


def run_trial(draw: Draw, settings: Settings) -> Trial:
    """Run to the end, or until the object is dropped."""
    loop = trial_loop(draw, settings)
    loop.run(SETTLING + draw.seconds, stop_at_drop=True)
    return Trial.of(draw, loop)


def play_staged(run: Run, draw: Draw) -> dict[str, Any]:
    if run.decides and not is_possible(draw):
        run.set_aside(TOO_HEAVY)
    run.loop.run(SETTLING, stop_at_drop=True)
    run.begin()
    run.loop.run(draw.seconds, stop_at_drop=True)
    return {}
