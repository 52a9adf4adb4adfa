"""Position control of a simulated hand, in process or over the emulator's wire, for the guards."""

import dataclasses

import numpy as np
from support.bench import connected

from allegro_safe_grasp import JointController, Settings
from allegro_safe_grasp.api.stack import ControlStack
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.sim.hands import named_hand
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import empty_scene

V5 = {"hand.version": "v5", "hand.type": "B"}
CATCH = {"filter.protection": "catch"}
# Bent fingers, spread apart; and a target that presses index and middle together from the sides.
SPREAD = np.array([[side, 1.4, 0.1, 0.1] for side in (0.4, -0.1, -0.4)] + [[0.4, 0.1, 0.1, 0.1]])
SPREAD = SPREAD.ravel()
PRESSED = SPREAD - 0.8 * np.eye(16)[0] + 0.5 * np.eye(16)[4]


def servo_loop(changes=None, hand="measured-v4", scene=empty_scene):
    """A loop whose joint controller keeps the start pose, and that controller."""
    settings, hand = Settings().replace(changes or {}), named_hand(hand)
    scene = dataclasses.replace(scene(settings), flaws=hand.flaws)
    loop, joints = Loop(scene, settings, sensing=hand.sensing), JointController(settings)
    joints.set_target(scene.start)
    loop.follow(joints)
    return loop, joints


def first_times(loop):
    """A dict that gets the time at which each guard first acts."""
    first = {}
    loop.observers.append(
        lambda loop: [first.setdefault(guard, loop.time) for guard in loop.result.guards]
    )
    return first


class OnTheWire:
    """What `Hand` runs, driver included, on an emulated hand with a measured v4's joints."""

    def __init__(self, changes=None, scene=empty_scene):
        settings, flaws = (
            Settings().replace(CATCH | (changes or {})),
            named_hand("measured-v4").flaws,
        )
        self.host, self.hand = connected(
            settings, scene=lambda settings: dataclasses.replace(scene(settings), flaws=flaws)
        )
        self.stack = ControlStack(settings, load_hand(settings), estimate_contacts=False)
        self.start = self.hand.plant.scene.start

    def run(self, seconds, target):
        """Gives the true angles in each cycle."""
        angles = []

        def answer(sample):
            angles.append(self.hand.plant.position)
            return self.stack.step(sample, None, self.host.driver.temperatures)

        self.stack.set_targets(target, None)
        self.host.run(seconds, answer)
        return np.array(angles)

    @property
    def note(self):
        return self.stack.status().note
