"""The predicted contact force against MuJoCo's, given the true object."""

import dataclasses

import numpy as np
import pytest
from support.grasps import GRAVITY, HAND, RADIUS, program, random_grasp, squeeze, update

from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Flaws, Scene
from allegro_safe_grasp.sim.shapes import Body

MASS = 0.09


def force_error(seed, believed_mass):
    grasp = random_grasp(seed, speed=0.0, fingers=[1, 1, 1, 1])
    solver = program(
        {
            "filter.object_mass": believed_mass,
            "filter.object_inertia": 0.4 * MASS * RADIUS**2,
            "filter.object_radius": RADIUS,
            "filter.joint_damping": 0.05,
            "filter.observer_rate": 0,
        }
    )
    update(solver, grasp.sample, grasp.contacts)
    ball = Body.ball(RADIUS, MASS, grasp.centre, friction=1.5)
    ball = dataclasses.replace(ball, mass_offset=solver.state.centre - grasp.centre)
    flaws = Flaws(joint_friction=0.0, damping=0.05)
    plant = Plant(Scene(HAND, grasp.sample.position, ball, GRAVITY, flaws))
    torque = squeeze(grasp) + np.random.default_rng(seed).normal(0, 0.015, 16)
    plant.advance(torque, 0.04)
    sample = JointSample(0.0, plant.position, plant.velocity, torque)
    rotations = plant.tip_rotations()
    plant.advance(torque, 0.001)  # MuJoCo reports the contacts at the start of its last step.
    touches = plant.touches()
    assert touches.touching.all() and abs(sample.velocity).max() > 0.1
    points = np.einsum("ijk,ij->ik", rotations, touches.normal)
    update(solver, sample, Contacts.from_points(touches.touching, points))
    return abs(solver.state.force @ np.append(torque, 1.0) - touches.force).max()


@pytest.mark.parametrize("seed", range(8))
def test_force_matches_mujoco(seed):
    assert force_error(seed, MASS) < 0.02


def test_the_comparison_notices_a_wrong_object():
    assert force_error(0, 0.05) > 0.05
