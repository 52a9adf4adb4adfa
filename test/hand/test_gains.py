import numpy as np
import pytest

from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.settings import Settings

INERTIA = np.repeat([0.001, 0.0013, 0.0024, 0.0113], 4)
DAMPING = np.tile([0.013, 0.02, 0.03, 0.06], 4)


def swings(delay, changes=None, **wanted):
    """Each frictionless joint's overshoot of a unit step, and its worst error after 0.6 s."""
    model = {"model.rotor_inertia": INERTIA, "model.damping": DAMPING, "model.delay": delay}
    settings = Settings().replace(model | (changes or {}))
    stiffness, damping = servo_gains(settings, **wanted)
    speed, sent = SpeedEstimator(settings), [np.zeros(16)] * delay
    error, velocity, errors = np.full(16, -1.0), np.zeros(16), []
    for cycle in range(400):
        sent.append(-stiffness * error - damping * speed.update(0.003 * cycle, error))
        for _ in range(6):
            velocity = velocity + 0.0005 * (sent[cycle] - DAMPING * velocity) / INERTIA
            error = error + 0.0005 * velocity
        errors.append(error)
    return np.max(errors), np.abs(errors[200:]).max()


@pytest.mark.parametrize("wanted", [{}, {"stiffness": 2.0}])
@pytest.mark.parametrize("delay", [1, 3, 5])
def test_no_joint_rings_whatever_its_inertia_and_lag(delay, wanted):
    overshoot, left = swings(delay, **wanted)
    assert overshoot < 0.3 and left < 0.02


def test_one_pair_of_gains_for_all_would_ring():
    fixed = {"controller.joint_stiffness": [1.0] * 16, "controller.joint_damping": [0.03] * 16}
    overshoot, left = swings(5, fixed)
    assert overshoot > 0.6 and left > 0.2


def test_given_gains_are_obeyed_and_one_value_stays_a_float():
    given = {"controller.joint_stiffness": 3, "controller.joint_damping": 0.1, "model.delay": 8}
    settings = Settings().replace(given)
    assert (settings.controller.joint_stiffness, settings.controller.joint_damping) == (3.0, 0.1)
    assert np.array(servo_gains(settings)).tolist() == [[3.0] * 16, [0.1] * 16]
