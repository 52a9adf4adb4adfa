"""Poses of an Allegro Hand round an object, found from its description by inverse kinematics."""

import functools
import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.names import FINGERS, side_of

# A right hand's fingertips meet an object's centre (m, palm frame) from these directions.
_CENTRE = (0.079, 0.006, 0.025)
_FOUR = ((0.0, 0.6, 0.8), (0.0, 0.0, 1.0), (0.0, -0.6, 0.8), (0.0, 0.0, -1.0))
_THREE = ((0.0, 0.6, 0.8), (0.0, -0.4, 0.917), (0.0, -0.8, 0.6), (0.0, -0.1, -0.995))
_WIDEST, _NARROWEST = 0.055, 0.008  # m from the centre to the tips' surfaces.
# The first and last place of the index tip's centre, from the object's, m; the ring's mirror them.
# They close nearly beside the middle finger: from further out they would meet a box's side or
# its top, and nothing could tell which.
_BESIDE = ((0.0, 0.041, 0.062), (0.0, 0.029, 0.008))
# A pinch's centre (m), and the direction from it to the finger; the thumb comes from the opposite.
# They are nearer the palm than a grasp, since a v4's thumb must reach all the way.
_PINCHES = {
    "index": ((0.072, 0.035, 0.018), (0.0, 0.2, 0.98)),
    "middle": ((0.072, 0.005, 0.015), (0.0, -0.2, 0.98)),
}
_LEAN = math.cos(math.radians(50))  # Of a contact, from the tip's pole: room to roll either way.
_HOME_DEGREES = ((0, -10, 45, 45), (0, -10, 45, 45), (5, -5, 50, 45), (60, 25, 15, 45))
# Curled round a bar across the palm, with the thumb beside the index finger and not under it.
_FIST_DEGREES = ((0, 75, 80, 55),) * 3 + ((75, 15, 30, 65),)
_TILT_WEIGHT, _LIMIT_WEIGHT = 0.005, 0.003  # m of position error that each is worth.
_CLEARANCE = 0.1  # rad from the joint limits.


def grasp_centre(description: HandDescription) -> Array:
    """Where the fingertips close on an object, m, palm frame."""
    return np.array(_CENTRE) * _mirror(description)


@functools.lru_cache(maxsize=8)
def closing_path(description: HandDescription, fingers: int = 4) -> Array | None:
    """Rows of joint angles from wide open to shut, or None if the hand is not an Allegro.

    With three fingers, the ring finger stays open.
    """
    if description.finger_names != tuple(FINGERS):
        return None
    model = HandModel(description)
    outward = np.array(_FOUR if fingers == 4 else _THREE) * _mirror(description)
    pose, path = (description.lower + description.upper) / 2, []
    for along in np.linspace(0.0, 1.0, 6):
        gap = _WIDEST + along * (_NARROWEST - _WIDEST)
        offsets = (model.radius + gap)[:, None] * outward
        beside = np.array(_BESIDE[0]) + along * np.subtract(*_BESIDE[::-1])
        if fingers == 4:
            offsets[0], offsets[2] = (
                beside * _mirror(description),
                beside * [1, -1, 1] * _mirror(description),
            )
        else:
            offsets[2] = (model.radius[2] + _WIDEST) * outward[2]
        targets = grasp_centre(description) + offsets
        for _ in range(15):
            pose = reach_step(model, pose, targets, -outward)
        path.append(pose)
    return np.array(path)


def pinch_centre(description: HandDescription, finger: str) -> Array:
    """Where the thumb meets the "index" or the "middle" fingertip, m, palm frame."""
    return np.array(_PINCHES[finger][0]) * _mirror(description)


def pinch_axis(description: HandDescription, finger: str) -> Array:
    """The direction from `pinch_centre` to that finger's tip."""
    return np.array(_PINCHES[finger][1]) * _mirror(description)


@functools.lru_cache(maxsize=8)
def pinch_path(description: HandDescription, finger: str) -> Array | None:
    """As `closing_path`, for the thumb and the "index" or "middle" finger, until their tips touch.

    They come along one line, from either side of `pinch_centre`. The other fingers stay open.
    """
    wide = closing_path(description)
    if wide is None:
        return None
    model, pinching = HandModel(description), np.isin(FINGERS, (finger, "thumb"))
    outward = np.outer([1, 1, 1, -1], pinch_axis(description, finger))
    pose, path = wide[0], []
    for gap in np.linspace(_WIDEST, 0.0, 7):
        targets = pinch_centre(description, finger) + (model.radius + gap)[:, None] * outward
        for _ in range(15):
            pose = np.where(pinching.repeat(4), reach_step(model, pose, targets, -outward), pose)
        path.append(pose)
    return np.array(path)


def closing_rows(description: HandDescription, style: str) -> Array:
    """The path for a `grasp.style`, on a hand that has one."""
    pinched = style.removeprefix("pinch_")
    path = closing_path(description) if pinched == style else pinch_path(description, pinched)
    assert path is not None
    return path


def home_pose(description: HandDescription) -> Array:
    """The vendor's home pose, rad, kept clear of the joint limits."""
    return _for_this_hand(np.radians(_HOME_DEGREES).ravel(), description)


def fist_pose(description: HandDescription) -> Array:
    """Where an enveloping grasp ends if it meets nothing, rad."""
    return _for_this_hand(np.radians(_FIST_DEGREES).ravel(), description)


def _for_this_hand(pose: Array, description: HandDescription) -> Array:
    """A right v4's joint angles, as those that put this hand in the same pose."""
    if side_of(description) == "left":
        pose[8] = -pose[8]
    if description.upper[12] < pose[12]:  # The v5's left thumb has other zeros and signs.
        pose[12:] = np.array([0.0, math.pi, 0.0, 0.0]) - pose[12:]
    return np.clip(pose, description.lower + _CLEARANCE, description.upper - _CLEARANCE)


def _mirror(description: HandDescription) -> Array:
    return np.array([1.0, 1.0 if side_of(description) == "right" else -1.0, 1.0])


def reach_step(
    model: HandModel, pose: Array, targets: Array, normals: Array, lean: Array | float = _LEAN
) -> Array:
    """One Gauss-Newton step of the joint angles toward having the tips' centres at `targets`.

    Spare joints tilt each tip well for a contact at its normal, and keep away from the limits.
    `lean` is the cosine that each tip's pole should make with that.
    """
    lower, upper = model.description.lower, model.description.upper
    middle, half = (lower + upper) / 2, (upper - lower) / 2
    finger = np.repeat(np.arange(len(targets)), np.diff(model.first_joint))
    hand = model.update(pose, np.zeros_like(pose), np.zeros(3))
    pole = hand.tip_rotation[:, :, 2]
    tilt = (pole * normals).sum(axis=1) - lean
    tilt_rate = (hand.jacobian[:, 3:] * np.cross(pole, normals)[finger]).sum(axis=1)
    errors = np.column_stack([hand.tip_position - targets, _TILT_WEIGHT * tilt])
    rates = np.column_stack([hand.jacobian[:, :3], _TILT_WEIGHT * tilt_rate])
    out = (pose - middle) / half
    crowding, crowding_rate = _LIMIT_WEIGHT * out**3, _LIMIT_WEIGHT * 3 * out**2 / half
    curvature = rates @ rates.T * (finger[:, None] == finger) + np.diag(crowding_rate**2 + 1e-5)
    slope = (rates * errors[finger]).sum(axis=1) + crowding_rate * crowding
    step = np.linalg.solve(curvature, -slope).clip(-0.3, 0.3)
    return np.clip(pose + step, lower + _CLEARANCE, upper - _CLEARANCE)
