"""Measures the motors' torque constant, with a known weight on the middle fingertip.

The finger is raised and lowered with and without it. Friction cancels between the two ways, and
the finger's own weight between the two runs.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.exercise import glide, middle_pose
from allegro_safe_grasp.identify.steering import Steering, joint_label
from allegro_safe_grasp.settings import Settings

Ask: TypeAlias = Callable[[str], Callable[[], bool]]
"""Shows an instruction. What it returns tells, without waiting, whether the user has done it."""

_JOINT, _FINGER = 5, slice(4, 8)
_BENT_A_LITTLE = (0.0, 0.35, 0.2, 0.2)  # rad
_SWING, _SWING_TIME, _SWINGS = 0.15, 3.0, 3  # rad each way, s; the first one is for settling.
_SETTLING = 2.0  # s
_SHORTEST_LEVER = 0.07  # m
_CREDIBLE = (0.33, 3.0)  # True torque over assumed torque.


def check_weighing(hand: HandModel, settings: Settings) -> None:
    """Raise an `InputError` if this hand cannot be weighed as it is mounted."""
    if all(motors.by_current for motors in generation_of(settings.hand).motors.values()):
        raise InputError(
            f"a {settings.hand.version} is commanded in current, and has no torque constant "
            "to set; leave out --weight"
        )
    lever = _torques(hand, _pose(hand), np.array(settings.hand.gravity))[1] / 9.81
    if abs(lever) < _SHORTEST_LEVER:
        raise InputError(
            "--weight needs the palm facing up or down; mount it, and set hand.gravity"
        )


def weigh(steering: Steering, mass: float, settings: Settings, ask: Ask) -> float:
    """True torque over commanded torque, from a weight of `mass` kg.

    Raises:
        InputError: The weight was too heavy, or was not felt.
    """
    if _JOINT in steering.broken:
        raise InputError(f"{joint_label(_JOINT)} is {steering.broken[_JOINT]}")
    pose = _pose(steering.hand)
    glide(steering, pose, _SETTLING)
    steering.loaded = True
    empty, _, _ = _swing(steering, pose, settings)
    grams = f"{1000 * mass:g} g"
    _hold(steering, pose, ask(f"Hang the {grams} from the centre of the middle fingertip's dome"))
    carrying, per_kilogram, peak = _swing(steering, pose, settings)
    _hold(steering, pose, ask("Take the weight off"))
    if peak > 0.98 * torque_limits(settings)[_JOINT]:
        raise InputError(f"{grams} is too much for the torque limits; use a lighter weight")
    felt, true = carrying - empty, mass * per_kilogram
    if not 1 / _CREDIBLE[1] < felt / true < 1 / _CREDIBLE[0]:
        raise InputError(
            f"the finger felt {1000 * mass * felt / true:.0f} g of the {grams}; "
            "let it hang freely, and check hand.gravity"
        )
    return true / felt


def _pose(hand: HandModel) -> Array:
    pose = middle_pose(hand.description)
    pose[_FINGER] = _BENT_A_LITTLE
    return pose


def _torques(hand: HandModel, position: Array, gravity: Array) -> tuple[float, float]:
    """What the joint needs to carry its own finger (N m), and a kilogram on the tip (N m/kg)."""
    state = hand.update(position, np.zeros(len(position)), gravity)
    return float(state.gravity_torque[_JOINT]), float(-state.jacobian[_JOINT, :3] @ gravity)


def _hold(steering: Steering, pose: Array, done: Callable[[], bool]) -> None:
    nothing = np.zeros(len(pose))
    while not done():
        steering.follow(pose, nothing, nothing, nothing)
    for _ in range(round(_SETTLING / steering.period)):
        steering.follow(pose, nothing, nothing, nothing)


def _swing(steering: Steering, pose: Array, settings: Settings) -> tuple[float, float, float]:
    """The mean torque beyond the finger's own weight, that of a kilogram, and the peak torque."""
    gravity, rate = np.array(settings.hand.gravity), 2 * math.pi / _SWING_TIME
    reach, rows = _SWING * (np.arange(len(pose)) == _JOINT), []
    for time in np.arange(0.0, _SWINGS * _SWING_TIME, steering.period):
        out, speed = reach * math.sin(rate * time), reach * rate * math.cos(rate * time)
        steering.follow(pose + out, speed, -out * rate**2, 0.0 * pose)
        sample = steering.sample
        # Near the turns friction may have either sign.
        if time > _SWING_TIME and abs(speed[_JOINT]) > _SWING * rate / 2:
            own, per_kilogram = _torques(steering.hand, sample.position, gravity)
            rows.append((sample.effort[_JOINT], own, per_kilogram))
    effort, own, per_kilogram = np.array(rows).T
    return float(np.mean(effort - own)), float(per_kilogram.mean()), float(np.abs(effort).max())
