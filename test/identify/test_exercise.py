from dataclasses import replace

import numpy as np
import pytest

from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.exercise import exercise
from allegro_safe_grasp.identify.fit import fit
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.identify.steering import Obstructed, Steering
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import named_hand
from allegro_safe_grasp.sim.identified import Rig, identified
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.scene import Flaws
from allegro_safe_grasp.sim.sensing import Sensing

SETTINGS = Settings()


def rig_and_model(**flaws):
    scene = replace(empty_scene(SETTINGS), flaws=Flaws(rotor_inertia=2e-3, damping=0.025, **flaws))
    return Rig(scene, Sensing(delay=3), SETTINGS), HandModel(scene.description)


def each(usual, others):
    return tuple(others.get(joint, usual) for joint in range(16))


def test_it_keeps_clear_of_limits_and_fingers_and_is_gentle(exercised):
    motion, hand = exercised.motion, exercised.model.description
    assert not any(exercised.contacts)
    assert (motion.position > hand.lower + 0.08).all()
    assert (motion.position < hand.upper - 0.08).all()
    assert np.abs(motion.speeds(0.01)).max() < 3.0
    assert len(exercised.contacts) * motion.period < 60.0


def test_a_drawn_hand_is_found_even_with_gravity_set_wrong(exercised):
    upside_down = SETTINGS.replace({"hand.gravity": (9.81, 0.0, 0.0)})
    found = fit(exercised.motion, exercised.model, upside_down)
    assert not found.troubles
    assert exercised.found(*found.model[:3]) >= 15
    assert found.model.delay == pytest.approx(exercised.delay, abs=0.5)
    assert found.gravity == pytest.approx(SETTINGS.hand.gravity, abs=0.5)


def test_a_simulated_hand_is_measured_in_the_drivers_torque():
    settings = SETTINGS.replace({"hand.version": "v5", "hand.type": "B"})
    hand = named_hand("measured-v5b")
    weak = replace(hand, flaws=replace(hand.flaws, torque_scale=0.8))
    model = settings.replace(identified(weak, settings)).model
    assert 0.8 * np.array(model.rotor_inertia) == pytest.approx(hand.flaws.rotor_inertia, rel=0.1)
    assert 0.8 * np.array(model.damping) == pytest.approx(hand.flaws.damping, rel=0.1)
    assert model.delay == pytest.approx(hand.sensing.delay, abs=0.5)


def test_broken_joints_are_named_and_the_others_still_measured():
    rig, model = rig_and_model(
        torque_scale=each(1.0, {2: -1.0}),
        joint_friction=each(0.01, {6: 2.0}),
        backlash=each(0.0, {8: 0.1}),
    )
    steering = Steering(rig, model, SETTINGS)
    motion = Motion.from_samples(exercise(steering), 0.003)
    found = fit(motion, model, SETTINGS, steering.broken)
    assert found.troubles == {2: "reversed", 6: "stuck", 8: "loose"}
    assert not motion.torque[-1000:, [2, 6]].any()
    assert np.delete(found.model.rotor_inertia, [2, 6, 8]) == pytest.approx(2e-3, rel=0.1)


def test_a_light_touch_ends_the_motion_at_once():
    rig, model = rig_and_model()

    def step(torque):
        if rig.plant.time > 6.0:  # A newton on the middle fingertip.
            rig.plant.data.xfrc_applied[rig.plant.model.geom_bodyid[rig.plant.tip_geoms[1]], 0] = -1
        return rig(torque)

    with pytest.raises(Obstructed, match=r"middle joint . hit something"):
        exercise(Steering(step, model, SETTINGS))
    assert 6.0 < rig.plant.time < 6.3


def test_late_samples_are_no_gaps_but_missing_ones_are():
    true = np.delete(np.arange(400), [100, 101, *range(300, 350)])
    time = 0.003 * true + np.random.default_rng(0).uniform(0.0, 0.001, len(true))
    time[50:53] = time[53] - 1e-5  # A burst.
    column = true[:, None].astype(float)
    motion = Motion.from_rows(time, column, column, np.ones(len(true), bool), 0.0033)
    assert motion.period == pytest.approx(0.003, rel=0.005)
    assert motion.position[:, 0] == pytest.approx([*range(300), *range(350, 400)])
    assert np.flatnonzero(~motion.usable).tolist() == [299]
