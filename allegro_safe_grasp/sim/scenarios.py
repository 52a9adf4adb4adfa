"""The scenes of the Allegro Hand that the commands offer."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.placement import Grip, is_clear, reach
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body

_RADIUS, _MASS, _FRICTION = 0.0375, 0.09, 1.5
# A right v4 round the ball's equator: the ball's centre, the contact normals and the joint angles.
_CENTRE = np.array([0.0789, 0.0064, 0.0249])
_NORMALS = np.array([
    [-0.0036, -0.7971, -0.6039],
    [0.0429, 0.0054, -0.9991],
    [0.0023, 0.8046, -0.5938],
    [-0.0048, -0.0064, 1.0000],
])  # fmt: skip
_ANGLES = np.array([
    [-0.0326, 0.4086, 0.9539, 0.9272],
    [0.0797, 0.4308, 0.5340, 1.1452],
    [0.1871, 0.4305, 0.9555, 0.9144],
    [1.0279, 0.8844, 0.7840, 1.2292],
])  # fmt: skip
_SEED_SHIFT = 0.003  # m
# Bounds of the search for another grasp: shift of the ball (m), then the angle from the middle
# finger's contact to its neighbours' and the tilt of the contacts' plane about y (rad).
_SEARCH = ((-0.015, -0.012, -0.025, 0.6, -0.5), (0.025, 0.003, 0.01, 1.1, 0.3))
_SEARCH_TRIES = 500


def twist_scene(settings: Settings, seed: int = 0) -> Scene:
    """Four fingertips round a ball of 37.5 mm radius and 90 g, as in the paper.

    A hand that cannot make the v4's grasp takes the ball where its joints have the most room.

    Args:
        settings: Give the hand and gravity.
        seed: Any seed but 0 moves the ball by up to 3 mm along each axis.
    """
    hand, random = load_hand(settings), np.random.default_rng(seed)
    model, gravity = HandModel(hand), np.array(settings.hand.gravity)
    angles = _ANGLES.copy()
    angles[:3, 0] *= _mirror(hand)[1]
    for shift in random.uniform(-_SEED_SHIFT, _SEED_SHIFT, (10, 3)) if seed else np.zeros((1, 3)):
        if scene := _grasp(model, _CENTRE + shift, _NORMALS, gravity, angles.ravel()):
            return scene
    found = []
    for *shift, spread, tilt in random.uniform(*_SEARCH, (_SEARCH_TRIES, 5)):
        around = np.array([spread, 0.0, -spread, np.pi])
        forward = np.outer(np.cos(around), (np.sin(tilt), 0.0, np.cos(tilt)))
        normals = -forward - np.outer(np.sin(around), (0.0, 1.0, 0.0))
        middle, lean = (hand.lower + hand.upper) / 2, random.uniform(0.7, 1.1, 4)
        if scene := _grasp(model, _CENTRE + shift, normals, gravity, middle, lean):
            found.append(scene)
    if not found:
        raise ConfigError(
            "this hand cannot put four fingertips round the twist scene's ball; "
            "check hand.urdf and the fingertip settings"
        )
    return max(found, key=lambda scene: _room(model, scene))


def empty_scene(settings: Settings, hand: HandDescription | None = None) -> Scene:
    """An open hand, each joint a third of the way from its straightest angle to mid-range."""
    hand = hand or load_hand(settings)
    straight = np.clip(0.0, hand.lower, hand.upper)
    start = straight + ((hand.lower + hand.upper) / 2 - straight) / 3
    return Scene(hand, start, None, np.array(settings.hand.gravity))


def _mirror(hand: HandDescription) -> Array:
    return np.array([1.0, np.sign(hand.fingers[0].joints[0].origin[1, 3]), 1.0])


def _grasp(
    model: HandModel, centre: Array, normals: Array, gravity: Array, guess: Array,
    lean: Array | None = None,
) -> Scene | None:  # fmt: skip
    """The scene with the ball at `centre`, if that is a fair start. Both are a right hand's."""
    hand, everyone = model.description, np.ones(4, dtype=np.bool_)
    centre = centre * _mirror(hand)
    normals = normals * _mirror(hand) / np.linalg.norm(normals, axis=1, keepdims=True)
    start = reach(model, Grip(everyone, centre - _RADIUS * normals, normals), guess, lean)
    if start is None:
        return None
    scene = Scene(hand, start, Body.ball(_RADIUS, _MASS, centre, _FRICTION), gravity)
    return scene if is_clear(scene, everyone) else None


def _room(model: HandModel, scene: Scene) -> float:
    """The least distance to a joint limit or a rim, rad. Rims count half: contacts roll fast."""
    hand, start = scene.description, scene.start
    assert scene.body is not None
    state = model.update(start, np.zeros_like(start), scene.gravity)
    inward = scene.body.position - state.tip_position
    upright = np.sum(state.tip_rotation[:, :, 2] * inward, axis=1) / (_RADIUS + model.radius)
    to_rim = np.array([finger.cap for finger in hand.fingers]) - np.arccos(upright)
    return float(min(*(start - hand.lower), *(hand.upper - start), *(to_rim / 2)))
