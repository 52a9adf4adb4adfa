"""Tactile emulation against the simulator's true contacts."""

import dataclasses

import numpy as np
import pytest
from support.holding import empty_loop, holding_loop, normal_errors, watch

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, close_hand, everyday_loop, misuse
from allegro_safe_grasp.sim.trials.staged import trial_loop
from allegro_safe_grasp.tactile.estimator import TactileEstimator

BALLS = [draw for draw in map(Draw.from_seed, range(30)) if draw.shape == "ball"][:6]


def reported(loop):
    return loop.contacts.touching


def test_contacts_are_found_kept_and_placed_through_a_twist():
    loop = holding_loop(twist=-1.0, seconds=0.08)
    touching, errors = watch(loop, reported), watch(loop, normal_errors)
    loop.run(1.5)
    assert np.all(touching)
    assert np.max(errors) < 3.0


@pytest.mark.parametrize("draw", BALLS, ids=lambda draw: str(draw.seed))
def test_a_flawed_hand_finds_just_the_fingers_on_the_ball(draw):
    loop = trial_loop(draw, Settings())
    loop.run(0.1)
    touching = watch(loop, reported)
    loop.run(0.2)
    assert (np.array(touching) == loop.judge.grasping).all()
    assert max(normal_errors(loop)) < 10.0


@pytest.mark.parametrize(
    "flaws",
    [
        {"damping": 0.1, "armature_scale": 2.0, "mass_scale": 1.2, "torque_scale": 0.8},
        {"damping": 0.01, "armature_scale": 0.5, "mass_scale": 0.8, "torque_scale": 1.2},
    ],
)
def test_no_contact_in_free_motion_with_the_worst_friction(flaws):
    loop = empty_loop(sensing=Sensing(delay=3, noise=0.0014), joint_friction=0.03, **flaws)
    controller, start = JointController(loop.settings), loop.plant.position
    loop.controller = lambda sample, contacts: controller.step(sample)
    touching, random = watch(loop, reported), np.random.default_rng(0)
    speeds = watch(loop, lambda loop: np.abs(loop.plant.velocity).max())
    for seconds in (0.6, 0.05, 0.05, 0.2, 0.1, 0.05, 0.3, 0.6):
        controller.set_target(start + random.uniform(-0.2, 0.5, 16) * np.tile([0, 1, 1, 1], 4))
        loop.run(seconds)
    assert max(speeds) > 1.5
    assert not np.any(touching)


def test_no_contact_when_fingertips_press_on_each_other():
    loop = empty_loop()
    joints, squeezer = (
        JointController(loop.settings),
        GraspController(loop.settings.replace({"controller.squeeze": 150.0})),
    )
    touching = watch(loop, reported)
    joints.command("grasp_4")
    loop.controller = lambda sample, contacts: joints.step(sample)
    loop.run(1.0)
    squeezer.set_goal(np.zeros(3), np.eye(3))
    loop.controller = squeezer.step
    loop.run(0.6)
    pairs = loop.plant.data.contact.geom
    assert np.isin(pairs, loop.plant.tip_geoms).all(axis=1).any()
    assert not np.any(touching)


def test_no_contact_when_a_joint_leans_on_its_stop():
    loop = empty_loop({"filter.enabled": False})
    loop.controller = lambda sample, contacts: np.tile([0.0, -0.2, -0.2, -0.15], 4)
    touching = watch(loop, reported)
    loop.run(0.6)
    assert loop.plant.position[1] < loop.plant.scene.description.lower[1]
    assert not np.any(touching)


def test_contacts_end_when_the_ball_is_torn_out():
    loop = holding_loop()
    loop.plant.push(np.array([60.0, 0.0, 0.0]))
    loop.run(0.3)
    assert not loop.plant.touches().touching.any()
    assert not loop.contacts.touching.any()
    assert loop.result.mode == "free"


def test_pressure_finds_a_touch_too_light_for_the_joints():
    settings = Settings().replace({"hand.version": "v5"})
    estimator = TactileEstimator(settings)
    hand, still = estimator.description, np.zeros(16)
    pose = (hand.lower + hand.upper) / 2
    weight = HandModel(hand).update(pose, still, np.array(settings.hand.gravity)).gravity_torque
    for pressures, expected in (([90, 0, 300, np.nan], [2]), ([0, 0, 0, 0], [])):
        for _ in range(40):
            contacts = estimator.step(JointSample(0.0, pose, still, weight), pressures=pressures)
        assert np.flatnonzero(contacts.touching).tolist() == expected
        assert np.isfinite(contacts.coordinates).all()


def test_a_sample_that_is_not_finite_changes_nothing():
    loop = holding_loop()
    spoilt = loop.tactile.step(loop.sample._replace(position=np.full(16, np.nan)))
    assert np.array_equal(spoilt.coordinates, loop.contacts.coordinates)
    loop.run(0.1)
    assert loop.contacts.touching.all()
    assert max(normal_errors(loop)) < 3.0


def test_stiff_fingers_that_still_close_in_are_not_taken_to_touch():
    draw = EverydayDraw.from_seed(410, Settings())  # Heavy joints, with twice the usual friction.
    loop = everyday_loop(draw, Settings())
    held = watch(loop, lambda loop: (loop.result.mode, loop.plant.touches().touching.sum()))
    close_hand(loop, "position")
    assert min(count for mode, count in held if mode == "holding") >= 2


def test_light_contacts_are_kept_under_a_wrist_that_has_rolled_over_untold():
    draw = dataclasses.replace(EverydayDraw.from_seed(720, Settings()), seconds=4.3)
    loop = everyday_loop(draw, Settings())
    close_hand(loop, draw.closing)
    touching = watch(loop, reported)
    misuse(loop, draw)
    assert np.sum(touching, axis=1).min() >= 3 and not loop.judge.dropped


@pytest.mark.parametrize("seed", [10413, 10784])
def test_a_thumb_that_is_felt_last_joins_three_tips_on_one_side(seed):
    loop = trial_loop(Draw.from_seed(seed), Settings())
    seen = watch(loop, lambda loop: loop.contacts.touching.tolist())
    loop.run(0.15)
    assert [True, True, True, False] in seen and all(seen[-1])


def test_a_thumb_that_presses_a_second_after_two_fingers_is_felt():
    settings = Settings()
    estimator, still = TactileEstimator(settings), np.zeros(16)
    pose = np.array([-0.2, 0.65, 1.05, 0.6, -0.1, 0.7, 1.0, 0.55, 0, 0.15, 0, 0, 1, 0.1, -0.1, 1])
    state = HandModel(estimator.description).update(pose, still, np.array(settings.hand.gravity))
    line = state.tip_position[3] - state.tip_position[:2].mean(axis=0)
    along = state.jacobian[:, :3] @ line / np.linalg.norm(line)
    for time in np.arange(0.0, 2.0, settings.hand.period):
        newtons = np.repeat([2.5, 2.5, 0.0, -5.0 * (time > 1.0)], 4)
        contacts = estimator.step(
            JointSample(time, pose, still, state.gravity_torque + newtons * along)
        )
    assert contacts.touching.tolist() == [True, True, False, True]
