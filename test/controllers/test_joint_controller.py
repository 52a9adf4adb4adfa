import numpy as np
import pytest
from support.holding import empty_loop, watch

from allegro_safe_grasp.controllers.joint import COMMANDS, JointController
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.postures import grasp_centre
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.sensing import Sensing


def driven(loop):
    controller = JointController(loop.settings)
    loop.controller = lambda sample, contacts: controller.step(sample)
    return controller


@pytest.mark.parametrize("flaws", [{}, {"joint_friction": 0.0, "damping": 0.02}])
def test_it_settles_on_a_target_given_once(flaws):
    loop = empty_loop(sensing=Sensing(delay=2), **flaws)
    target = loop.plant.position + np.tile([0.0, 0.3, 0.3, 0.3], 4)
    driven(loop).set_target(target)
    loop.run(1.0)
    assert loop.plant.position == pytest.approx(target, abs=0.03)
    assert np.abs(loop.plant.velocity).max() < 0.1


def test_a_target_beyond_a_limit_is_stopped_short_by_the_filter():
    loop = empty_loop()
    target, upper = loop.plant.position, loop.plant.scene.description.upper
    target[9] = 3.0
    driven(loop).set_target(target)
    angles = watch(loop, lambda loop: loop.plant.position[9])
    loop.run(1.2)
    assert upper[9] - 0.15 < max(angles) < upper[9]


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("version", ["v4", "v5"])
def test_named_poses_open_and_close_the_hand(version, side):
    loop = empty_loop({"hand.version": version, "hand.side": side})
    controller, centre = driven(loop), grasp_centre(loop.plant.scene.description)

    def distances(command):
        controller.command(command)
        loop.run(1.1)
        return np.linalg.norm(loop.plant.tip_positions() - centre, axis=1)

    assert distances("ready").min() > 0.058
    three = distances("grasp_3")
    assert three[[0, 1, 3]].max() < 0.04 < 0.058 < three[2]
    assert distances("grasp_4").max() < 0.042


@pytest.mark.parametrize(("version", "side"), [("v4", "right"), ("v5", "left")])
def test_a_pinch_brings_one_fingertip_to_the_thumb(version, side):
    loop = empty_loop({"hand.version": version, "hand.side": side})
    controller = driven(loop)
    touch = 2 * controller.description.fingers[0].radius
    for finger, command in enumerate(("pinch_it", "pinch_mt")):
        controller.command(command)
        loop.run(1.3)
        tips = loop.plant.tip_positions()
        gaps = np.linalg.norm(tips[:3] - tips[3], axis=1) - touch
        assert gaps[finger] < 0.001 and np.delete(gaps, finger).min() > 0.03


def test_envelop_curls_the_fingers_and_presses_as_hard_as_it_is_told():
    loop = empty_loop()
    controller, blocked = driven(loop), JointSample(0.0, np.full(16, 0.3), *np.zeros((2, 16)))
    controller.command("envelop")
    loop.run(1.2)
    assert loop.plant.position[[1, 5, 9]].min() > 0.8  # The thumb stops the first two.
    for strength in (1.0, 2.0, 0.0):
        controller.set_envelop_strength(strength)
        pressing = controller.step(blocked, np.zeros(3))
        assert pressing[[1, 5, 9]] == pytest.approx(0.15 * strength)


def test_a_torque_stands_until_off_and_comes_back_with_on():
    controller, sample = JointController(Settings()), JointSample(0.0, *np.zeros((3, 16)))
    controller.set_torque(np.full(16, 0.1))
    assert controller.step(sample) == pytest.approx(0.1)
    for command, torque in (("off", 0.0), ("on", 0.1)):
        controller.command(command)
        assert controller.step(sample) == pytest.approx(torque)


def test_each_joint_has_its_gain_and_pd_control_keeps_a_standing_target():
    gains = np.linspace(0.5, 2.0, 16)
    controller = JointController(Settings().replace({"controller.joint_stiffness": gains}))
    controller.set_target(np.full(16, 0.1))
    controller.command("pdControl")
    sample = JointSample(0.0, *np.zeros((3, 16)))
    assert controller.step(sample, np.zeros(3)) == pytest.approx(0.1 * gains)


def test_home_gravcomp_save_and_off():
    loop = empty_loop(joint_friction=0.005)
    controller = driven(loop)
    loop.run(0.02)
    assert not loop.result.torque.any()
    controller.command("home")
    loop.run(1.0)
    home = loop.plant.position
    assert np.degrees(home[12:]) == pytest.approx([60, 25, 15, 45], abs=2)
    for command in ("gravcomp", "save"):
        controller.command(command)
        loop.run(0.3)
        assert loop.plant.position == pytest.approx(home, abs=0.02)
    controller.command("off")
    assert not controller.step(loop.sample).any()


def test_bad_commands_are_refused_with_the_cause():
    controller = JointController(Settings())
    with pytest.raises(InputError, match=r"'wave'; use one of home, ready, grasp_3, .*off"):
        controller.command("wave")
    with pytest.raises(InputError, match="not finite"):
        controller.set_target(np.full(16, np.nan))
    with pytest.raises(InputError, match="0 or more, not nan"):
        controller.set_envelop_strength(np.nan)
    with pytest.raises(InputError, match="16 numbers"):
        controller.set_target([0.0])


def test_only_the_named_commands_that_let_go_are_deliberate():
    controller = JointController(Settings())
    assert not controller.deliberate
    for name in COMMANDS:
        controller.command(name)
        assert controller.deliberate == (name in ("off", "gravcomp", "home", "ready"))
    for follow in (controller.set_target, controller.set_torque):
        controller.command("off")
        follow(np.zeros(16))
        assert not controller.deliberate


def test_applied_targets_give_the_torque_that_was_applied():
    controller, random = JointController(Settings()), np.random.default_rng(0)
    sample, gravity = JointSample(0.0, *random.uniform(0, 0.5, (3, 16))), np.array([0, 9.0, 3.0])
    target, feedforward, applied = random.uniform(-0.3, 0.3, (3, 16))
    assert controller.applied_targets(sample, applied) is None
    controller.set_target(target, feedforward)
    nominal = controller.step(sample, gravity)
    assert controller.applied_targets(sample, nominal) == pytest.approx(target)
    controller.set_target(controller.applied_targets(sample, applied), feedforward)
    assert controller.step(sample, gravity) == pytest.approx(applied)
    assert controller.applied_targets(sample, applied * np.nan) is None
    controller.command("gravcomp")
    assert controller.applied_targets(sample, applied) is None


def test_feedforward_is_added_until_the_next_command_and_a_bad_one_changes_nothing():
    controller, sample = JointController(Settings()), JointSample(0.0, *np.zeros((3, 16)))
    controller.set_target(np.zeros(16), np.full(16, 0.1))
    with pytest.raises(InputError, match="feed-forward torque is not finite"):
        controller.set_target(np.ones(16), np.full(16, np.nan))
    assert controller.step(sample, np.zeros(3)) == pytest.approx(0.1)
    controller.command("save")
    assert controller.step(sample, np.zeros(3)) == pytest.approx(0.0)
    controller.reset()
    assert controller.step(sample) is None
