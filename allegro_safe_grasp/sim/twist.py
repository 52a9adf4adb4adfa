"""The paper's controller, asked to twist what the hand holds."""

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene

OUT_OF_REACH = -1.0  # rad
DURATION = 4.0  # s


class Twister:
    """Holds still while the grasp settles, then asks for `twist` rad about the palm's normal."""

    def __init__(self, settings: Settings, description: HandDescription, twist: float) -> None:
        self._controller = GraspController(settings, description)
        self._controller.set_goal(np.zeros(3), np.eye(3))
        self._twist: float | None = twist

    def __call__(self, sample: JointSample, contacts: Contacts | None) -> Array | None:
        if self._twist is not None and sample.time >= SETTLING:
            self._controller.set_goal(np.zeros(3), pin.exp3(np.array([self._twist, 0.0, 0.0])))
            self._twist = None
        return self._controller.step(sample, contacts)


def twist_loop(settings: Settings, twist: float = OUT_OF_REACH, seed: int = 0) -> Loop:
    """The twist scenario, ready to run."""
    scene = twist_scene(settings, seed)
    return Loop(scene, settings, Twister(settings, scene.description, twist), seed=seed)
