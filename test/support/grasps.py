"""Seeded random states of a hand whose fingertips roll on a ball."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

RADIUS = 0.0375
GRAVITY = np.array([-9.81, 0.0, 0.0])
HAND = load_hand(Settings())
TORQUE = np.full(16, 0.65)
_MODEL = HandModel(HAND)
_CENTRE = np.array([0.0789, 0.0064, 0.0249])
_ANGLES = np.ravel(
    [
        (-0.0326, 0.4086, 0.9539, 0.9272),
        (0.0797, 0.4308, 0.5340, 1.1452),
        (0.1871, 0.4305, 0.9555, 0.9144),
        (1.0279, 0.8844, 0.7840, 1.2292),
    ]
)


class Grasp(NamedTuple):
    sample: JointSample
    contacts: Contacts
    centre: np.ndarray


def program(values=(), limits=TORQUE, constraints=()):
    return GraspProgram(HAND, Settings().replace(dict(values)), limits, constraints)


def update(solver, sample, contacts, gravity=GRAVITY):
    """Have the program take in a sample, with those contacts holding. Gives the hand's state."""
    hand, contacts = solver.read(sample, gravity, 0.003), contacts or Contacts.none(4)
    solver.build(contacts.touching, contacts.coordinates)
    return hand


def random_grasp(seed, speed=1.0, fingers=None, spread=0.08):
    """Every third seed leaves the middle finger out, unless `fingers` says which touch."""
    random = np.random.default_rng(seed)
    touching = np.array(fingers or [1, seed % 3 != 2, 1, 1], dtype=bool)
    centre = _CENTRE + random.uniform(-0.04, 0.04, 3) * spread
    q, v = _ANGLES + random.uniform(-spread, spread, 16), np.zeros(16)
    for _ in range(8):  # Newton steps that put every tip on the ball.
        hand = _MODEL.update(q, v, GRAVITY)
        gaps = np.linalg.norm(centre - hand.tip_position, axis=1)
        normals = (centre - hand.tip_position) / gaps[:, None]
        for i in range(4):
            slope = hand.jacobian[4 * i : 4 * i + 4, :3] @ normals[i]
            q[4 * i : 4 * i + 4] += slope * (gaps[i] - RADIUS - 0.012) / (slope @ slope)
    linear, angular = speed * random.normal(0, 0.02, 3), speed * random.normal(0, 1.0, 3)
    for i in range(4):
        rows = hand.jacobian[4 * i : 4 * i + 4]
        jacobian = (rows[:, :3] + np.cross(rows[:, 3:], 0.012 * normals[i])).T
        free = speed * random.normal(0, 1.0, 4)
        wanted = linear + np.cross(angular, -RADIUS * normals[i])
        v[4 * i : 4 * i + 4] = free + np.linalg.pinv(jacobian) @ (wanted - jacobian @ free)
    points = np.einsum("ijk,ij->ik", hand.tip_rotation, normals)
    sample = JointSample(0.0, q, v, np.zeros(16))
    return Grasp(sample, Contacts.from_points(touching, points), centre)


def squeeze(grasp, force=3.0):
    """Gravity compensation, and every tip pressing toward the middle of the tips."""
    hand = _MODEL.update(grasp.sample.position, np.zeros(16), GRAVITY)
    touching = grasp.contacts.touching
    pull = (hand.tip_position[touching].mean(axis=0) - hand.tip_position) * touching[:, None]
    forces = np.repeat(force / 0.05 * pull, 4, axis=0)
    return hand.gravity_torque + (hand.jacobian[:, :3] * forces).sum(axis=1)
