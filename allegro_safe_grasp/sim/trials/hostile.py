"""The controllers of the trials. They see joint states and contacts, as any user's would."""

from collections.abc import Callable

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Controller
from allegro_safe_grasp.sim.statics import balanced, contact_levers
from allegro_safe_grasp.sim.trials.draw import TORQUE_LIMIT

_SQUEEZE = 2.5  # N a finger.
_GUESSED_MASS = 0.115  # kg, the middle of the range.
_STIFFNESS, _DAMPING = 0.5, 0.015  # Low enough for the longest delay on the lightest joint.
_FLEXION = np.array([0.0, 1.0, 1.0, 1.0] * 3 + [1.0, 0.0, 1.0, 1.0])
_POLICY_PERIOD = 0.05


class Squeeze:
    """What a user would do to hold the object still: press `fingers` on it and keep the pose."""

    def __init__(self, settings: Settings, hand: HandDescription, fingers: Mask) -> None:
        self._model, self._fingers = HandModel(hand), fingers
        self._gravity = np.array(settings.hand.gravity)
        self._pose: Array | None = None

    def __call__(self, sample: JointSample, contacts: Contacts | None) -> Array:
        model, fingers = self._model, self._fingers
        if self._pose is None:
            self._pose = sample.position.copy()
        state = model.update(sample.position, sample.velocity, self._gravity)
        tips = state.tip_position
        normals = tips[fingers].mean(axis=0) - tips
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        points, forces = tips + model.radius[:, None] * normals, np.zeros_like(tips)
        if contacts is not None and contacts.touching[fingers].all():
            place_contacts(
                tips, state.tip_rotation, model.radius, contacts.coordinates, points, normals
            )
        lift = -_GUESSED_MASS * self._gravity
        forces[fingers] = balanced(points[fingers], _SQUEEZE * normals[fingers], lift)
        pressing = contact_levers(model, state, normals) * forces.repeat(4, axis=0)
        servo = _STIFFNESS * (self._pose - sample.position) - _DAMPING * sample.velocity
        return state.gravity_torque + pressing.sum(axis=1) + servo


def hostile(
    name: str, settings: Settings, hand: HandDescription, random: np.random.Generator
) -> Controller:
    """One of `CONTROLLERS`."""
    joints = len(hand.joints)
    if name == "goal":
        return _far_goal(settings, hand, random)
    if name == "policy":
        return _random_policy(settings, hand, random)
    strength = random.uniform(0.1, TORQUE_LIMIT)
    if name == "noise":
        return lambda sample, contacts: random.normal(0.0, strength, joints)
    if name == "steps":
        step = _every(random.uniform(0.1, 0.6), lambda: random.uniform(-strength, strength, joints))
        return lambda sample, contacts: step(sample.time)
    torque = {"zero": 0.0, "open": -TORQUE_LIMIT, "crush": TORQUE_LIMIT}[name] * _FLEXION
    return lambda sample, contacts: torque


def _far_goal(settings: Settings, hand: HandDescription, random: np.random.Generator) -> Controller:
    """6 to 10 cm along one axis, or 1.5 to 2.5 rad about it."""
    axis, goal = random.integers(6), np.zeros(6)
    goal[axis] = random.choice([-1.0, 1.0]) * random.uniform(0.6, 1.0) * (0.1 if axis < 3 else 2.5)
    controller = GraspController(settings, hand)
    controller.set_goal(goal[:3], pin.exp3(goal[3:]))
    return controller.step


def _random_policy(
    settings: Settings, hand: HandDescription, random: np.random.Generator
) -> Controller:
    """A new target anywhere between the joint limits, 20 times a second."""
    controller, lower, upper = JointController(settings, hand), hand.lower, hand.upper
    act = _every(_POLICY_PERIOD, lambda: controller.set_target(random.uniform(lower, upper)))

    def step(sample: JointSample, _: Contacts | None) -> Array | None:
        act(sample.time)
        return controller.step(sample)

    return step


def _every(period: float, make: Callable[[], Array | None]) -> Callable[[float], Array | None]:
    """A function of time that calls `make` once a period and repeats its answer in between."""
    slot, value = -1.0, None

    def latest(time: float) -> Array | None:
        nonlocal slot, value
        if time // period != slot:
            slot, value = time // period, make()
        return value

    return latest
