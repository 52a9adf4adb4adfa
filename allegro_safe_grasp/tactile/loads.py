"""The torque that each joint spends on the outside world, and how far that can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import solve3
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.tactile import TactileSettings

_BANDWIDTH = 70.0  # rad/s, of each of two low-pass stages on both angle and torque.
_CALM_RATE = 40.0  # 1/s. Doubt outlasts the motion behind it, as the torque's delay is unknown.
_NEAR_STOP = 0.03  # rad
_SHORTEST_LEVER = 0.01  # m. Shorter ones tell nothing about a force.

# What the model may be wrong by: for a hand of its generation, and for one that was measured.
_FRICTION_SHARE, _FRICTION_BEYOND = (1.1, 1.15), (0.02, 0.006)  # N m beyond that share of it.
_DAMPING = (0.11, 0.02)  # N m s/rad
_INERTIA_SHARE, _WEIGHT_SHARE = (1.6, 0.5), (0.55, 0.25)
_GIVEN_FRICTION_SHARE = 1.4  # Of `tactile.joint_friction`.


class Loads(NamedTuple):
    """One entry a joint.

    Attributes:
        load: `u - g - M a - D v`, every term through the same filter, N m.
        doubt: How much of that the model's errors could explain, N m.
        angle, speed, acceleration, torque, smooth_torque: That filter's stages.
        unrest: The part of the doubt that comes of motion.
        damping: The model's, N m s/rad.
        friction_doubt, damping_doubt: N m, and N m s/rad.
        inertia_doubt, weight_doubt: Shares.
    """

    load: Array
    doubt: Array
    angle: Array
    speed: Array
    acceleration: Array
    torque: Array
    smooth_torque: Array
    unrest: Array
    damping: Array
    friction_doubt: Array
    damping_doubt: Array
    inertia_doubt: Array
    weight_doubt: Array

    @classmethod
    def empty(cls, joints: int) -> "Loads":
        return cls(*np.zeros((len(cls._fields), joints)))

    def retune(self, settings: Settings) -> None:
        """A hand whose `model` is given is doubted less, and so feels a lighter touch."""
        model, given = joint_model(settings, len(self.load)), settings.model
        measured = bool(given.friction)
        friction = _FRICTION_SHARE[measured] * model.friction + _FRICTION_BEYOND[measured]
        if settings.tactile.joint_friction != TactileSettings.joint_friction:
            friction.fill(_GIVEN_FRICTION_SHARE * settings.tactile.joint_friction)
        self.damping[:], self.friction_doubt[:] = model.damping, friction
        self.damping_doubt[:] = _DAMPING[bool(given.damping)]
        self.inertia_doubt[:] = _INERTIA_SHARE[bool(given.rotor_inertia)]
        self.weight_doubt[:] = _WEIGHT_SHARE[measured]

    def start(self, position: Array, velocity: Array, driving: Array) -> None:
        """As if the hand had long been doing this, so that a restart finds a grasp at once."""
        self.angle[:], self.speed[:] = position - velocity / _BANDWIDTH, velocity
        self.torque[:] = self.smooth_torque[:] = driving
        self.unrest.fill(0.0)


@kernel
def update_loads(
    loads: Loads, hand: HandState, first_joint: Indices, position: Array, effort: Array, step: float
) -> None:
    """Take in the angles (rad) and the torque sent (N m), `step` seconds after the last."""
    gain, calm = 1.0 - math.exp(-_BANDWIDTH * step), math.exp(-_CALM_RATE * step)
    weight = hand.gravity_torque
    for j in range(len(position)):
        moved = gain * (position[j] - loads.angle[j])
        loads.acceleration[j] = gain * (moved / step - loads.speed[j]) / step
        loads.angle[j] += moved
        loads.speed[j] += loads.acceleration[j] * step
        loads.torque[j] += gain * (effort[j] - weight[j] - loads.torque[j])
        loads.smooth_torque[j] += gain * (loads.torque[j] - loads.smooth_torque[j])
    for finger in range(len(first_joint) - 1):
        joints = range(first_joint[finger], first_joint[finger + 1])
        for j in joints:
            inertial, speed = 0.0, loads.speed[j]
            for k in joints:
                inertial += hand.mass[j, k] * loads.acceleration[k]
            loads.load[j] = loads.smooth_torque[j] - inertial - loads.damping[j] * speed
            unrest = loads.inertia_doubt[j] * abs(inertial) + loads.damping_doubt[j] * abs(speed)
            unrest += abs(loads.torque[j] - loads.smooth_torque[j])
            loads.unrest[j] = max(unrest, calm * loads.unrest[j])
            steady = loads.friction_doubt[j] + loads.weight_doubt[j] * abs(weight[j])
            loads.doubt[j] = steady + loads.unrest[j]


@kernel
def tip_force(jacobian: Array, loads: Array, start: int, end: int) -> Vector:
    """The force through the tip's centre that best explains its joints' loads, N."""
    floor = _SHORTEST_LEVER**2
    x, y, z, right = (floor, 0.0, 0.0), (0.0, floor, 0.0), (0.0, 0.0, floor), (0.0, 0.0, 0.0)
    for j in range(start, end):
        lever = load(jacobian[j])
        x, y = add(x, scale(lever[0], lever)), add(y, scale(lever[1], lever))
        z, right = add(z, scale(lever[2], lever)), add(right, scale(loads[j], lever))
    return solve3(x, y, z, right)


@kernel
def certainty(
    position: Array, stops: Array, jacobian: Array, loads: Loads, start: int, end: int,
    force: Vector,
) -> float:  # fmt: skip
    """The most that `force` loads one of these joints, over its doubt: above 1, it is real.

    A joint that leans on an end stop (`stops` is the lower and upper limits) does not count.
    """
    most = 0.0
    for j in range(start, end):
        borne, explained = loads.load[j], dot(load(jacobian[j]), force)
        room = stops[1, j] - position[j] if borne > 0.0 else position[j] - stops[0, j]
        if room > _NEAR_STOP and borne * explained > 0.0:
            most = max(most, min(abs(borne), abs(explained)) / loads.doubt[j])
    return most
