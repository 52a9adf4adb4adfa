"""Tactile emulation against the simulator's true contacts."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest
from support.holding import empty_loop, holding_loop, normal_errors, watch

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, close_hand, everyday_loop, misuse
from allegro_safe_grasp.sim.trials.staged import trial_loop

BALLS = [draw for draw in map(Draw.from_seed, range(30)) if draw.shape == "ball"][:6]


def reported(loop):
    return loop.contacts.touching


def test_contacts_are_found_kept_and_placed_through_a_twist():
    loop = holding_loop(twist=-1.0, seconds=0.08)
    touching, errors = watch(loop, reported), watch(loop, normal_errors)
    loop.run(1.5)
    assert np.all(touching)
    assert np.median(errors) < 1.5 and np.max(errors) < 8.0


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
    loop.run(0.5)
    assert loop.result.mode == "free"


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


HANDS = {
    "v3": {"hand.version": "v3"},
    "left v4 at 500 Hz": {"hand.side": "left", "hand.period": 0.002},
    "v5 A": {"hand.version": "v5"},
    "left v5 B": {"hand.version": "v5", "hand.type": "B", "hand.side": "left"},
    "longer and larger tips": {"hand.tip_offset": [0, 0, 0.012], "hand.tip_radius": [0.016]},
    "identified": {"model.friction": [0.01] * 16, "model.damping": [0.03] * 16},
}


@pytest.mark.parametrize("name", HANDS)
def test_every_hand_feels_its_grasp_with_the_network(name):
    loop = holding_loop(seconds=0.6, changes=HANDS[name])
    contacts, truth = loop.contacts, loop.plant.touches()
    assert not loop.tactile.note
    assert contacts.touching.all() and (contacts.probability > 0.8).all()
    assert np.mean(normal_errors(loop)) < 10.0
    assert (np.radians(normal_errors(loop)) < 3 * contacts.doubt).all()
    assert np.linalg.norm(contacts.force - truth.force) < 0.3 * np.linalg.norm(truth.force)


def test_a_bar_in_a_wrap_is_felt_on_the_links_and_a_ball_on_the_tips_is_not():
    settings = Settings().replace({"hand.gravity": [-9.81, 0, 0], "filter.enabled": False})
    across = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    bar = Body("cylinder", np.array([0.02, 0.02, 0.09]), 0.1, np.array([0.033, 0, 0]), 1.0, across)
    start = np.array([0, 0.1, 0.1, 0.1] * 3 + [0.3, 0.3, 0.0, 0.0])
    loop = Loop(
        Scene(load_hand(settings), start, bar, np.array([-9.81, 0, 0]), support="fixture"), settings
    )
    joints = JointController(settings)
    loop.follow(joints)
    for share in np.linspace(0.0, 1.0, 20):
        joints.set_target(start + share * np.array([0, 1.5, 1.5, 0.4] * 3 + [0] * 4))
        loop.run(0.06)
    assert loop.plant.touches().links[0] >= 3 and not loop.plant.touches().touching.any()
    assert loop.contacts.on_link[:3].sum() >= 2 and not loop.contacts.on_link[3]
    assert not loop.contacts.touching.any()
    assert not holding_loop().contacts.on_link.any()


REAL = ["empty_upright_00", "pinch_down_00", "pinch_down_18", "three_down_00", "three_upright_00"]


@pytest.mark.parametrize("name", REAL)
def test_a_real_v4s_grasps_are_felt_on_the_labelled_fingers(shared, name):
    real_grasp = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/tactile.py"))[
        "real_grasp"
    ]
    label, shares = real_grasp(shared / f"recordings/v4_grasps/{name}.csv")
    for finger, share in enumerate(shares):
        if not (name.startswith("three_upright") and finger == 1):  # That label is doubtful.
            assert share == (finger in label)
