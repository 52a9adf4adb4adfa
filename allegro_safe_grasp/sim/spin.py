"""Pick a ball or an upright cylinder up, and turn it round and round by regrasping."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.hand.postures import closing_rows, grasp_centre
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import SimulatedHand
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.shapes import Body, Shape
from allegro_safe_grasp.sim.trials.everyday import close_hand, trial_hand
from allegro_safe_grasp.sim.trials.grasps import ALONG_X

FULL_TURN = 2 * math.pi
_SLOWEST = 0.15  # rad/s. A run that is slower on average is ended.
_STALLED = (0.1, 10.0)  # rad, s. So is a run that turns less than this in that time.
_ARRIVED = 0.02  # rad
_MOST_SHIFT = 0.003  # m along each axis.


def spin_object(seed: int, shape: Shape | None = None) -> tuple[Body, tuple[float, ...]]:
    """An object of 55 to 75 mm and 30 to 120 g, placed from the grasp's centre; and gravity."""
    random = np.random.default_rng([seed, 0])
    drawn: Shape = "ball" if random.random() < 0.5 else "cylinder"
    gravity = (float(random.choice([-9.81, 9.81])), 0.0, 0.0)
    radius = random.uniform(0.0275, 0.0375)
    solid, half_height = shape or drawn, random.uniform(0.0275, 0.0375)
    body = Body(
        solid, np.array([radius, radius, radius if solid == "ball" else half_height]),
        random.uniform(0.03, 0.12),
        random.uniform(-_MOST_SHIFT, _MOST_SHIFT, 3),
        random.uniform(0.8, 1.5), ALONG_X,
    )  # fmt: skip
    return body, gravity


def spin_loop(
    settings: Settings, seed: int = 0, shape: Shape | None = None, hand: SimulatedHand | None = None
) -> Loop:
    """An open hand, palm up or down, before a `spin_object` on a stand.

    Args:
        shape: By default a ball or a cylinder.
        hand: By default the `plain` one.
    """
    (body, gravity), hand = spin_object(seed, shape), hand or SimulatedHand()
    settings = settings.replace({"hand.gravity": gravity, "controller.regrasp": True})
    scene = empty_scene(settings, trial_hand(settings))
    scene = dataclasses.replace(
        scene, start=closing_rows(scene.description, "fingertips")[0], flaws=hand.flaws,
        body=dataclasses.replace(body, position=grasp_centre(scene.description) + body.position),
        support="stand",
    )  # fmt: skip
    loop = Loop(scene, settings, sensing=hand.sensing, seed=seed)
    loop.judge.allow_lifts()
    return loop


def begin_spin(loop: Loop) -> GraspController:
    """Grasp, hand over to the grasp controller, and take the stand away."""
    close_hand(loop, "grasp")
    controller = GraspController(loop.settings, loop.plant.scene.description)
    controller.set_goal(np.zeros(3), np.eye(3))
    loop.controller = controller.step
    loop.plant.set_support(False)
    loop.run(0.3, stop_at_drop=True)
    return controller


def run_spin(
    loop: Loop, twist: float = FULL_TURN, begin: Callable[[], None] = lambda: None
) -> dict[str, float | str]:
    """Ask for that turn, rad. Gives the true one, how long it took, and the controller's note.

    Args:
        begin: Called when the object has been picked up.
    """
    controller, start = begin_spin(loop), loop.time
    begin()
    note, mark, marked_at = "", controller.turned, start
    while not loop.judge.dropped and loop.time - start < 3.0 + abs(twist) / _SLOWEST:
        # The controller takes the short way to a goal, so the goal keeps ahead of it.
        left = twist - controller.turned
        goal = controller.turned + min(max(left, -2.0), 2.0)
        controller.set_goal(np.zeros(3), pin.exp3(np.array([goal, 0.0, 0.0])))
        if abs(left) < _ARRIVED and not controller.stepping:
            note = controller.note
            break
        loop.run(0.1, stop_at_drop=True)
        if abs(controller.turned - mark) > _STALLED[0]:
            note, mark, marked_at = "", controller.turned, loop.time
        note = controller.note or note  # It is empty while the controller tries again.
        if loop.time - marked_at > _STALLED[1]:
            break
    return {"turned_rad": loop.judge.turned, "seconds": loop.time - start, "note": note}
