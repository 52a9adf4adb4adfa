"""The catch, on a grasp that position control has made. Judged on the true state."""

import dataclasses

import numpy as np
import pytest
from support.holding import empty_loop, watch

from allegro_safe_grasp.hand.postures import fist_pose
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import NAMED_HANDS
from allegro_safe_grasp.sim.trials import tasks
from allegro_safe_grasp.sim.trials.position import PositionUser

CATCH = {"filter.protection": "catch"}


def wrapped(changes=CATCH):
    """A bottle in a wrap, palm down."""
    draw = tasks.TaskDraw.from_seed(7, Settings(), "wrap a bottle")
    draw = tasks.TaskDraw(draw.task, dataclasses.replace(draw.scene, hand=NAMED_HANDS["plain"]))
    loop = tasks.task_loop(draw, Settings().replace(changes))
    user = PositionUser(loop)
    tasks.TASKS[draw.task].prepare(loop, user)
    loop.plant.set_support(False)
    loop.plant.set_gravity(np.array([9.81, 0.0, 0.0]))
    loop.run(0.3)
    return loop, user, loop.plant.object_position()


def kept(loop, place):
    return np.linalg.norm(loop.plant.object_position() - place) < 0.01


def noise(sample, contacts):
    return np.random.default_rng(round(1000 * sample.time)).normal(0.0, 0.4, 16)


FAILURES = {
    "no fresh nominal torque": None,
    "went to zero": lambda sample, contacts: np.zeros(16),
    "the controller's": noise,
}


@pytest.mark.parametrize("protection", ["catch", "strict"])
@pytest.mark.parametrize("why", FAILURES)
def test_a_failure_is_caught_and_named_and_the_controller_gets_the_hand_back(protection, why):
    loop, user, place = wrapped({"filter.protection": protection})
    loop.controller = FAILURES[why]
    loop.run(1.0)
    assert kept(loop, place) and why in loop.result.caught and why in loop.result.note
    loop.follow(user.joints)
    loop.run(0.5)
    assert kept(loop, place) and not loop.result.caught


def test_with_no_filter_that_grasp_is_lost():
    loop, _, place = wrapped({"filter.enabled": False})
    loop.controller = noise
    loop.run(1.0)
    assert not kept(loop, place)


def test_a_trackers_dropout_is_bridged_and_an_opening_that_is_kept_up_is_obeyed():
    loop, user, place = wrapped()
    closed, opened = user.target, loop.plant.scene.start
    user.go(opened, 0.45)
    user.go(closed, 0.5)
    assert kept(loop, place) and not loop.result.caught
    user.go(opened, 0.55)
    assert kept(loop, place)
    user.go(opened, 0.55)
    assert not loop.plant.touches_object()


def test_a_smooth_opening_is_never_caught():
    loop, user, _ = wrapped()
    caught = watch(loop, lambda loop: loop.result.caught)
    user.glide(loop.plant.scene.start, 0.5, 0.2)
    assert not any(caught) and not loop.plant.touches_object()


def test_hold_resists_a_slow_opening_until_let_go():
    loop, user, place = wrapped()
    assert loop.ask("hold") == (True, "holding still")
    user.glide(loop.plant.scene.start, 1.0, 0.8)
    assert kept(loop, place) and "`hold`" in loop.result.held_back
    assert loop.ask("let_go")[0]
    loop.run(0.4)
    assert not loop.plant.touches_object()


@pytest.mark.parametrize("changes", [{"grasp.automatic": False}, {"grasp.let_go": "always"}])
def test_released_settings_keep_their_meaning(changes):
    loop, user, _ = wrapped(CATCH | changes)
    user.go(loop.plant.scene.start, 0.4)
    assert not loop.plant.touches_object()


def test_a_deliberate_command_is_not_delayed():
    loop, _, _ = wrapped()
    result = loop.filter.step(loop.sample, np.zeros(16), None, deliberate=True)
    assert not result.caught and not result.nominal.any()


def test_an_empty_fist_is_no_load():
    loop = empty_loop(CATCH)
    user, caught = PositionUser(loop), watch(loop, lambda loop: loop.result.caught)
    user.glide(fist_pose(loop.filter.description), 0.6, 0.8)
    user.go(user.open, 0.3)
    assert not any(caught)


def test_a_limp_hand_bears_no_load_so_grasp_may_close_it():
    loop = empty_loop({"hand.gravity": (9.81, 0.0, 0.0)})
    loop.run(1.5)
    loop.request("grasp")
    loop.step()
    assert loop.filter.outcome is None and "closing" in loop.result.note
