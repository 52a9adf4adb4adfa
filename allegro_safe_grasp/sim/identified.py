"""`identify` on a simulated hand, in one process and without CAN."""

from dataclasses import replace

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.identify.exercise import exercise
from allegro_safe_grasp.identify.fit import fit
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.identify.steering import Steering
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.driver import SimulatedDriver
from allegro_safe_grasp.sim.hands import SimulatedHand
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.sensing import Sensing


class Rig:
    """A plant as the driver shows it: clamps, lag and encoders. It is an `identify` `Step`."""

    def __init__(self, scene: Scene, sensing: Sensing, settings: Settings, seed: int = 0) -> None:
        self.plant = Plant(scene)
        random, limits = np.random.default_rng(seed), torque_limits(settings)
        self._driver = SimulatedDriver(self.plant, sensing, settings, random, limits)

    def __call__(self, torque: Array) -> JointSample:
        self._driver.write(torque)
        return self._driver.read()


def identified(
    hand: SimulatedHand, settings: Settings, seed: int = 0
) -> dict[str, float | tuple[float, ...]]:
    """What `identify` would write for this hand, as changes for `Settings.replace`.

    The same arguments give the same result, so it can be kept. `seed` draws the encoders' errors.
    No weight is hung, so the values are in the driver's N m.

    Raises:
        SafeGraspError: A finger seemed to meet something, or no joint could be fitted.
    """
    scene = replace(empty_scene(settings), flaws=hand.flaws)
    model = HandModel(scene.description)
    steering = Steering(Rig(scene, hand.sensing, settings, seed), model, settings)
    motion = Motion.from_samples(exercise(steering), settings.hand.period)
    return fit(motion, model, settings, steering.broken).changes()
