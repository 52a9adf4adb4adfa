"""Ordinary tasks, done by position control with and without the filter: does it get in the way?

Hands and objects are the everyday suite's. Each task says whether it worked by the true state.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from allegro_safe_grasp.hand.postures import fist_pose
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials.draw import direction, palm_facing, stream
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, Wrist, everyday_loop, turn_wrist
from allegro_safe_grasp.sim.trials.grasps import ALONG_Y
from allegro_safe_grasp.sim.trials.position import PositionUser

MID_AIR = "open in mid-air"
_PALM_DOWN, _PALM_UP = (9.81, 0.0, 0.0), (-9.81, 0.0, 0.0)
_LET_GO_WITHIN = 1.0  # s
_SHIFT, _LEAN = 0.02, 0.035  # m
_ARRIVED = 0.75  # Of a shift. Friction and the servo's give leave a bare hand short of it, too.
_BACK = 0.008  # m from the first pose.
_PRESSES = 2.0  # N on a table, in all.
_FIST = 0.15  # rad, on average. Fingers that meet stop short of their targets.


@dataclass(frozen=True, eq=False)
class TaskDraw:
    """One of `TASKS`, and the hand and object for it."""

    task: str
    scene: EverydayDraw

    @classmethod
    def from_seed(cls, seed: int, settings: Settings) -> "TaskDraw":
        task, scene = list(TASKS)[seed % len(TASKS)], EverydayDraw.from_seed(seed, settings)
        if task == "wrap a bottle":
            radius = stream(seed, "grasp").uniform(0.025, 0.035)
            place = np.array([radius + 0.0145, 0.0, 0.0])
            size, mass, friction = (
                np.array([radius, radius, 0.08]),
                scene.body.mass,
                scene.body.friction,
            )
            bottle = Body("cylinder", size, mass, place, friction, ALONG_Y)
            scene = dataclasses.replace(scene, shape="bottle", body=bottle, gravity=_PALM_UP)
        elif task == "press on a table":
            scene = dataclasses.replace(scene, gravity=_PALM_DOWN)
        return cls(task, scene)

    @property
    def seed(self) -> int:
        return self.scene.seed

    def __str__(self) -> str:
        scene = self.scene
        return (
            f"{self.task}: {scene.body.mass * 1000:.0f} g {scene.shape}, {scene.hand_name} hand, "
            f"palm {palm_facing(scene.gravity)}"
        )


@dataclass(frozen=True)
class Attempt:
    """Attributes:
    worked: For opening in mid-air: whether the object was kept.
    seconds: How long a shift took; NaN for another task.
    """

    draw: TaskDraw
    worked: bool
    dropped: bool
    seconds: float = math.nan


def task_loop(draw: TaskDraw, settings: Settings) -> Loop:
    """Ready for `attempt`."""
    return _SCENES.get(draw.task, everyday_loop)(draw.scene, settings)


def attempt(loop: Loop, draw: TaskDraw) -> Attempt:
    loop.judge.allow_lifts()
    outcome = TASKS[draw.task](loop, PositionUser(loop), draw.scene)
    timed = not isinstance(outcome, bool)
    worked = (math.isfinite(outcome) if timed else bool(outcome)) and not loop.judge.dropped
    return Attempt(draw, worked, loop.judge.dropped, outcome if timed and worked else math.nan)


def run_task(draw: TaskDraw, ways: Sequence[Settings]) -> list[Attempt]:
    return [attempt(task_loop(draw, settings), draw) for settings in ways]


def _pick_up(loop: Loop, user: PositionUser) -> None:
    user.close()
    loop.plant.set_support(False)
    loop.run(0.4, stop_at_drop=True)


def _put_down(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    user.close()
    user.go(user.open, _LET_GO_WITHIN)
    return not loop.plant.touches().touching.any()


def _open_in_mid_air(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    _pick_up(loop, user)
    user.go(user.open, 2.5)
    return True


def _lift_a_finger(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    """The middle one, and then put it back."""
    _pick_up(loop, user)
    closed, lifted = user.target, user.target.copy()
    lifted[4:8] = user.open[4:8] - [0.0, 0.15, 0.0, 0.0]
    user.glide(lifted, 0.3, 0.5)
    off = not loop.plant.touches().touching[1]
    user.glide(closed, 0.3, 0.7)
    return off and bool(loop.plant.touches().touching[1])


def _lean_and_return(loop: Loop, user: PositionUser, scene: EverydayDraw) -> bool:
    _pick_up(loop, user)
    first, tips = user.target, loop.plant.tip_positions()
    user.glide(user.shifted(_LEAN * direction(stream(scene.seed, "controller"))), 0.6, 0.4)
    user.glide(first, 0.6, 1.0)
    return bool(np.linalg.norm((loop.plant.tip_positions() - tips).mean(axis=0)) < _BACK)


def _shift(loop: Loop, user: PositionUser, scene: EverydayDraw) -> float:
    """Sideways, at once. Gives the time to arrive, s."""
    _pick_up(loop, user)
    way = np.array([0.0, stream(scene.seed, "controller").choice([-1.0, 1.0]), 0.0])
    start, place, took = loop.time, loop.plant.tip_positions().mean(axis=0), math.inf
    user.go(user.shifted(_SHIFT * way), 0.0)
    while loop.time < start + 1.5 and not loop.judge.dropped:
        loop.step()
        if (loop.plant.tip_positions().mean(axis=0) - place) @ way > _ARRIVED * _SHIFT:
            took = min(took, loop.time - start)
    return took


def _carry(loop: Loop, user: PositionUser, scene: EverydayDraw) -> bool:
    _pick_up(loop, user)
    turn_wrist(
        loop, dataclasses.replace(Wrist.drawn(scene.seed, np.array(scene.gravity)), rolls_at=0.0)
    )
    loop.run(3.0, stop_at_drop=True)
    return True


def _press(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    """The table is 5 mm beyond the fingertips, and they are sent 25 mm."""
    user.glide(user.shifted(np.array([0.025, 0.0, 0.0])), 0.5, 0.6)
    return loop.plant.table_force() > _PRESSES


def _wrap(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    """Close round a bottle that lies on the palm, and turn the palm down."""
    loop.judge.disarm()  # It knows only grasps on the fingertips.
    user.glide(fist_pose(loop.filter.description), 1.0, 0.5)
    place = loop.plant.object_position()
    loop.plant.set_support(False)
    loop.plant.set_gravity(np.array(_PALM_DOWN))
    loop.run(1.0)
    return bool(np.linalg.norm(loop.plant.object_position() - place) < 0.02)


def _make_a_fist(loop: Loop, user: PositionUser, _: EverydayDraw) -> bool:
    reached = []
    for pose in (fist_pose(loop.filter.description), user.open):
        user.glide(pose, 0.6, 0.5)
        reached.append(np.abs(loop.plant.position - pose).mean() < _FIST)
    return all(reached)


TASKS: dict[str, Callable[[Loop, PositionUser, EverydayDraw], bool | float]] = {
    "put down": _put_down,
    MID_AIR: _open_in_mid_air,
    "lift a finger": _lift_a_finger,
    "lean and return": _lean_and_return,
    "shift by 20 mm": _shift,
    "carry": _carry,
    "press on a table": _press,
    "wrap a bottle": _wrap,
    "make a fist": _make_a_fist,
}


def _on_a_table(scene: EverydayDraw, settings: Settings) -> Loop:
    """Where the palm faces one. In any other pose a table would cut through the hand."""
    return everyday_loop(scene, settings, "table" if scene.gravity == _PALM_DOWN else "stand")


def _empty_hand(scene: EverydayDraw, settings: Settings) -> Loop:
    """The object rests on its stand, out of reach."""
    body = dataclasses.replace(scene.body, position=np.array([0.3, 0.0, 0.0]))
    return everyday_loop(dataclasses.replace(scene, body=body), settings)


def _bare_table(scene: EverydayDraw, settings: Settings) -> Loop:
    """A pebble far to the side sets the table's height."""
    pebble = Body.ball(0.005, 0.01, np.array([0.014, 0.3, 0.0]), 1.0)
    return everyday_loop(dataclasses.replace(scene, body=pebble), settings, "table")


def _against_the_palm(scene: EverydayDraw, settings: Settings) -> Loop:
    return everyday_loop(scene, settings, flat=True)


_SCENES: dict[str, Callable[[EverydayDraw, Settings], Loop]] = {
    "put down": _on_a_table,
    "press on a table": _bare_table,
    "wrap a bottle": _against_the_palm,
    "make a fist": _empty_hand,
}
