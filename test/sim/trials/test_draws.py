from dataclasses import replace

import numpy as np
import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.trials.draw import CONTROLLERS, Draw
from allegro_safe_grasp.sim.trials.grasps import trial_scene
from allegro_safe_grasp.sim.trials.hostile import Squeeze
from allegro_safe_grasp.sim.trials.staged import is_possible, pushes, run_trial, trial_loop

DRAWS = [Draw.from_seed(seed) for seed in range(1000)]
KINDS = list({(draw.shape, draw.fingers, draw.side): draw for draw in DRAWS[::-1]}.values())
UNFILTERED = Settings().replace({"filter.enabled": False})


@pytest.mark.parametrize(
    ("value", "low", "high"),
    [
        (lambda draw: draw.size[0] if draw.shape == "ball" else np.nan, 0.030, 0.045),
        (lambda draw: 2 * draw.size[1] if draw.shape == "box" else np.nan, 0.05, 0.07),
        (lambda draw: draw.mass, 0.03, 0.2),
        (lambda draw: np.linalg.norm(draw.mass_offset), 0.0, 0.005),
        (lambda draw: draw.friction, 0.8, 1.5),
        (lambda draw: draw.flaws.joint_friction, 0.0, 0.03),
        (lambda draw: draw.flaws.damping, 0.01, 0.1),
        (lambda draw: draw.flaws.rotor_inertia / 1e-3, 0.5, 2.0),
        (lambda draw: draw.flaws.mass_scale, 0.8, 1.2),
        (lambda draw: draw.flaws.torque_scale, 0.8, 1.2),
        (lambda draw: draw.sensing.noise, 0.0, 0.0014),
        (lambda draw: draw.sensing.delay, 1, 3),
        (lambda draw: draw.push, 0.0, 2.0),
    ],
)
def test_each_range_is_filled(value, low, high):
    values = [value(draw) for draw in DRAWS]
    ends = np.nanmin(values), np.nanmax(values)
    assert ends == pytest.approx((low, high), abs=0.02 * (high - low))


def test_every_kind_occurs_and_only_balls_use_tactile_emulation():
    assert len(KINDS) == 3 * 2 * 2
    assert len({(draw.controller, draw.palm) for draw in DRAWS}) == 7 * 3
    assert all((draw.sensing.contact_error is None) == (draw.shape == "ball") for draw in DRAWS)


@pytest.mark.parametrize("draw", KINDS, ids=str)
def test_the_start_is_fair_and_a_plain_squeeze_holds_it(draw):
    scene = trial_scene(draw)
    plant, hand = Plant(scene), scene.description
    touching, _, normal, _, _ = plant.touches()
    assert touching.sum() == plant.data.ncon == draw.fingers
    assert plant.data.contact.dist.min() > -2e-5
    assert np.minimum(scene.start - hand.lower, hand.upper - scene.start).min() > 0.1
    assert np.sum(plant.tip_rotations()[:, :, 2] * normal, axis=1)[touching].min() > np.cos(1.16)
    loop = trial_loop(replace(draw, push=0.0), UNFILTERED)
    loop.controller = Squeeze(loop.settings, hand, touching)
    loop.run(SETTLING + 0.05)
    verdict = loop.judge.verdict()
    assert verdict.held
    assert verdict.judged > 0


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_is_hostile(controller):
    draw = replace(DRAWS[5], controller=controller, push=0.0, seconds=1.5)
    assert not run_trial(draw, UNFILTERED).verdict.held


def test_only_what_no_torque_can_carry_is_set_aside():
    draw = DRAWS[5]
    assert is_possible(draw)
    assert not is_possible(replace(draw, mass=10.0))
    assert not is_possible(replace(draw, push=100.0))
    assert not is_possible(replace(draw, flaws=replace(draw.flaws, torque_scale=0.0), mass=0.5))


def test_altering_a_draw_keeps_its_grasp_and_pushes():
    draw, altered = DRAWS[5], replace(DRAWS[5], mass=0.4, push=2 * DRAWS[5].push)
    assert np.array_equal(trial_scene(draw).start, trial_scene(altered).start)
    for push, stronger in zip(pushes(draw), pushes(altered), strict=True):
        assert stronger.start == push.start
        assert stronger.force == pytest.approx(2 * push.force)


def test_the_object_is_pushed_twice_for_0_3_s_with_the_drawn_force():
    draw = replace(DRAWS[5], seconds=1.4)
    loop, forces = trial_loop(draw, UNFILTERED), []
    loop.observers.append(lambda _: forces.append(np.linalg.norm(loop.plant.data.xfrc_applied)))
    loop.run(SETTLING + draw.seconds)
    assert max(forces) == pytest.approx(draw.push)
    assert np.count_nonzero(forces) == pytest.approx(200, abs=2)


def test_the_filter_learns_only_the_side_and_gravity():
    given = Settings().replace({"hand.version": "v5", "filter.friction": 0.7})
    draw = DRAWS[5]
    values, defaults = trial_loop(draw, given).settings.values(), Settings().values()
    changed = {key for key in values if values[key] != defaults[key]}
    assert changed - {"hand.side", "hand.gravity"} == {"hand.torque_limit", "filter.friction"}
    assert values["hand.gravity"] == draw.gravity
