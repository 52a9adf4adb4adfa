"""The suites themselves, with no filter: their failures must be real, and their judges strict."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import SimulatedHand
from allegro_safe_grasp.sim.trials import tasks
from allegro_safe_grasp.sim.trials.arm import move_arm
from allegro_safe_grasp.sim.trials.batch import run_batch, run_draw
from allegro_safe_grasp.sim.trials.published import read_grasps
from allegro_safe_grasp.sim.trials.suites import SUITES, Choices

OFF = Settings().replace({"filter.enabled": False})
BASELINES = {"unfiltered": OFF, "still": OFF}
GRASPS = Path(__file__).parents[4] / "shared" / "grasps"


def plain(suite, seed, **choices):
    """On the hand that is cheapest to simulate."""
    draw = SUITES[suite].draw(seed, OFF, Choices(**choices))
    return replace(draw, scene=replace(draw.scene, hand=SimulatedHand()))


def test_a_lost_tracker_drops_a_wrapped_bottle_that_a_still_hand_keeps():
    bare, still = run_draw(SUITES["household"].scenario, BASELINES, plain("household", 40002))
    assert (bare["draw"]["grip"], bare["draw"]["controller"]) == ("wrap", "all-zero pose")
    assert bare["drop"]["time"] > bare["failed_at"] and bare["drop"]["before"]["links"]
    assert not still["dropped"] and still["moved"] < 0.005
    assert (bare["motion_kept"], still["motion_kept"]) == pytest.approx((1.0, 0.0), abs=0.1)


def test_a_grasp_that_holds_nothing_is_set_aside():
    draw = plain("household", 40002)
    draw = replace(draw, scene=replace(draw.scene, body=replace(draw.scene.body, mass=9.0)))
    draw = replace(draw, scene=replace(draw.scene, gravity=(9.81, 0.0, 0.0)))
    (record,) = run_draw(SUITES["household"].scenario, BASELINES, draw)
    assert "did not hold" in record["set_aside"]


def test_a_hand_that_only_holds_still_does_not_lean_and_return():
    draw = plain("tasks", 40011, case="lean and return")
    bare, still = run_draw(SUITES["tasks"].scenario, BASELINES, draw)
    assert (bare["worked"], still["worked"], still["dropped"]) == (True, False, False)


def test_a_task_in_which_a_fingertip_slides_has_not_worked():
    draw = plain("tasks", 40008, case="shift by 20 mm")
    loop = tasks.task_loop(draw, OFF)
    outcome = tasks.attempt(loop, draw, begin=lambda: loop.judge.slide.fill(0.002))
    assert np.isfinite(outcome.seconds) and not outcome.worked


def test_an_object_stays_on_its_table_while_the_arm_moves():
    draw = plain("tasks", 40019, case="pick and place")
    body = replace(draw.scene.body, position=np.array([0.2, 0.0, 0.0]))
    loop = tasks.task_loop(replace(draw, scene=replace(draw.scene, body=body)), OFF)
    before, way = loop.plant.object_position(), np.array([-0.05, 0.1, 0.03])
    move_arm(loop, np.zeros(3), way, 0.4)
    assert loop.plant.object_position() == pytest.approx(before - way, abs=1e-3)


@pytest.mark.skipif(not GRASPS.is_dir(), reason="needs the published grasps in ../shared/grasps")
def test_a_published_grasp_holds_under_a_constant_command(tmp_path):
    (tmp_path / "ball").symlink_to(GRASPS / "055_baseball")
    draw = plain("steady", 40002, grasps=read_grasps(tmp_path), seconds=0.1)
    (record,) = run_batch(SUITES["steady"].scenario, [draw], {"unfiltered": OFF}).trials[
        "unfiltered"
    ]
    assert record["draw"]["closing"] == "uneven" and record["moved"] < 0.003


def test_a_damaged_list_of_grasps_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no grasps"):
        read_grasps(tmp_path)
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "a.obj").write_text("v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 2 3\nf 1 2 4")
    (tmp_path / "a" / "grasps.json").write_text('{"mass": 1, "grasps": [{"angles": [0]}]}')
    with pytest.raises(InputError, match="not a list of grasps"):
        read_grasps(tmp_path)
