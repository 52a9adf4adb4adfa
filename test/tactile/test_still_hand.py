"""The estimator on samples made by hand: a still pose, and torques that press with known forces."""

import copy
import pickle

import numpy as np
import pytest
from support.bench import connected

from allegro_safe_grasp import JointSample, Settings, TactileEstimator
from allegro_safe_grasp.errors import ConfigError, InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.tactile.network import BUILT_IN

POSE = np.array([-0.2, 0.65, 1.05, 0.6, -0.1, 0.7, 1.0, 0.55, 0, 0.15, 0, 0, 1, 0.1, -0.1, 1])
GRIP, FREE = (2.5, 2.5, 0.0, -5.0), (0.0,) * 4  # N toward the thumb.
THREE = [True, True, False, True]
V5 = {"hand.version": "v5"}


class StillHand:
    def __init__(self, changes=None):
        settings = Settings().replace({"hand.gravity": [9.81, 0, 0], **(changes or {})})
        self.estimator, self.time, self.period = (
            TactileEstimator(settings),
            0.0,
            settings.hand.period,
        )
        model = HandModel(load_hand(settings))
        state = model.update(POSE, np.zeros(16), np.array(settings.hand.gravity))
        line = state.tip_position[3] - state.tip_position[:2].mean(axis=0)
        self.line = line / np.linalg.norm(line)
        self.weight, self.levers = state.gravity_torque.copy(), state.jacobian[:, :3] @ self.line

    def sample(self, newtons, extra=0.0):
        self.time += self.period
        effort = self.weight + np.repeat(newtons, 4) * self.levers + extra
        return JointSample(self.time, POSE, np.zeros(16), effort)

    def press(self, newtons, seconds, extra=0.0, **inputs):
        for _ in range(round(seconds / self.period)):
            contacts = self.estimator.step(self.sample(newtons, extra), **inputs)
        return contacts


def values(contacts):
    return np.concatenate([*contacts, *contacts.details().values()], axis=None).tolist()


def test_a_thumb_that_presses_a_second_after_two_fingers_is_felt():
    hand = StillHand()
    hand.press((2.5, 2.5, 0.0, 0.0), 1.0)
    contacts = hand.press(GRIP, 0.1)
    assert contacts.touching.tolist() == THREE
    assert hand.press(GRIP, 0.5).force @ hand.line == pytest.approx(GRIP, abs=0.7)


def test_an_idle_finger_with_a_stiff_joint_does_not_touch():
    hand, stuck = StillHand(), -0.13 * np.eye(16)[9]
    hand.press(FREE, 1.0, stuck)
    assert hand.press(GRIP, 2.0, stuck).touching.tolist() == THREE


def test_an_estimator_that_starts_during_a_grasp_finds_it_and_keeps_it():
    hand = StillHand()
    assert hand.press(GRIP, 0.06).touching.tolist() == THREE
    assert all(hand.press(GRIP, 1.0).touching.tolist() == THREE for _ in range(60))
    assert not hand.press(FREE, 0.35).touching.any()


@pytest.mark.parametrize("jump", [-0.002, -0.005, -3600.0, 0.05, 3600.0])
def test_a_jump_of_the_clock_loses_no_contact(jump):
    hand = StillHand()
    hand.press(GRIP, 0.5)
    hand.time += jump
    assert all(hand.press(GRIP, hand.period).touching.tolist() == THREE for _ in range(100))


def test_a_gravity_that_is_not_finite_is_replaced_by_the_setting():
    spoilt = StillHand().press(GRIP, 0.2, gravity=np.full(3, np.nan))
    assert values(spoilt) == values(StillHand().press(GRIP, 0.2))


@pytest.mark.parametrize("field", ["time", "position", "effort"])
def test_a_sample_that_is_not_finite_changes_nothing(field):
    hand, other = StillHand(), StillHand()
    before, sample = hand.press(GRIP, 0.2), other.sample(GRIP)
    spoilt = sample._replace(**{field: getattr(sample, field) * np.nan})
    assert values(hand.estimator.step(spoilt)) == values(before)
    other.time = 0.0
    other.press(GRIP, 0.2)
    assert values(hand.press(GRIP, 0.1)) == values(other.press(GRIP, 0.1))


def test_pressures_of_the_wrong_length_are_refused():
    with pytest.raises(InputError, match="pressures must be 4 numbers"):
        StillHand(V5).press(FREE, 0.01, pressures=[0.0, 0.0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_on_exactly_as_the_original_and_apart_from_it(clone):
    hand = StillHand()
    hand.press(GRIP, 0.2)
    twin = copy.copy(hand)
    twin.estimator = clone(hand.estimator)
    expected = values(hand.press(np.multiply(GRIP, 0.6), 0.1))
    hand.press(FREE, 0.2)
    assert values(twin.press(np.multiply(GRIP, 0.6), 0.1)) == expected


def test_after_reset_it_answers_as_a_new_one():
    hand = StillHand(V5)
    hand.press(np.multiply(GRIP, 1.5), 0.3, pressures=[50.0] * 4)
    hand.estimator.reset()
    inputs = {"pressures": [500.0] * 4}
    assert values(hand.press(GRIP, 0.1, **inputs)) == values(
        StillHand(V5).press(GRIP, 0.1, **inputs)
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hand.tip_radius": [0.035]}, "fingertip radius is 0.035 m"),
        ({"hand.tip_offset": [0, 0, 0.08]}, "distance from the last joint"),
        ({"hand.period": 0.02}, "sample period is 0.02 s"),
    ],
)
def test_outside_the_trained_range_it_says_so_and_uses_residuals(changes, cause, caplog):
    hand = StillHand(changes)
    assert not hand.press(FREE, 0.3).touching.any()
    contacts = hand.press(GRIP, 1.0)
    assert contacts.touching.tolist() == THREE and (contacts.doubt >= 0.5).all()
    assert cause in hand.estimator.note and "allegro-safe-grasp train" in hand.estimator.note
    assert caplog.text.count(cause) == 1


def test_the_network_comes_back_after_a_torque_that_it_does_not_know():
    hand = StillHand()
    assert hand.press(np.multiply(GRIP, 8), 0.3).touching.tolist() == THREE
    assert "joint torque" in hand.estimator.note
    assert hand.press(GRIP, 0.3).touching.tolist() == THREE
    assert not hand.estimator.note


@pytest.mark.parametrize("resting", [0.0, 150.0, 250.0, 900.0])
def test_a_rise_in_pressure_is_a_touch_and_the_resting_pressure_is_not(resting):
    hand, rest = StillHand(V5), np.full(4, resting)
    assert not hand.press(FREE, 0.2, pressures=rest).touching.any()
    contacts = hand.press(FREE, 0.05, pressures=rest + np.array([90, 0, 300, np.nan]))
    assert contacts.touching.tolist() == [False, False, True, False]
    assert np.isfinite(values(contacts)).all()
    assert not hand.press(FREE, 0.05, pressures=rest).touching.any()


def test_tips_that_warm_during_a_long_grasp_are_free_as_soon_as_they_let_go():
    hand = StillHand(V5)
    hand.press(FREE, 0.1, pressures=np.zeros(4))
    for second in range(60):
        warmth = np.full(4, 6.0 * second)
        assert (
            hand.press(GRIP, 1.0, pressures=warmth + 400 * np.abs(GRIP)).touching.tolist() == THREE
        )
    assert not hand.press(FREE, 0.35, pressures=warmth).touching.any()


def test_an_emulated_v5_whose_pressures_drift_feels_nothing_in_its_empty_hand():
    settings = Settings().replace(V5)
    host, _ = connected(settings, ["pressure-drift"], empty_scene)
    estimator, model, seen = TactileEstimator(settings), HandModel(load_hand(settings)), []

    def answer(sample):
        pressures = np.array(host.driver.connection.pressures, dtype=float)
        seen.append((pressures.min(), estimator.step(sample, None, pressures).touching.any()))
        gravity = np.array(settings.hand.gravity)
        return model.update(sample.position, sample.velocity, gravity).gravity_torque.copy()

    host.run(1.0, answer)
    pressures, touching = np.transpose(seen)
    assert 250 <= pressures[0] < pressures[-1] and not touching.any()


def test_the_built_in_weights_are_small_and_a_copy_of_them_can_be_named(tmp_path):
    (file := tmp_path / "mine.npz").write_bytes(BUILT_IN.read_bytes())
    assert file.stat().st_size < 2e6
    mine = StillHand({"tactile.weights": str(file)})
    assert values(mine.press(GRIP, 0.1)) == values(StillHand().press(GRIP, 0.1))


@pytest.mark.parametrize("fault", ["missing", "cut short", "pickled", "not finite", "one array"])
def test_weights_that_cannot_be_used_are_refused(tmp_path, fault):
    file, arrays = tmp_path / "weights.npz", dict(np.load(BUILT_IN))
    if fault == "cut short":
        file.write_bytes(BUILT_IN.read_bytes()[:9000])
    elif fault == "one array":
        with file.open("wb") as opened:
            np.save(opened, arrays["own"])
    elif fault != "missing":
        own = arrays["own"].astype(object) if fault == "pickled" else arrays["own"] * np.nan
        np.savez(file, **{**arrays, "own": own})
    with pytest.raises(ConfigError, match=r"tactile\.weights: .*weights\.npz"):
        StillHand({"tactile.weights": str(file)})
