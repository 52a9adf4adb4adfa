"""Puts fingertips on an object by inverse kinematics, and tells whether that is a fair start."""

import dataclasses
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene

JOINT_ROOM = 0.12  # A start keeps this far from every joint limit, rad.
CAP_ROOM = 0.42  # And each contact this far from its fingertip's rim, rad.
_LINK_ROOM = 0.0015  # And every link this far from the object, m.
_DENT = 1e-5  # Tips start this deep in the object, so that they surely touch, m.
_ITERATIONS = 10
_FURTHER, _MOST_STEPS = np.array([0.003, 0.0, 0.0]), 40  # m a step, away from the palm.
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])


class Grip(NamedTuple):
    """Where fingertips are to touch, in the palm frame. One row a finger, used or not.

    Attributes:
        fingers: Which ones do.
        point: On the object's surface, m.
        normal: Into the object.
    """

    fingers: Mask
    point: Array
    normal: Array


def reach(model: HandModel, grip: Grip, guess: Array, lean: Array | None = None) -> Array | None:
    """Joint angles that make the grip with room to move, or None. Idle fingers keep `guess`.

    A finger has a joint to spare. It is spent on touching `lean` rad from the tip's pole, if that
    is given, and on staying near `guess`.
    """
    hand = model.description
    lower, upper = hand.lower + JOINT_ROOM, hand.upper - JOINT_ROOM
    owner = np.repeat(np.arange(len(hand.fingers)), np.diff(model.first_joint))
    blocks = (owner[:, None] == owner) & grip.fingers[owner]
    centres = grip.point - (model.radius - _DENT)[:, None] * grip.normal
    angles, still = guess.copy(), np.zeros(len(guess))
    for iteration in range(_ITERATIONS + 1):
        state = model.update(angles, still, still[:3])
        poles = state.tip_rotation[:, :, 2]
        upright = np.sum(poles * grip.normal, axis=1)
        miss = centres - state.tip_position
        if iteration == _ITERATIONS:
            break
        if iteration >= 4 and np.abs(miss[grip.fingers]).max() > 0.002:
            return None
        # Gauss-Newton, in which a millimetre of position outweighs a radian of anything else.
        rows, errors = 2000.0 * state.jacobian[:, :3], 2000.0 * miss
        if lean is not None:
            swing = (
                poles[:, _NEXT] * grip.normal[:, _LAST] - poles[:, _LAST] * grip.normal[:, _NEXT]
            )
            turning = np.sum(state.jacobian[:, 3:] * swing[owner], axis=1)
            rows = np.column_stack([rows, 2.0 * turning])
            errors = np.column_stack([errors, 2.0 * (np.cos(lean) - upright)])
        pull = np.sum(rows * errors[owner], axis=1) * grip.fingers[owner] + 0.1 * (guess - angles)
        step = np.linalg.solve(rows @ rows.T * blocks + 0.5 * np.eye(len(guess)), pull)
        angles = np.clip(angles + np.clip(step, -0.3, 0.3), lower, upper)
    rims = np.cos([finger.cap - CAP_ROOM for finger in hand.fingers])
    good = (np.abs(np.sum(miss * grip.normal, axis=1)) < _DENT / 2) & (upright > rims)
    good &= np.linalg.norm(miss, axis=1) < 1e-4
    return angles if good[grip.fingers].all() else None


def offer(scene: Scene) -> Scene:
    """The scene with its object moved away from the palm until it touches no link.

    Raises:
        InputError: The object is then out of the fingers' reach.
    """
    for _ in range(_MOST_STEPS):
        assert scene.body is not None
        if not Plant(scene).touches().links[0]:
            return scene
        body = dataclasses.replace(scene.body, position=scene.body.position + _FURTHER)
        scene = dataclasses.replace(scene, body=body)
    raise InputError("the object does not fit in the open hand; check its size, which is in metres")


def is_clear(scene: Scene, fingers: Mask) -> bool:
    """Whether only these fingers' tips are at the object, and no finger touches another."""
    assert scene.body is not None
    swollen = dataclasses.replace(scene.body, size=scene.body.size + _LINK_ROOM)
    plant = Plant(dataclasses.replace(scene, body=swollen))
    return plant.data.ncon == fingers.sum() and np.array_equal(plant.touches().touching, fingers)
