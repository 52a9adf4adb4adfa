"""Every rate and acceleration of the model, against finite differences of plain geometry."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.grasps import GRAVITY, HAND, RADIUS, program, random_grasp, squeeze, update

from allegro_safe_grasp.grasp.constraints.rolling import chart_motion, height_motion
from allegro_safe_grasp.grasp.constraints.singularity import lever_motion
from allegro_safe_grasp.hand.model import HandModel

STEP = 2e-5


class Motion:
    """Hand and object moved a short time along the accelerations that the model predicts."""

    def __init__(self, seed, radius):
        self.grasp, self.radius = random_grasp(seed), radius
        self.program = program({"filter.object_radius": radius, "filter.observer_rate": 0})
        self.hand = update(self.program, self.grasp.sample, self.grasp.contacts)
        self.state = self.program.state
        torque = squeeze(self.grasp) + np.random.default_rng(seed).normal(0, 0.01, 16)
        self.u = np.append(torque, 1.0)
        self.fingers = np.flatnonzero(self.grasp.contacts.touching)
        self.model = HandModel(HAND)

    def at(self, t, i):
        """Normal in palm and tip frame, and the speed at which tip and object slide."""
        state, sample = self.state, self.grasp.sample
        a, xdd = state.joint_acceleration @ self.u, state.object_acceleration @ self.u
        q, v = sample.position + t * sample.velocity + t * t / 2 * a, sample.velocity + t * a
        hand = self.model.update(q, v, GRAVITY)
        moved, twist = t * state.twist + t * t / 2 * xdd, state.twist + t * xdd
        origin, turn = state.centre + moved[:3], Rotation.from_rotvec(moved[3:]).as_matrix()
        if self.radius:
            normal = origin + turn @ (self.grasp.centre - state.centre) - hand.tip_position[i]
            normal /= np.linalg.norm(normal)
        else:
            normal = turn @ state.frame[i, 2]
        of_tip = hand.tip_twist[i, :3] + np.cross(hand.tip_twist[i, 3:], 0.012 * normal)
        of_object = twist[:3] + np.cross(twist[3:], hand.tip_position[i] + 0.012 * normal - origin)
        return normal, hand.tip_rotation[i].T @ normal, of_tip - of_object

    def derivatives(self, i, pick):
        before, now, after = (pick(*self.at(t, i)) for t in (-STEP, 0.0, STEP))
        return now, (after - before) / (2 * STEP), (after - 2 * now + before) / STEP**2


@pytest.fixture(scope="module", params=[(s, r) for s in range(6) for r in (0.0, RADIUS)], ids=str)
def motion(request):
    return Motion(*request.param)


def test_contacts_roll_without_sliding(motion):
    for i in motion.fingers:
        sliding, rate, _ = motion.derivatives(i, lambda normal, local, sliding: sliding)
        assert sliding == pytest.approx(0, abs=1e-8)
        assert rate == pytest.approx(0, abs=1e-5)


def test_normal_rate(motion):
    for i in motion.fingers:
        _, rate, _ = motion.derivatives(i, lambda normal, local, sliding: normal)
        assert motion.state.normal_rate[i] == pytest.approx(rate, abs=1e-5)


def test_height_on_the_fingertip(motion):
    for i in motion.fingers:
        pole, affine = (0.36, -0.48, 0.8), np.zeros(17)
        height, rate = height_motion(motion.program.system, i, pole, affine)
        expected = motion.derivatives(i, lambda normal, local, sliding: local @ (0.36, -0.48, 0.8))
        assert (height, rate, affine @ motion.u) == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_chart_coordinates(motion):
    def chart(normal, local, sliding):
        return np.array([np.arcsin(local[1]), -np.pi / 2 - np.arctan2(local[0], local[2])])

    for i in motion.fingers:
        affine = np.zeros((2, 17))
        rates = chart_motion(motion.program.system, i, affine)
        value, rate, acceleration = motion.derivatives(i, chart)
        assert motion.state.coordinates[i] == pytest.approx(value)
        assert rates == pytest.approx(rate, abs=1e-5)
        assert affine @ motion.u == pytest.approx(acceleration, rel=1e-5, abs=1e-4)


def test_the_shortest_lever(motion):
    state, sample = motion.state, motion.grasp.sample
    for i in motion.fingers:

        def lever(way, i=i):
            hand = motion.model.update(sample.position + way, sample.velocity, GRAVITY)
            return np.linalg.svd(hand.jacobian[4 * i : 4 * i + 4, :3])[1][2]

        affine = np.zeros(17)
        value, rate = lever_motion(motion.program.system, i, affine)
        assert value == pytest.approx(lever(0.0))
        acceleration = state.joint_acceleration @ motion.u
        for got, way in ((rate, sample.velocity), (affine @ motion.u, acceleration)):
            assert got == pytest.approx((lever(1e-7 * way) - lever(-1e-7 * way)) / 2e-7, abs=1e-6)
