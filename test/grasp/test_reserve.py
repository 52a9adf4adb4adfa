"""The squeeze, the reserve and the controller's authority."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog
from support.grasps import GRAVITY, program, random_grasp, squeeze
from support.holding import holding_loop, watch

from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.scene import Flaws
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.everyday import (
    EverydayDraw,
    close_hand,
    everyday_loop,
    run_everyday,
)
from allegro_safe_grasp.sim.trials.hostile import hostile
from allegro_safe_grasp.sim.trials.staged import run_trial
from allegro_safe_grasp.sim.twist import Twister


@pytest.mark.parametrize("seed", range(4))
def test_the_reserve_is_near_the_best_that_statics_allows_and_moves_nothing(seed):
    limits, grasp = torque_limits(Settings()), random_grasp(seed, speed=0.0)
    solver = program({"filter.force_margin": 5.0, "filter.margin_share": 1.0}, limits)
    solver.update(grasp.sample._replace(effort=squeeze(grasp, 1.0)), grasp.contacts, GRAVITY)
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
    assert np.abs(still @ np.append(solver.governed_nominal, 1.0)).max() < 1.0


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


def test_a_wild_controller_is_slowed_and_kept_near():
    loop, random = holding_loop(), np.random.default_rng(0)
    start, speeds = loop.plant.position, watch(loop, lambda loop: abs(loop.plant.velocity).max())
    loop.controller = lambda sample, contacts: random.normal(0.1, 0.4, 16)
    loop.run(1.5)
    assert np.median(speeds) < 0.5
    assert 0.02 < np.abs(loop.plant.position - start).max() < 0.3
    assert loop.judge.verdict().held


@pytest.mark.parametrize("seed", [0, 13])
def test_an_everyday_grasp_is_kept_while_the_wrist_rolls_untold(seed):
    draw = dataclasses.replace(EverydayDraw.from_seed(seed, Settings()), seconds=4.5)
    assert draw.wrist
    on, off = run_everyday(draw, [Settings(), Settings().replace({"filter.enabled": False})])
    assert not on.verdict.dropped and off.verdict.dropped


def test_a_rotor_far_lighter_than_its_model_does_not_ring_on():
    settings = Settings().replace({"model.rotor_inertia": (0.008,)})
    scene = dataclasses.replace(twist_scene(settings), flaws=Flaws(rotor_inertia=0.0015))
    loop = Loop(scene, settings, Twister(settings, scene.description, -1.0), sensing=Sensing(3))
    loop.run(1.2)
    speeds = watch(loop, lambda loop: abs(loop.plant.velocity).max())
    loop.run(0.4)
    assert np.median(speeds) < 0.3 and not loop.judge.dropped
    assert loop.filter.program._work.ringing.excess.max() > 0.5 * 0.008


@pytest.mark.parametrize("seed", [20305, 20962])
def test_nor_does_one_outside_the_grasp_ring_into_its_limit(seed):
    assert run_trial(Draw.from_seed(seed), Settings()).verdict.held


def test_a_controller_that_has_been_wild_is_trusted_again_only_after_a_while():
    loop, random = holding_loop(), np.random.default_rng(0)
    loop.run(0.4)
    calm = loop.controller
    loop.controller = hostile("policy", loop.settings, loop.filter.description, random)
    loop.run(0.5)
    loop.controller, trust = calm, watch(loop, lambda loop: loop.filter.program.calm)
    loop.run(3.3)
    assert max(trust[:500]) <= 0.25 and trust[-1] == 1.0


def left_by_a_push(newtons, changes=None):
    """How far the tips are from where they were, m, after 1.5 s of it with no controller."""
    loop = holding_loop(changes=changes)
    loop.controller = None
    loop.run(0.2)
    start = loop.plant.tip_positions().mean(axis=0)
    loop.plant.push(np.array([0.0, 0.0, newtons]))
    loop.run(1.5)
    assert not loop.judge.dropped
    return np.linalg.norm(loop.plant.tip_positions().mean(axis=0) - start)


def test_a_load_that_moves_a_still_grasp_is_brought_back():
    assert left_by_a_push(2.5) < 0.2 * left_by_a_push(2.5, {"filter.return_rate": 0.0})


def test_a_push_harder_than_any_weight_is_given_way_to():
    assert left_by_a_push(5.0) > 0.002


def test_a_controller_that_stays_wild_stops_moving_the_grasp_until_it_is_calm():
    loop, random = holding_loop(), np.random.default_rng(0)
    calm, poses = loop.controller, watch(loop, lambda loop: loop.plant.position)
    loop.controller = hostile("policy", loop.settings, loop.filter.description, random)
    loop.run(7.0)
    travel = np.abs(np.diff(poses[::20], axis=0)).max(axis=1)
    assert travel[-25:].sum() < 0.3 * travel[:25].sum()
    loop.controller = calm
    loop.run(4.0)
    assert loop.filter.program.system.leeway.ignored[0] == 0.0


@pytest.mark.parametrize("seed", [10125, 10655])
def test_a_random_step_that_pulls_one_finger_off_after_a_jolt_is_no_lift(seed):
    draw = Draw.from_seed(seed)
    assert draw.controller == "steps"
    assert run_trial(draw, Settings()).verdict.held


def test_a_normal_whose_estimate_jumped_does_not_walk_an_unattended_object_away():
    loop = everyday_loop(EverydayDraw.from_seed(10003, Settings()), Settings())
    close_hand(loop, "position")
    assert loop.filter.program.margins()["index, rolling travel"].distance < -0.3
    loop.plant.set_support(False)
    loop.controller, start = None, loop.plant.object_position().copy()
    loop.run(2.5)
    assert np.linalg.norm(loop.plant.object_position() - start) < 0.012
