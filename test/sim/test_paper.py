"""The results in docs/paper.md, against the simulator's true state."""

import functools
import math

import numpy as np
import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim import nine_joints, twist
from allegro_safe_grasp.sim.judge import SETTLING
from docs.figures.true_state import Trace

NO_FILTER = {"filter.enabled": False}
FIRM = {"controller.squeeze": 20.0}
WAYS = {"none": NO_FILTER, "printed": PAPER, "ours": {}}


def play(loop, seconds):
    trace = Trace(loop)
    loop.run(seconds, stop_at_drop=True)
    return loop.judge.verdict(), trace


def simulation(changes, **geometry):
    settings = Settings().replace(nine_joints.PRINTED | changes)
    return play(nine_joints.nine_joint_loop(settings, **geometry), nine_joints.DURATION)


@functools.cache
def demonstration(goal, way):
    settings = Settings().replace({"hand.torque_limit": 0.65, **WAYS[way]})
    return play(twist.twist_loop(settings, goal), twist.DURATION)


def test_the_nominal_controller_alone_loses_the_cube_at_once():
    verdict, _ = simulation(NO_FILTER)
    assert verdict.violations == ("slip", "dropped")
    assert verdict.twist_rad < 0.3


def test_with_a_firm_squeeze_it_rolls_off_the_fingertips_near_the_papers_angle():
    verdict, trace = simulation(NO_FILTER | FIRM)
    assert {"slip", "fingertip_edge"} <= set(verdict.violations)  # The paper's two failures.
    assert np.nanmax(trace["lean"]) > math.pi / 2
    assert verdict.twist_rad == pytest.approx(1.394, abs=0.15)


@pytest.mark.parametrize("changes", [{}, FIRM])
def test_the_printed_filter_holds_the_cube_short_of_the_quarter_turn(changes):
    verdict, trace = simulation(changes)
    assert verdict.held
    assert 0.7 < verdict.twist_rad < 1.1
    # The margins delta + beta / alpha1 come to 0.6 rad on the fingertips.
    assert np.abs(trace["chart"][-1] - (0.0, -math.pi / 2)).max() < math.pi / 2 - 0.6


def test_the_printed_filter_slips_with_the_fingers_further_apart():
    verdict, _ = simulation({}, base_radius=0.5)
    assert verdict.violations[0] == "slip"


def test_a_reachable_goal_is_reached_nearly_as_without_the_filter():
    (verdict, trace), (_, free) = demonstration(0.3, "ours"), demonstration(0.3, "none")
    assert verdict.held
    assert verdict.twist_rad == pytest.approx(0.3, abs=0.06)
    assert trace.arrival(0.3, 0.06) - SETTLING <= 1.25 * (free.arrival(0.3, 0.06) - SETTLING)


def test_the_printed_parameters_hold_the_reachable_goal_but_are_slow():
    (verdict, trace), (_, free) = demonstration(0.3, "printed"), demonstration(0.3, "none")
    assert verdict.held
    assert verdict.twist_rad > 0.15
    assert trace.arrival(0.3, 0.06) > 2 * free.arrival(0.3, 0.06)


def test_the_compromising_goal_fails_without_the_filter():
    assert {"slip", "joint_limit"} <= set(demonstration(-1.0, "none")[0].violations)


def test_the_filter_holds_it_with_an_offset_and_intervenes_more():
    verdict, trace = demonstration(-1.0, "ours")
    assert verdict.held
    assert -0.94 < verdict.twist_rad < -0.4
    assert trace.intervention(SETTLING) > demonstration(0.3, "ours")[1].intervention(SETTLING)


def test_the_printed_parameters_do_not_hold_it_on_a_hand_with_friction():
    assert "slip" in demonstration(-1.0, "printed")[0].violations


def test_the_papers_own_compromising_goal_is_held_only_with_our_defaults():
    assert [demonstration(0.7, way)[0].held for way in WAYS] == [False, False, True]
