"""The torque that each joint spends on the outside world: the residual of the hand's model."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import solve3
from allegro_safe_grasp.hand.vectors import Vector, add, load, norm, scale

# The network was trained with these values. After changing one, train it again.
UPDATE_PERIOD = 0.018  # s between two runs of the network: 6 samples at 333 Hz, and 9 at 500 Hz.
SLOW_TIME = 0.1  # s. The time constant of the slow averages.
_FAST_TIME = 0.01  # s, of each of two low-pass stages. Raising it gives less noise and more lag.
_TURN_BACK = 0.01  # rad that a joint must move to reverse its friction; about the gears' backlash.
_SHORTEST_LEVER = 0.01  # m. Shorter levers tell nothing about a force.


class Loads(NamedTuple):
    """One entry a joint. Torques are in N m.

    Attributes:
        angle, speed, acceleration: Low-pass filtered; rad, rad/s and rad/s^2.
        torque, smooth_torque: The torque sent, after one stage of that filter and after two.
        direction: From -1 to 1: the way that the joint last moved, which its friction opposes.
        trail: The finger's latest motion, rad. It fades as the tip moves on, and not with time.
        inertial: The torque that accelerates the finger.
        load: The torque sent, less those of gravity, inertia and damping.
        slow_load: Its average over `SLOW_TIME`.
        damping, friction: The model's; N m s/rad and N m.
    """

    angle: Array
    speed: Array
    acceleration: Array
    torque: Array
    smooth_torque: Array
    direction: Array
    trail: Array
    inertial: Array
    load: Array
    slow_load: Array
    damping: Array
    friction: Array

    @classmethod
    def empty(cls, joints: int) -> "Loads":
        return cls(*np.zeros((len(cls._fields), joints)))

    def start(self, position: Array, velocity: Array, effort: Array) -> None:
        """Begin as if the hand had long been doing this, so a restart finds a grasp at once."""
        self.angle[:], self.speed[:] = position - velocity * _FAST_TIME, velocity
        self.torque[:] = self.smooth_torque[:] = effort
        self.acceleration[:] = self.direction[:] = self.trail[:] = 0.0
        self.slow_load[:] = math.nan


@kernel
def filter_sample(loads: Loads, position: Array, effort: Array, step: float) -> None:
    """Take in the angles (rad) and the torque sent (N m), `step` seconds after the last."""
    gain = 1.0 - math.exp(-step / _FAST_TIME)
    for j in range(len(position)):
        moved = gain * (position[j] - loads.angle[j])
        loads.acceleration[j] = gain * (moved / step - loads.speed[j]) / step
        loads.angle[j] += moved
        loads.trail[j] += moved
        loads.speed[j] += loads.acceleration[j] * step
        loads.direction[j] = min(max(loads.direction[j] + 2 * moved / _TURN_BACK, -1.0), 1.0)
        loads.torque[j] += gain * (effort[j] - loads.torque[j])
        loads.smooth_torque[j] += gain * (loads.torque[j] - loads.smooth_torque[j])


@kernel
def update_loads(loads: Loads, hand: HandState, first_joint: Indices) -> None:
    """Find the loads, once in each `UPDATE_PERIOD`. `hand` is the model at the filtered angles."""
    for finger in range(len(first_joint) - 1):
        joints = range(first_joint[finger], first_joint[finger + 1])
        for j in joints:
            loads.inertial[j] = 0.0
            for k in joints:
                loads.inertial[j] += hand.mass[j, k] * loads.acceleration[k]
            spent = hand.gravity_torque[j] + loads.inertial[j] + loads.damping[j] * loads.speed[j]
            loads.load[j] = loads.smooth_torque[j] - spent
            if math.isnan(loads.slow_load[j]):
                loads.slow_load[j] = loads.load[j]
            loads.slow_load[j] += UPDATE_PERIOD / SLOW_TIME * (loads.load[j] - loads.slow_load[j])


@kernel
def shorten_trail(loads: Loads, jacobian: Array, start: int, end: int, longest: float) -> Vector:
    """The tip's latest motion by joints `start:end`, m. The trail is scaled down to `longest`."""
    moved = (0.0, 0.0, 0.0)
    for j in range(start, end):
        moved = add(moved, scale(loads.trail[j], load(jacobian[j])))
    share = longest / max(norm(moved), longest)
    for j in range(start, end):
        loads.trail[j] *= share
    return scale(share, moved)


@kernel
def tip_force(jacobian: Array, loads: Array, start: int, end: int) -> Vector:
    """The force through the tip's centre that best explains the loads of joints `start:end`, N."""
    floor = _SHORTEST_LEVER**2
    x, y, z, right = (floor, 0.0, 0.0), (0.0, floor, 0.0), (0.0, 0.0, floor), (0.0, 0.0, 0.0)
    for j in range(start, end):
        lever = load(jacobian[j])
        x, y = add(x, scale(lever[0], lever)), add(y, scale(lever[1], lever))
        z, right = add(z, scale(lever[2], lever)), add(right, scale(loads[j], lever))
    return solve3(x, y, z, right)
