"""The suites of `trials`: how each one draws, runs and reports its trials."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials import everyday, household, objects, published, summary, tasks
from allegro_safe_grasp.sim.trials.batch import Batch, Scenario
from allegro_safe_grasp.sim.trials.draw import CONTROLLERS, SHAPES, Draw
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw
from allegro_safe_grasp.sim.trials.staged import play_staged, trial_loop
from allegro_safe_grasp.sim.trials.task_summary import report_tasks
from allegro_safe_grasp.sim.trials.turns import TurnDraw, play_turn, turn_loop


class Choices(NamedTuple):
    """What the user decides for every draw, in place of chance or a default.

    Attributes:
        case: One of the suite's `cases`.
        seconds: How long the hostile controller or the failure lasts.
        identify: Whether each hand is measured first.
        object: The user's own.
        grasps: Planned grasps.
    """

    case: Any = None
    seconds: float | None = None
    identify: bool = False
    object: Body | None = None
    grasps: list[published.Grasp] | None = None


class Suite(NamedTuple):
    """Attributes:
    takes: The fields of `Choices` that it obeys, beside `case`.
    cases: The controllers, failures, tasks or shapes of which the user may choose one.
    """

    draw: Callable[[int, Settings, Choices], Any]
    scenario: Scenario
    report: Callable[[Batch], summary.Report]
    takes: Sequence[str] = ()
    cases: Sequence[str] = ()


def _changed(draw: Any, **changes: Any) -> Any:
    return dataclasses.replace(draw, **{key: value for key, value in changes.items() if value})


def _staged(seed: int, _: Settings, chosen: Choices) -> Draw:
    return _changed(Draw.from_seed(seed), controller=chosen.case, seconds=chosen.seconds)


def _everyday(make: Any, seed: int, settings: Settings, chosen: Choices) -> EverydayDraw:
    draw = make(seed, settings)
    draw = draw if chosen.object is None else draw.with_object(chosen.object)
    return _changed(draw, controller=chosen.case, seconds=chosen.seconds, identify=chosen.identify)


def _household(case: str | None, seed: int, settings: Settings, chosen: Choices) -> Any:
    draw = household.HouseholdDraw.from_seed(seed, settings, case or chosen.case, chosen.object)
    return _changed(draw, scene=_changed(draw.scene, seconds=chosen.seconds))


def _planned(case: str | None, seed: int, settings: Settings, chosen: Choices) -> Any:
    assert chosen.grasps
    draw = published.GraspDraw.from_seed(seed, settings, chosen.grasps, case or chosen.case)
    return _changed(draw, scene=_changed(draw.scene, seconds=chosen.seconds))


def _task(seed: int, settings: Settings, chosen: Choices) -> tasks.TaskDraw:
    return tasks.TaskDraw.from_seed(seed, settings, chosen.case, chosen.object)


def _turn(seed: int, settings: Settings, chosen: Choices) -> TurnDraw:
    return TurnDraw.from_seed(seed, settings, chosen.case)


_OR_NONE = (*CONTROLLERS, "none")
_EVERYDAY = Scenario(everyday.measured_loop, everyday.play_everyday)
_EVERYDAY_REPORT = partial(
    summary.report_drops, {"shape": tuple(everyday.OBJECTS), "controller": _OR_NONE}
)
_HOUSEHOLD = Scenario(household.household_loop, household.play_household, paired=True)
_HOUSEHOLD_REPORT = partial(
    summary.report_losses, {"shape": tuple(objects.OBJECTS), "grip": (), "controller": ()}
)
_PLANNED = Scenario(published.grasp_loop, published.play_grasp, paired=True)
SUITES = {
    "staged": Suite(
        _staged, Scenario(trial_loop, play_staged),
        partial(summary.report_drops, {"shape": SHAPES, "controller": CONTROLLERS}),
        ("seconds",), CONTROLLERS,
    ),
    "everyday": Suite(
        partial(_everyday, EverydayDraw.from_seed), _EVERYDAY, _EVERYDAY_REPORT,
        ("seconds", "identify", "object"), _OR_NONE,
    ),
    "pinch": Suite(
        partial(_everyday, EverydayDraw.pinch), _EVERYDAY, _EVERYDAY_REPORT,
        ("seconds", "identify", "object"), _OR_NONE,
    ),
    "tasks": Suite(
        _task, Scenario(tasks.task_loop, tasks.play_task, paired=True), report_tasks,
        ("object",), tuple(tasks.ALL_TASKS),
    ),
    "household": Suite(
        partial(_household, None), _HOUSEHOLD, _HOUSEHOLD_REPORT,
        ("seconds", "object"), household.FAILURES,
    ),
    "hold": Suite(
        partial(_household, household.SLOW_OPENING), _HOUSEHOLD, _HOUSEHOLD_REPORT,
        ("seconds", "object"),
    ),
    "grasps": Suite(
        partial(_planned, None), _PLANNED,
        partial(summary.report_drops, {"closing": (), "controller": CONTROLLERS}),
        ("seconds", "grasps"), CONTROLLERS,
    ),
    "steady": Suite(
        partial(_planned, published.CONSTANT), _PLANNED, summary.report_movement,
        ("seconds", "grasps"),
    ),
    "turns": Suite(_turn, Scenario(turn_loop, play_turn), summary.report_turns, (), SHAPES),
}  # fmt: skip
