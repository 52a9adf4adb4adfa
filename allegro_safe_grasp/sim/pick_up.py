"""From an open hand to letting go: close, lose the stand, turn, put back, open."""

import dataclasses
import math

import numpy as np

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.postures import closing_rows, grasp_centre
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.placement import offer
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body

_TWIST = -0.4  # rad
_VARIATION = 0.005  # m, of the radius and of each coordinate.


def pick_up_scene(settings: Settings, seed: int = 0, body: Body | None = None) -> Scene:
    """An open hand before a ball on a stand: 37.5 ± 5 mm in radius, 40 to 140 g, placed ± 5 mm.

    Args:
        body: An object from `meshes.load_object`, in place of the ball. It is held in a fixture.
    """
    scene, random = empty_scene(settings), np.random.default_rng(seed)
    radius = 0.0375 + random.uniform(-_VARIATION, _VARIATION)
    centre = grasp_centre(scene.description) + random.uniform(-_VARIATION, _VARIATION, 3)
    if body is not None:
        start = closing_rows(scene.description, "fingertips")[0]
        body = dataclasses.replace(body, position=centre)
        return offer(dataclasses.replace(scene, start=start, body=body, support="fixture"))
    ball = Body.ball(radius, random.uniform(0.04, 0.14), centre, friction=1.2)
    return dataclasses.replace(scene, body=ball, support="stand")


def run_pick_up(loop: Loop, twist: float | None = None) -> bool:
    """Play the scenario; `loop.judge` says whether the object was held.

    Returns whether it was released: left on its stand, with no part of the hand on it.
    """
    plant = loop.plant
    _ask(loop, "grasp", unfiltered="grasp_4")
    controller = GraspController(loop.settings, plant.scene.description)
    loop.controller = controller.step
    plant.set_support(False)
    for angle, seconds in ((0.0, 0.3), (_TWIST if twist is None else twist, 1.0), (0.0, 0.8)):
        cos, sin = math.cos(angle), math.sin(angle)
        controller.set_goal(np.zeros(3), np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]))
        loop.run(seconds, stop_at_drop=True)
    if loop.judge.dropped:
        return False

    plant.set_support(True)
    put_down = plant.object_position()
    _ask(loop, "release", unfiltered="ready")
    loop.run(0.3)
    moved = np.linalg.norm(plant.object_position() - put_down)
    return bool(not plant.touches_object() and moved < 0.01)


def _ask(loop: Loop, request: str, unfiltered: str) -> None:
    """Have the filter do it; or, with the filter off, the joint controller's nearest command."""
    if loop.settings.filter.enabled:
        loop.ask(request)
        return
    joints = JointController(loop.settings, loop.plant.scene.description)
    loop.follow(joints)
    for command in ("ready", unfiltered):
        joints.command(command)
        loop.run(0.8)
