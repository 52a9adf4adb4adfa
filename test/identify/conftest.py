from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.exercise import exercise
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.identify.steering import Steering
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import random_hand
from allegro_safe_grasp.sim.identified import Rig
from allegro_safe_grasp.sim.scenarios import empty_scene


@pytest.fixture(scope="session")
def exercised():
    """A drawn hand with every flaw, its true values in the driver's N m, and its exercise."""
    settings = Settings()
    hand = random_hand(np.random.default_rng(3), settings)
    scene, flaws = replace(empty_scene(settings), flaws=hand.flaws), hand.flaws
    rig, model, contacts = Rig(scene, hand.sensing, settings), HandModel(scene.description), []

    def step(torque):
        contacts.append(rig.plant.data.ncon)
        return rig(torque)

    motion = Motion.from_samples(exercise(Steering(step, model, settings)), settings.hand.period)
    true = np.array([flaws.rotor_inertia, flaws.damping, flaws.joint_friction]) / flaws.torque_scale

    def found(inertia, damping, friction):
        """How many joints are right in all three."""
        near = np.abs([inertia, damping, friction] - true) < [*0.2 * true[:2], np.full(16, 0.005)]
        return near.all(axis=0).sum()

    return SimpleNamespace(
        motion=motion, model=model, delay=hand.sensing.delay, contacts=contacts, found=found
    )
