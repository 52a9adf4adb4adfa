"""What works without the filter works with it. By position control, judged on the true state."""

import dataclasses

import numpy as np
import pytest
from support.holding import empty_loop, holding_loop, watch

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.hand.joint_model import stock_joint_model
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import NAMED_HANDS
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials import tasks
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, everyday_loop, misuse
from allegro_safe_grasp.sim.trials.position import PositionUser

PALM_DOWN = (9.81, 0.0, 0.0)
BALL = dataclasses.replace(
    EverydayDraw.from_seed(0, Settings()),
    shape="ball",
    body=Body.ball(0.036, 0.07, np.zeros(3), 1.0),
    hand=NAMED_HANDS["measured-v4"],
    gravity=PALM_DOWN,
    wrist=None,
)


def picked_up(changes=None, support="stand", lift=True):
    loop = everyday_loop(BALL, Settings().replace(changes or {}), support)
    user = PositionUser(loop)
    user.close()
    if lift:
        loop.plant.set_support(False)
    loop.run(0.3)
    assert loop.result.protected
    return loop, user


ONLY_FOR_THE_CATCH = ("hand over", "drop into a bin")  # Strict protection holds on in mid-air.


@pytest.mark.parametrize(
    ("protection", "task"),
    [("strict", task) for task in tasks.TASKS if task not in ONLY_FOR_THE_CATCH]
    + [("catch", task) for task in tasks.TASKS if task != tasks.MID_AIR],
)
def test_each_task_works(protection, task):
    seed, settings = list(tasks.TASKS).index(task), Settings()
    draw = tasks.TaskDraw.from_seed(seed, settings)
    own = {"body": draw.scene.body, "gravity": draw.scene.gravity} if "wrap" in task else {}
    draw = tasks.TaskDraw(task, dataclasses.replace(BALL, seed=seed, **own))
    loop = tasks.task_loop(draw, settings.replace({"filter.protection": protection}))
    assert tasks.attempt(loop, draw).worked


def test_in_mid_air_it_holds_on_says_why_and_lets_go_once_put_down():
    loop, user = picked_up()
    user.go(user.open, 1.2)
    assert "in mid-air" in loop.result.note and loop.judge.verdict().held
    loop.plant.set_support(True)
    loop.run(2.0)
    assert not loop.plant.touches().touching.any() and loop.result.mode == "free"


@pytest.mark.parametrize(
    ("let_go", "lift", "kept"), [("never", False, True), ("always", True, False)]
)
def test_the_setting_overrules_the_support(let_go, lift, kept):
    loop, user = picked_up({"grasp.let_go": let_go}, lift=lift)
    user.go(user.open, 1.2 if kept else 0.25)
    assert loop.plant.touches().touching.any() == kept


def test_a_grasp_made_by_request_is_let_go_only_by_request():
    loop = everyday_loop(BALL, Settings(), "table")
    assert loop.ask("grasp")[0]
    PositionUser(loop)  # It begins by asking for the open pose.
    loop.run(1.2)
    assert "until `release`" in loop.result.note and loop.plant.touches().touching.all()
    assert loop.ask("release") == (True, "released")


def test_a_finger_that_cannot_be_spared_is_kept_and_the_reason_named():
    loop, user = picked_up({"filter.least_reserve": 3.0})
    lifted = user.target.copy()
    lifted[4:8] = user.open[4:8] - [0.0, 0.15, 0.0, 0.0]
    notes = watch(loop, lambda loop: loop.result.note)
    user.glide(lifted, 0.3, 0.4)
    assert any("keeping the middle fingertip" in note for note in notes)
    assert loop.judge.verdict().held


def test_a_far_goal_is_no_trap():
    loop = holding_loop()
    controller, start = GraspController(loop.settings), loop.plant.object_position()
    loop.controller = controller.step
    for shift, seconds in ((0.0, 0.1), (0.1, 3.0), (0.0, 2.5)):
        controller.set_goal(np.array([shift, 0.0, 0.0]), np.eye(3))
        loop.run(seconds)
        assert min(m.distance for n, m in loop.filter.margins().items() if "singular" in n) > 0.02
    assert np.linalg.norm(loop.plant.object_position() - start) < 0.015
    assert loop.judge.verdict().held


def test_the_open_pose_in_mid_air_is_no_trap():
    loop, user = picked_up()
    closed, pose = user.target, loop.plant.position
    user.go(np.eye(16)[12] * 0.3, 2.0)
    user.go(closed, 1.5)
    assert np.abs(loop.plant.position - pose).max() < 0.15
    assert loop.judge.verdict().held


def measured_settings(name):
    flaws, stock = NAMED_HANDS[name].flaws, stock_joint_model(Settings())
    values = flaws.rotor_inertia, flaws.damping, flaws.joint_friction
    model = {
        f"model.{key}": tuple(np.resize(value, 16).tolist())
        for key, value in zip(stock._fields, values, strict=False)
    }
    return Settings().replace(model | {"model.delay": float(NAMED_HANDS[name].sensing.delay)})


@pytest.mark.parametrize("name", ["measured-v4", "measured-v5b"])
def test_a_measured_hand_notices_half_a_newton_and_nothing_in_the_air(name):
    draw = dataclasses.replace(BALL, hand=NAMED_HANDS[name])
    loop = everyday_loop(draw, measured_settings(name))
    user, along, most = PositionUser(loop), np.zeros(4), np.array([0.5, 0.5, 0.5, 1.2])
    for _ in range(150):  # Each finger closes until it truly presses that hard.
        forces = np.linalg.norm(loop.plant.tip_forces(), axis=1)
        along += 0.005 * (forces < 0.9 * most)
        user.go(user.along(along), 0.024)
        if loop.result.mode == "holding":
            break
    assert loop.result.mode == "holding" and forces[:3].mean() < 0.55

    far = dataclasses.replace(draw.body, position=np.array([0.3, 0.0, 0.0]))
    loop = everyday_loop(dataclasses.replace(draw, body=far), measured_settings(name))
    modes, user = watch(loop, lambda loop: loop.result.mode), PositionUser(loop)
    user.glide(user.path[-2], 1.0, 0.5)
    assert set(modes) == {"free"}


@pytest.mark.parametrize("controller", ["open", "noise"])
def test_grasp_makes_a_pinch_that_survives_a_hostile_controller(controller):
    draw = dataclasses.replace(
        EverydayDraw.pinch(1, Settings()), controller=controller, seconds=1.5
    )
    loop = everyday_loop(draw, Settings())
    assert loop.ask("grasp") == (True, "holding with 2 fingertips")
    misuse(loop, draw)
    assert loop.result.protected and not loop.judge.dropped


def test_an_empty_hand_is_not_protected():
    loop = empty_loop()
    loop.run(0.05)
    assert not loop.result.protected and "no fingertip feels" in loop.result.unprotected


def test_idle_fingers_do_not_knock_a_pinched_object_away():
    draw = EverydayDraw.pinch(2148, Settings())
    loop = everyday_loop(draw, Settings())
    PositionUser(loop).close()
    misuse(loop, dataclasses.replace(draw, controller="crush", seconds=1.5))
    assert not loop.judge.dropped and loop.plant.touches().touching.sum() == 2


def test_a_wrist_that_has_turned_over_is_not_taken_for_a_support():
    draw = dataclasses.replace(EverydayDraw.from_seed(210133, Settings()), seconds=4.0)
    assert draw.wrist and (draw.controller, draw.closing) == ("open", "position")
    loop = everyday_loop(draw, Settings())
    PositionUser(loop).close()
    misuse(loop, draw)
    assert loop.result.mode == "holding" and not loop.judge.dropped
