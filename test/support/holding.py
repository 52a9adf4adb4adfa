"""Closed loops for the tests of modes, contacts and controllers."""

import dataclasses

import numpy as np

from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.twist import twist_loop


def holding_loop(twist=0.0, seconds=0.4, changes=None):
    """The twist scenario, with the grasp settled."""
    loop = twist_loop(Settings().replace(changes or {}), twist)
    loop.run(seconds)
    return loop


def empty_loop(changes=None, sensing=None, **flaws):
    settings = Settings().replace(changes or {})
    scene = empty_scene(settings)
    scene = dataclasses.replace(scene, flaws=dataclasses.replace(scene.flaws, **flaws))
    return Loop(scene, settings, sensing=sensing)


def watch(loop, look):
    """A list that grows by `look(loop)` at every step from now on."""
    seen = []
    loop.observers.append(lambda loop: seen.append(look(loop)))
    return seen


def normal_errors(loop):
    """Degrees between the reported and the true normal of each tip that has both."""
    truth, contacts = loop.plant.touches(), loop.contacts
    return [
        np.degrees(np.arccos(min(rotation @ chart_frame(*coordinates)[2] @ normal, 1.0)))
        for rotation, coordinates, normal, both in zip(
            loop.plant.tip_rotations(),
            contacts.coordinates,
            truth.normal,
            truth.touching & contacts.touching,
            strict=True,
        )
        if both
    ]
