"""The squeeze, the reserve and the limits on the drive."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog
from support.grasps import program, random_grasp, squeeze, update
from support.holding import holding_loop, watch

from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.scene import Flaws
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.trials.batch import run_draw
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.everyday import (
    EverydayDraw,
    close_hand,
    everyday_loop,
)
from allegro_safe_grasp.sim.trials.staged import run_trial
from allegro_safe_grasp.sim.trials.suites import SUITES
from allegro_safe_grasp.sim.twist import Twister


@pytest.mark.parametrize("seed", range(4))
def test_the_reserve_is_near_the_best_that_statics_allows_and_moves_nothing(seed):
    limits, grasp = torque_limits(Settings()), random_grasp(seed, speed=0.0)
    solver = program({"filter.force_margin": 5.0, "filter.margin_share": 1.0}, limits)
    update(solver, grasp.sample._replace(effort=squeeze(grasp, 1.0)), grasp.contacts)
    solver.solve(squeeze(grasp, 1.0))

    state, faces = solver.state, []
    for frame, force in zip(state.frame[state.touching], state.force[state.touching], strict=True):
        for angle in np.arange(8) * np.pi / 4:
            faces.append([np.cos(angle), np.sin(angle), 0.8 * np.cos(np.pi / 8)] @ frame @ force)
    faces, still = np.array(faces), state.joint_acceleration
    best = linprog(
        -np.eye(17)[16], np.column_stack([-faces[:, :16], np.ones(len(faces))]), faces[:, 16],
        np.column_stack([still[:, :16], np.zeros(16)]), -still[:, 16],
        [*zip(-0.98 * limits, 0.98 * limits, strict=True), (None, None)],
    )  # fmt: skip
    assert 0.0 < solver.reserve <= 1.05 * best.x[16]
    assert solver.reserve > 0.4 * best.x[16]
    assert np.abs(still @ np.append(solver.prepared, 1.0)).max() < 1.0


def test_it_warns_before_the_reserve_runs_out():
    loop = holding_loop()
    assert loop.result.note == "" and loop.result.reserve > 0.5
    for force in np.linspace(0.0, 12.0, 240):
        loop.plant.push(np.array([0.0, force, 0.0]))
        loop.run(0.012)
        if "little in reserve" in loop.result.note:
            break
    assert "little in reserve" in loop.result.note
    assert loop.plant.touches().touching.sum() >= 3 and not loop.judge.dropped


def test_noise_is_caught_and_moves_nothing():
    loop, random = holding_loop(), np.random.default_rng(0)
    start = loop.plant.position
    loop.controller = lambda sample, contacts: random.normal(0.1, 0.4, 16)
    loop.run(1.5)
    assert np.abs(loop.plant.position - start).max() < 0.1
    assert loop.result.caught and loop.judge.verdict().held


def test_more_doubt_in_the_normals_leaves_less_in_reserve():
    solver, grasp = program(), random_grasp(0, speed=0.0)
    update(solver, grasp.sample._replace(effort=squeeze(grasp)), grasp.contacts)
    reserves = []
    for doubt in (0.0, 0.2):
        solver.system.contacts.doubt[:] = doubt
        reserves.append(solver.statics.reserve({0, 1, 2, 3}, grasp.contacts.coordinates, True))
    assert reserves[0] > reserves[1] + 0.15


@pytest.mark.parametrize(("fingers", "holds"), [({0, 2, 3}, True), ({0, 1, 2}, False)])
def test_three_fingers_hold_only_if_they_oppose_each_other(fingers, holds):
    solver, grasp = program(), random_grasp(0, speed=0.0)
    update(solver, grasp.sample, None)
    parallel = Contacts.from_points(
        np.ones(4, bool), np.array([0.0, 0.0, -1.0]) @ solver.model.state.tip_rotation
    )
    coordinates = (grasp.contacts if holds else parallel).coordinates
    assert (solver.statics.reserve(fingers, coordinates, False) > 0.05) == holds


@pytest.mark.parametrize("seed", [0, 13])
def test_an_everyday_grasp_is_kept_while_the_wrist_rolls_untold(seed):
    draw = dataclasses.replace(EverydayDraw.from_seed(seed, Settings()), seconds=4.5)
    assert draw.wrist
    ways = {"on": Settings(), "off": Settings().replace({"filter.enabled": False})}
    on, off = run_draw(SUITES["everyday"].scenario, ways, draw)
    assert not on["dropped"] and off["dropped"]


def test_a_rotor_far_lighter_than_its_model_does_not_ring_on():
    settings = Settings().replace({"model.rotor_inertia": (0.008,)})
    scene = dataclasses.replace(twist_scene(settings), flaws=Flaws(rotor_inertia=0.0015))
    loop = Loop(scene, settings, Twister(settings, scene.description, -1.0), sensing=Sensing(3))
    loop.run(2.8)
    speeds = watch(loop, lambda loop: abs(loop.plant.velocity).max())
    loop.run(0.4)
    assert np.median(speeds) < 0.3 and not loop.judge.dropped
    assert loop.filter.program._work.ringing.excess.max() > 0.5 * 0.008


@pytest.mark.parametrize("seed", [20305, 20962])
def test_nor_does_one_outside_the_grasp_ring_into_its_limit(seed):
    assert run_trial(Draw.from_seed(seed), Settings()).verdict.held


def test_a_load_hardly_moves_a_grasp_that_has_no_controller():
    loop = holding_loop()
    loop.controller = None
    loop.run(0.2)
    start = loop.plant.tip_positions().mean(axis=0)
    loop.plant.push(np.array([0.0, 0.0, 2.5]))
    loop.run(1.0)
    assert np.linalg.norm(loop.plant.tip_positions().mean(axis=0) - start) < 0.004
    assert not loop.judge.dropped


def test_a_grasp_at_rest_is_eased_and_a_push_brings_the_grip_back():
    squares = []
    for least_grip in (False, True):
        loop = holding_loop(changes={"guards.least_grip": least_grip})
        loop.controller = None
        loop.run(3.0)
        squares.append(loop.result.torque @ loop.result.torque)
    assert squares[1] < 0.6 * squares[0] and loop.result.protected
    loop.plant.push(np.array([0.0, 0.0, 3.0]))
    loop.run(0.5)
    assert loop.result.torque @ loop.result.torque > 0.8 * squares[0]
    assert not loop.judge.dropped


@pytest.mark.parametrize("seed", [10125, 10655])
def test_random_steps_that_pull_one_finger_off_do_not_cost_the_object(seed):
    draw = Draw.from_seed(seed)
    assert draw.controller == "steps"
    assert not run_trial(draw, Settings()).verdict.dropped


def test_an_unattended_object_is_not_walked_away():
    loop = everyday_loop(EverydayDraw.from_seed(10003, Settings()), Settings())
    close_hand(loop, "position")
    loop.plant.set_support(False)
    loop.controller, start = None, loop.plant.object_position().copy()
    loop.run(2.5)
    assert np.linalg.norm(loop.plant.object_position() - start) < 0.012
