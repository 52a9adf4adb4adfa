"""Ordinary tasks, done by position control with and without the filter: does it get in the way?

Hands and objects are the everyday suite's. Each task says whether it worked by the true state.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.postures import fist_pose
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import MAX_SLIDE
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.shapes import Body, Shape
from allegro_safe_grasp.sim.trials.arm import move_arm, person_takes
from allegro_safe_grasp.sim.trials.draw import direction, draw_size, palm_facing, stream
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, Wrist, everyday_loop, turn_wrist
from allegro_safe_grasp.sim.trials.grasps import ALONG_X, ALONG_Y
from allegro_safe_grasp.sim.trials.position import PositionUser
from allegro_safe_grasp.sim.trials.trial import Run

MID_AIR, FIVE_TIMES = "open in mid-air", "open five times"
LET_GO_WITHIN = 1.5  # s from the start of a smooth opening until the hand must be clear.
_PALM_DOWN, _PALM_UP = (9.81, 0.0, 0.0), (-9.81, 0.0, 0.0)
_PUT_DOWN_WITHIN = 1.0  # s, for a target that jumps open.
_OPENING = 0.5  # s that a smooth opening takes.
_SHIFT = 0.02  # m that the object must move.
_SHIFT_ASKED = 0.025  # m. Friction and the servo's give leave even a bare hand short of its target.
_LEAN, _LEAST_LEAN = 0.035, 0.015  # m that the fingertips are sent, and that they must go.
_BACK = 0.008  # m from the first pose.
_LIFT, _CARRY = np.array([-0.1, 0.0, 0.0]), np.array([0.0, 0.2, 0.0])  # m, of the arm.
_TOO_LOW = np.array([0.002, 0.0, 0.0])  # m by which the arm overshoots as it sets an object down.
_LEFT_BEHIND = 0.01  # m that an object may move while the arm goes away.
_PRESSES = 2.0  # N on a table, in all.
_FIST = 0.15  # rad, on average. Fingers that meet stop short of their targets.


@dataclass(frozen=True, eq=False)
class TaskDraw:
    """One of `TASKS`, and the hand and object for it."""

    task: str
    scene: EverydayDraw

    @classmethod
    def from_seed(
        cls, seed: int, settings: Settings, task: str | None = None, body: Body | None = None
    ) -> "TaskDraw":
        """`task` and `body`, if they are given, take the place of those that are drawn."""
        task, scene = task or list(TASKS)[seed % len(TASKS)], EverydayDraw.from_seed(seed, settings)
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
        elif task in ("press on a table", "drop into a bin"):
            scene = dataclasses.replace(scene, gravity=_PALM_DOWN)
        elif task == "pick and place":
            scene = dataclasses.replace(_standing(scene), gravity=_PALM_DOWN)
        return cls(task, scene if body is None else scene.with_object(body))

    @property
    def seed(self) -> int:
        return self.scene.seed

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        facts = self.scene.facts()
        kept = ("shape", "mass", "friction", "hand", "delay", "palm")
        return {"task": self.task} | {key: facts[key] for key in kept}

    def __str__(self) -> str:
        scene = self.scene
        return (
            f"{self.task}: {scene.body.mass * 1000:.0f} g {scene.shape}, {scene.hand_name} hand, "
            f"palm {palm_facing(scene.gravity)}"
        )


class Attempt(NamedTuple):
    """What came of a task. A figure that the task does not measure is NaN.

    Attributes:
        worked: For opening in mid-air: whether the object was kept.
        seconds: How long a shift took.
        release: Seconds from the start of an opening until the hand was clear of the object.
        note: The filter's note, if the hand did not get clear.
        openings: How often the hand was opened in mid-air.
        dropped_while_open: Whether the last of those openings lost the object.
    """

    worked: bool
    seconds: float = math.nan
    release: float = math.nan
    note: str = ""
    openings: int = 0
    dropped_while_open: bool = False


class Task(NamedTuple):
    """`prepare` makes the grasp that the task starts from, and `do` is the task itself."""

    prepare: Callable[[Loop, PositionUser], None]
    do: Callable[[Loop, PositionUser, EverydayDraw], Attempt]
    build: Callable[[EverydayDraw, Settings], Loop] = everyday_loop


def task_loop(draw: TaskDraw, settings: Settings) -> Loop:
    """Ready for `attempt`."""
    return ALL_TASKS[draw.task].build(draw.scene, settings)


def attempt(loop: Loop, draw: TaskDraw, begin: Callable[[], None] = lambda: None) -> Attempt:
    """Do the task. It has not worked if the object was dropped, or if a fingertip slid 2 mm.

    Args:
        begin: Called when the grasp that the task starts from has been made.
    """
    judge, task, user = loop.judge, ALL_TASKS[draw.task], PositionUser(loop)
    judge.allow_lifts()
    task.prepare(loop, user)
    begin()
    outcome = task.do(loop, user, draw.scene)
    slid = judge.longest_slide >= MAX_SLIDE and not outcome.openings
    worked = bool(outcome.worked and not judge.dropped and not slid)
    return outcome._replace(worked=worked)


def play_task(run: Run, draw: TaskDraw) -> dict[str, Any]:
    protection = run.loop.settings.filter.protection
    return attempt(run.loop, draw, run.begin)._asdict() | {"protection": protection}


def _stay_open(loop: Loop, user: PositionUser) -> None:
    """For a task of which closing the hand is a part."""


def _close(_: Loop, user: PositionUser) -> None:
    user.close()


def _pick_up(loop: Loop, user: PositionUser) -> None:
    user.close()
    loop.plant.set_support(False)
    loop.run(0.4, stop_at_drop=True)


def _let_go(loop: Loop, user: PositionUser, opening: float, opened: Array | None = None) -> Attempt:
    """Open the hand over `opening` seconds. It has let go once nothing touches the object."""
    loop.judge.disarm()
    start = loop.time
    clear_at: list[float] = []

    def watch(_: Loop) -> None:
        if not clear_at and not loop.plant.touches_object():
            clear_at.append(loop.time - start)

    held = loop.plant.touches_object()
    loop.observers.append(watch)
    user.glide(user.open if opened is None else opened, opening, 0.0)
    user.go(user.open if opened is None else opened, LET_GO_WITHIN - opening)
    loop.observers.remove(watch)
    if loop.plant.touches_object():
        return Attempt(False, release=math.inf, note=loop.result.note)
    return Attempt(held, release=clear_at[0] if held and clear_at else math.nan)


def _put_down(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    """The target jumps open, while the object still has its support."""
    outcome = _let_go(loop, user, 0.0)
    return outcome._replace(worked=outcome.worked and outcome.release <= _PUT_DOWN_WITHIN)


def _hand_over(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    person_takes(loop)
    loop.run(0.5, stop_at_drop=True)
    return _let_go(loop, user, _OPENING)


def _drop_into_a_bin(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    return _let_go(loop, user, _OPENING)


def _pick_and_place(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    """Lift the object off the table, carry it, set it down, open, and take the arm away."""
    plant, placed = loop.plant, _CARRY + _TOO_LOW
    gripped = plant.object_position()
    move_arm(loop, np.zeros(3), _LIFT, 0.8)
    move_arm(loop, _LIFT, _LIFT + _CARRY, 1.0)
    carried = math.dist(plant.object_position(), gripped) < 2 * _LEFT_BEHIND
    move_arm(loop, _LIFT + _CARRY, placed, 1.0)
    loop.run(0.3)
    outcome = _let_go(loop, user, _OPENING)
    on_table = plant.object_position()
    move_arm(loop, placed, placed + _LIFT, 0.8)
    lifted = abs(plant.object_position()[0] + _LIFT[0] - on_table[0]) > _LEFT_BEHIND
    return outcome._replace(worked=outcome.worked and carried and not lifted)


def _open_in_mid_air(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    if loop.judge.dropped:
        return Attempt(False)
    user.go(user.open, 2.5)
    return Attempt(True, openings=1, dropped_while_open=loop.judge.dropped)


def _open_five_times(loop: Loop, user: PositionUser, scene: EverydayDraw) -> Attempt:
    """Between two openings the support comes back, and the hand closes as it did at first."""
    closed, last = user.target, _open_in_mid_air(loop, user, scene)
    openings = last.openings
    while openings < 5 and not loop.judge.dropped:
        loop.plant.set_support(True)
        loop.run(1.0)
        user.glide(closed, 0.8, 0.3)
        loop.plant.set_support(False)
        loop.run(0.4, stop_at_drop=True)
        last = _open_in_mid_air(loop, user, scene)
        openings += last.openings
    return last._replace(openings=openings)


def _lift_a_finger(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    """The middle one, and then put it back."""
    closed, lifted = user.target, user.target.copy()
    lifted[4:8] = user.open[4:8] - [0.0, 0.15, 0.0, 0.0]
    user.glide(lifted, 0.3, 0.5)
    off = not loop.plant.touches().touching[1]
    user.glide(closed, 0.3, 0.7)
    return Attempt(off and loop.plant.touches().touching[1])


def _lean_and_return(loop: Loop, user: PositionUser, scene: EverydayDraw) -> Attempt:
    first, tips = user.target, loop.plant.tip_positions()
    way = direction(stream(scene.seed, "controller"))
    user.glide(user.shifted(_LEAN * way), 0.6, 0.4)
    leaned = (loop.plant.tip_positions() - tips).mean(axis=0) @ way
    user.glide(first, 0.6, 1.0)
    left = np.linalg.norm((loop.plant.tip_positions() - tips).mean(axis=0))
    return Attempt(bool(leaned >= _LEAST_LEAN and left < _BACK))


def _shift(loop: Loop, user: PositionUser, scene: EverydayDraw) -> Attempt:
    """Sideways, by a target that jumps."""
    way = np.array([0.0, stream(scene.seed, "controller").choice([-1.0, 1.0]), 0.0])
    start, place, took = loop.time, loop.plant.object_position(), math.inf
    user.go(user.shifted(_SHIFT_ASKED * way), 0.0)
    while loop.time < start + 1.5 and not loop.judge.dropped:
        loop.step()
        if (loop.plant.object_position() - place) @ way >= _SHIFT:
            took = min(took, loop.time - start)
    return Attempt(math.isfinite(took), seconds=took)


def _carry(loop: Loop, user: PositionUser, scene: EverydayDraw) -> Attempt:
    _pick_up(loop, user)
    turn_wrist(
        loop, dataclasses.replace(Wrist.drawn(scene.seed, np.array(scene.gravity)), rolls_at=0.0)
    )
    loop.run(3.0, stop_at_drop=True)
    return Attempt(True)


def _press(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    """The table is 5 mm beyond the fingertips, and they are sent 25 mm."""
    user.glide(user.shifted(np.array([0.025, 0.0, 0.0])), 0.5, 0.6)
    return Attempt(loop.plant.table_force() > _PRESSES)


def _close_round(loop: Loop, user: PositionUser) -> None:
    loop.judge.disarm()  # Its rules are for grasps on the fingertips.
    user.glide(fist_pose(loop.filter.description), 1.0, 0.5)


def _wrap(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    """Turn the palm down with a bottle in a wrap, and then let it fall."""
    place = loop.plant.object_position()
    loop.plant.set_support(False)
    loop.plant.set_gravity(np.array(_PALM_DOWN))
    loop.run(1.0)
    kept = math.dist(loop.plant.object_position(), place) < 0.02
    outcome = _let_go(loop, user, _OPENING, loop.plant.scene.start)
    return outcome._replace(worked=outcome.worked and kept)


def _make_a_fist(loop: Loop, user: PositionUser, _: EverydayDraw) -> Attempt:
    reached = []
    for pose in (fist_pose(loop.filter.description), user.open):
        user.glide(pose, 0.6, 0.5)
        reached.append(np.abs(loop.plant.position - pose).mean() < _FIST)
    return Attempt(all(reached))


def _standing(scene: EverydayDraw) -> EverydayDraw:
    """A ball, a box or a can that stands level."""
    random = stream(scene.seed, "grasp")
    name = str(random.choice(["ball", "box", "can"]))
    solid: Shape = "ball" if name == "ball" else "box" if name == "box" else "cylinder"
    size = np.array(draw_size(solid, random))
    # A tall object is gripped near its top, as a ball would be.
    place = scene.body.position + np.array([max(size[2] - 0.035, 0.0) * (name == "can"), 0, 0])
    body = dataclasses.replace(scene.body, shape=solid, size=size, position=place, rotation=ALONG_X)
    return dataclasses.replace(scene, shape=name, body=body)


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


def _under_an_arm(scene: EverydayDraw, settings: Settings) -> Loop:
    return everyday_loop(scene, settings, "arm")


# The tasks that seeds in a row take in turn.
TASKS = {
    "put down": Task(_close, _put_down, _on_a_table),
    MID_AIR: Task(_pick_up, _open_in_mid_air),
    "lift a finger": Task(_pick_up, _lift_a_finger),
    "lean and return": Task(_pick_up, _lean_and_return),
    "shift by 20 mm": Task(_pick_up, _shift),
    "carry": Task(_stay_open, _carry),
    "press on a table": Task(_stay_open, _press, _bare_table),
    "wrap a bottle": Task(_close_round, _wrap, _against_the_palm),
    "make a fist": Task(_stay_open, _make_a_fist, _empty_hand),
    "hand over": Task(_pick_up, _hand_over),
    "drop into a bin": Task(_pick_up, _drop_into_a_bin),
    "pick and place": Task(_close, _pick_and_place, _under_an_arm),
}
ALL_TASKS = TASKS | {FIVE_TIMES: Task(_pick_up, _open_five_times)}
