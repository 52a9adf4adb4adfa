"""Modes, requests and failing neighbours, judged on the simulator's true state."""

import dataclasses

import numpy as np
import pytest
from support.holding import empty_loop, holding_loop, watch

from allegro_safe_grasp.grasp.safety_filter import SafetyFilter
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.pick_up import pick_up_scene, run_pick_up
from allegro_safe_grasp.tactile.estimator import TactileEstimator

SMOOTH = 0.03  # N m between cycles; the grasp itself takes 0.3.


class Broken:
    """A source of contacts gone wrong."""

    def __init__(self, answer):
        self.step = lambda sample: answer()


def largest_jump(torques):
    return np.abs(np.diff(torques, axis=0)).max()


def drift(loop, seconds):
    start = loop.plant.object_position()
    loop.run(seconds)
    return np.linalg.norm(loop.plant.object_position() - start)


def finish(loop, request):
    loop.request(request)
    loop.step()
    while loop.filter.outcome is None and loop.time < 10.0:
        loop.step()
    return loop.filter.outcome


@pytest.mark.parametrize("answer", [None, np.full(16, np.nan)])
def test_without_a_controller_the_grasp_is_held_still_and_control_resumes_smoothly(answer):
    loop = holding_loop(twist=0.3, seconds=0.42)
    torques, controller = watch(loop, lambda loop: loop.result.torque), loop.controller
    loop.controller = lambda sample, contacts: answer
    loop.run(0.4)
    assert drift(loop, 0.6) < 0.001
    assert loop.result.note == "no fresh nominal torque: holding the grasp still"
    assert loop.judge.twist() < 0.22

    loop.controller = controller
    loop.run(1.0)
    assert loop.judge.twist() == pytest.approx(0.3, abs=0.06)
    assert loop.judge.verdict().held
    assert largest_jump(torques) < SMOOTH


@pytest.mark.parametrize("fault", ["silent", "nan", "random"])
def test_without_usable_contacts_a_hostile_controller_is_ignored(fault):
    loop, random = holding_loop(), np.random.default_rng(0)
    everyone = np.ones(4, dtype=bool)
    loop.tactile = Broken(
        {
            "silent": lambda: None,
            "nan": lambda: Contacts(everyone, np.full((4, 2), np.nan)),
            "random": lambda: Contacts(everyone, random.uniform(-3, 3, (4, 2))),
        }[fault]
    )
    loop.step()
    loop.controller = lambda sample, contacts: np.full(16, -0.1)
    assert drift(loop, 0.6) < 0.002
    assert "no fresh, usable contacts" in loop.result.note

    modes = watch(loop, lambda loop: loop.result.mode)
    loop.tactile = TactileEstimator(loop.settings)
    loop.run(0.5)
    assert set(modes) == {"holding"}
    assert "usable contacts" not in loop.result.note
    assert loop.judge.verdict().held


def test_contacts_that_fall_silent_in_mid_turn_are_followed_for_as_long_as_it_takes():
    loop = holding_loop(twist=0.15, seconds=0.5)
    loop.tactile = Broken(lambda: None)
    assert drift(loop, 3.0) < 0.002
    assert loop.judge.verdict().held


@pytest.mark.parametrize("automatic", [True, False])
def test_a_restarted_filter_takes_over_even_if_contacts_are_the_last_to_arrive(automatic):
    loop = holding_loop()
    torques, tactile = watch(loop, lambda loop: loop.result.torque), loop.tactile
    loop.step()
    loop.filter = SafetyFilter(loop.settings.replace({"grasp.automatic": automatic}))
    loop.controller = lambda sample, contacts: np.zeros(16)
    loop.tactile, loop.contacts = Broken(lambda: None), None
    loop.run(3.5)  # ROS can take this long to find a peer.
    loop.tactile = tactile
    loop.run(0.5)
    assert loop.result.mode == "holding"
    assert loop.judge.verdict().held
    assert largest_jump(torques) < SMOOTH


def test_a_restarted_filter_that_hears_of_no_contacts_lets_go_only_for_a_controller():
    loop = holding_loop()
    loop.filter, loop.controller, loop.contacts = SafetyFilter(loop.settings), None, None
    loop.tactile = Broken(lambda: None)
    loop.run(6.0)
    assert loop.judge.verdict().held
    loop.controller = lambda sample, contacts: np.full(16, -0.1)
    loop.run(1.2)
    assert (loop.result.nominal == -0.1).all() and not loop.judge.verdict().held


def test_a_filter_and_a_tactile_estimator_restarted_together_keep_the_object():
    loop = holding_loop()
    loop.controller = None
    loop.step()
    loop.filter, loop.tactile = SafetyFilter(loop.settings), TactileEstimator(loop.settings)
    loop.contacts = None
    loop.run(1.0)
    assert loop.result.mode == "holding"
    assert loop.judge.verdict().held


def test_torque_is_continuous_from_open_hand_to_letting_go():
    loop = Loop(pick_up_scene(Settings(), seed=1), Settings())
    loop.request("grasp")
    loop.step()
    torques = watch(loop, lambda loop: loop.result.torque)
    modes = watch(loop, lambda loop: loop.result.mode)
    forces = watch(loop, lambda loop: np.linalg.norm(loop.plant.tip_forces(), axis=1).max())
    assert finish(loop, "grasp") == (True, "holding with 4 fingertips")
    assert max(forces) < 5.0
    assert min(margin.distance for margin in loop.filter.margins().values()) > -1e-6
    assert finish(loop, "release") == (True, "released")
    assert not loop.plant.touches().touching.any()
    assert list(dict.fromkeys(modes)) == ["free", "holding", "releasing"]
    assert largest_jump(torques) < SMOOTH


def test_grasp_on_nothing_says_so_and_opens_again():
    loop = empty_loop()
    ok, why = finish(loop, "grasp")
    assert not ok
    assert "closed on nothing" in why
    shut = np.ptp(loop.plant.tip_positions(), axis=0)
    loop.run(0.7)
    assert loop.result.mode == "free"
    assert (np.ptp(loop.plant.tip_positions(), axis=0) - shut)[1:].min() > 0.02


@pytest.mark.parametrize("radius", [0.025, 0.047])
def test_grasp_need_not_know_the_size(radius):
    scene = pick_up_scene(Settings())
    ball = dataclasses.replace(scene.body, size=np.full(3, radius))
    loop = Loop(dataclasses.replace(scene, body=ball), Settings())
    assert finish(loop, "grasp")[0]
    loop.plant.set_support(False)
    loop.run(0.5)
    assert loop.judge.verdict().held


def test_any_step_can_be_replayed_exactly_from_its_snapshot():
    loop, steps = Loop(pick_up_scene(Settings()), Settings()), []
    step = loop.filter.step

    def recorded(*arguments, **named):
        steps.append((loop.filter.snapshot(), arguments, step(*arguments, **named)))
        return steps[-1][2]

    loop.filter.step = recorded
    run_pick_up(loop)
    other = SafetyFilter()
    for snapshot, arguments, result in steps[::-3]:
        other.restore(snapshot)
        again = other.step(*arguments)
        assert np.array_equal(again.torque, result.torque)
        assert (again.mode, again.note) == (result.mode, result.note)
