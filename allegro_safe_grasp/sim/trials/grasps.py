"""The scene of a draw: a random grasp of its object.

Only the placement is drawn again when a grasp is unfit, so no range of the draw is narrowed.
Grasps are laid out for a right hand and mirrored for a left one.
"""

import functools
import math

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.placement import Grip, is_clear, reach
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body, Shape
from allegro_safe_grasp.sim.statics import balanced
from allegro_safe_grasp.sim.trials.draw import Draw, stream

EDGE_ROOM = 0.008  # From a contact to the edge of its face, m.
_CENTRE, _CENTRE_SPREAD = np.array([0.085, 0.007, 0.015]), np.array([0.02, 0.02, 0.02])
_IDLE = (0.0, 0.1, 0.2, 0.2)  # An idle finger starts nearly straight.
_MAX_SLANT = math.radians(25.0)  # Of a plain squeeze from the normals; friction 0.8 allows 39.
_TURN, _TURN_SPREAD = np.array([0.12, -0.08, 0.0]), np.array([0.4, 0.25, 0.2])
_FINGER_SPACING = 0.04
_ATTEMPTS = 20_000
_PATIENCE = 300  # Attempts before another kind of grasp is tried.
ALONG_X = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
ALONG_Y = ALONG_X.T


def trial_scene(draw: Draw) -> Scene:
    """The hand at rest with its fingertips on the object."""
    start, position, rotation = _place(draw.seed, draw.shape, draw.size, draw.fingers, draw.side)
    body = Body(
        draw.shape, np.array(draw.size), draw.mass, position, draw.friction, rotation,
        np.array(draw.mass_offset),
    )  # fmt: skip
    return Scene(_hand(draw.side), start, body, np.array(draw.gravity), draw.flaws)


@functools.cache
def _hand(side: str) -> HandDescription:
    return load_hand(Settings().replace({"hand.side": side}))


@functools.lru_cache(maxsize=4096)
def _place(
    seed: int, shape: Shape, size: tuple[float, ...], count: int, side: str
) -> tuple[Array, Array, Array]:
    random, hand, half = stream(seed, "grasp"), _hand(side), np.array(size)
    model = HandModel(hand)
    mirror = np.array([1.0, 1.0 if side == "right" else -1.0, 1.0])
    for attempt in range(_ATTEMPTS):
        if attempt % _PATIENCE == 0:
            fingers = np.arange(4) != (random.integers(3) if count == 3 else -1)
            guess = ((hand.lower + hand.upper) / 2).reshape(4, 4)
            guess[~fingers] = _IDLE
            lying = random.random() < 0.5
        axes, point, outward = _lay_out(shape, half, fingers, lying, random)
        if not _opposed(point[fingers], -outward[fingers]):
            continue
        # Turned so that the fingers, on the whole, face the thumb across the palm.
        _, sideways, forward = outward[:3][fingers[:3]].sum(axis=0)
        facing = _TURN + np.array([math.atan2(sideways, forward), 0.0, 0.0])
        turn = pin.exp3(facing + random.uniform(-1.0, 1.0, 3) * _TURN_SPREAD)
        position = _CENTRE + random.uniform(-1.0, 1.0, 3) * _CENTRE_SPREAD
        position[1] += _FINGER_SPACING * (int(fingers[0]) - int(fingers[2])) / 2
        grip = Grip(fingers, (position + point @ turn.T) * mirror, -outward @ turn.T * mirror)
        start = reach(model, grip, guess.ravel(), lean=random.uniform(0.6, 1.0, 4))
        if start is not None:
            # The shapes are their own mirror images.
            pose = mirror * position, mirror[:, None] * (turn @ axes) * mirror
            body = Body(shape, half, 0.1, pose[0], 1.0, pose[1])
            if is_clear(Scene(hand, start, body, np.zeros(3)), fingers):
                return start, *pose
    raise InputError(f"the hand cannot grasp a {shape} with half extents {size} m")


def _opposed(point: Array, normal: Array) -> bool:
    """Whether pressing evenly holds the object, with every finger doing a share."""
    force = balanced(point, normal)
    pressing = np.sum(force * normal, axis=1)
    within_cone = pressing > math.cos(_MAX_SLANT) * np.linalg.norm(force, axis=1)
    return bool(within_cone.all() and pressing.min() > 0.3)


def _lay_out(
    shape: Shape, half: Array, fingers: Mask, lying: bool, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The object's axes, and points and outward normals on it; thumb at -z, fingers opposite."""
    place = np.zeros(4)  # From 1 on the index side to -1 on the ring side.
    place[np.flatnonzero(fingers[:3])] = np.linspace(1.0, -1.0, fingers.sum() - 1)
    wobble = random.uniform(-1.0, 1.0, (3, 4))
    if shape == "box":
        return np.eye(3), *_on_box(half, place, bool(fingers.all()), wobble, random)
    # A cylinder lies across the fingers, if it is long enough for them, or stands on the palm.
    if shape == "cylinder" and lying and half[2] > EDGE_ROOM + 0.016 * (fingers.sum() - 2):
        angle = 0.25 * wobble[0] + (0.0, 0.0, 0.0, math.pi)
        outward = np.column_stack([np.sin(angle), np.zeros(4), np.cos(angle)])
        along = (half[2] - EDGE_ROOM) * (0.85 * place + 0.15 * wobble[1])
        return ALONG_Y, half[0] * outward + np.outer(along, (0.0, 1.0, 0.0)), outward
    angle = random.uniform(0.45, 1.1) * place + 0.2 * wobble[0] + (0.0, 0.0, 0.0, math.pi)
    outward = np.column_stack([np.zeros(4), np.sin(angle), np.cos(angle)])
    if shape == "cylinder":
        along = random.uniform(-0.012, 0.012) + 0.006 * wobble[1]
        return ALONG_X, half[0] * outward + np.outer(along, (1.0, 0.0, 0.0)), outward
    outward[:, 0] = 0.2 * wobble[1]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    return np.eye(3), half[0] * outward, outward


def _on_box(
    half: Array, place: Array, four: bool, wobble: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """Two fingers share the face opposite the thumb. Three do not fit: the index takes the side."""
    room = half - EDGE_ROOM
    outward = np.array([[0.0, 0.0, 1.0]] * 3 + [[0.0, 0.0, -1.0]])
    point = 0.3 * wobble.T * room
    point[:, 0] += 0.4 * random.uniform(-1.0, 1.0) * room[0]
    if four:
        outward[0], place = (0.0, 1.0, 0.0), np.array([0.0, 1.0, -1.0, 0.0])
        point[0, 2] += 0.7 * random.random() * room[2]
    point[:3, 1] = (place * (0.9 + 0.1 * wobble[1]) * room[1])[:3]
    return np.where(outward != 0.0, outward * half, point), outward
