"""Every derivative of the hand model, against central differences at seeded states."""

import copy

import numpy as np
import pytest
from support.hands import GRAVITY, hand_for

from allegro_safe_grasp.hand.model import HandModel

STEP = 1e-6


@pytest.fixture(params=[("v4", "right"), ("v4", "left"), ("v5", "left")], ids="-".join)
def case(request):
    hand = hand_for(version=request.param[0], side=request.param[1])
    model, rng = HandModel(hand), np.random.default_rng(len(request.param[1]))

    def at(q, v):
        return copy.deepcopy(model.update(q, v, GRAVITY))

    return hand, at, rng.uniform(hand.lower, hand.upper), rng.normal(0, 2, 16)


def slope(function, q, direction):
    return (function(q + STEP * direction) - function(q - STEP * direction)) / (2 * STEP)


def test_jacobian_and_twist(case):
    _, at, q, v = case
    state = at(q, v)
    for joint, direction in enumerate(np.eye(16)):
        finger = joint // 4
        linear = slope(lambda q: at(q, v).tip_position, q, direction)[finger]
        turn = slope(lambda q: at(q, v).tip_rotation, q, direction)[finger]
        skew = turn @ state.tip_rotation[finger].T
        expected = [*linear, skew[2, 1], skew[0, 2], skew[1, 0]]
        assert state.jacobian[joint] == pytest.approx(expected, abs=1e-8)
    assert state.tip_twist == pytest.approx((state.jacobian * v[:, None]).reshape(4, 4, 6).sum(1))


def test_drift_is_the_rate_of_the_twist(case):
    _, at, q, v = case
    assert at(q, v).tip_drift == pytest.approx(slope(lambda q: at(q, v).tip_twist, q, v), abs=1e-7)


def test_bias_follows_lagranges_equations(case):
    _, at, q, v = case
    state = at(q, v)
    pull = [slope(lambda q: v @ at(q, v).mass @ v / 2, q, direction) for direction in np.eye(16)]
    coriolis = slope(lambda q: at(q, v).mass @ v, q, v) - pull
    assert np.abs(coriolis).max() > 1e-4
    assert state.bias - state.gravity_torque == pytest.approx(coriolis, abs=1e-9)


def test_gravity_torque_is_the_slope_of_the_potential(case):
    hand, at, q, v = case

    def potential(q):
        energy, angles = 0.0, iter(q)
        for finger in hand.fingers:
            pose = np.eye(4)
            for joint in finger.joints:
                skew, angle, turn = np.cross(np.eye(3), joint.axis), next(angles), np.eye(4)
                turn[:3, :3] += np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew
                pose = pose @ joint.origin @ turn
                energy -= joint.mass * GRAVITY @ (pose @ [*joint.centre_of_mass, 1])[:3]
        return energy

    expected = [slope(potential, q, direction) for direction in np.eye(16)]
    assert at(q, v).gravity_torque == pytest.approx(expected, abs=1e-9)
