"""The torque that each joint spends on the outside world, and how far that can be trusted."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.rigid import solve3
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale

# Rows of the memory, each one entry a joint.
_ANGLE, _SPEED, _TORQUE, _SMOOTH_TORQUE, _UNREST, LOAD, DOUBT = range(7)
ROWS = 7

_BANDWIDTH = 70.0  # rad/s, of each of two low-pass stages on both angle and torque.
_CALM_RATE = 40.0  # 1/s. Doubt outlasts the motion behind it, as the torque's delay is unknown.
# What the model may be wrong by.
_DAMPING, _DAMPING_DOUBT = 0.05, 0.08  # N m s/rad
_INERTIA_DOUBT, _WEIGHT_DOUBT, _FRICTION_DOUBT = 1.6, 0.55, 1.4  # Shares.
_NEAR_STOP = 0.03  # rad
_SHORTEST_LEVER = 0.01  # m. Shorter ones tell nothing about a force.


@compiled
def start_loads(position: Array, velocity: Array, driving: Array, memory: Array) -> None:
    """As if the hand had long been doing this, so that a restart finds a grasp at once."""
    for j in range(len(position)):
        memory[_ANGLE, j] = position[j] - velocity[j] / _BANDWIDTH
        memory[_SPEED, j] = velocity[j]
        memory[_TORQUE, j] = memory[_SMOOTH_TORQUE, j] = driving[j]
        memory[_UNREST, j] = 0.0


@compiled
def update_loads(
    position: Array, effort: Array, mass: Array, weight: Array, first_joint: Indices,
    friction: float, step: float, memory: Array,
) -> None:  # fmt: skip
    """`LOAD = u - g - M a - D v`, every term through the same filter, and its `DOUBT`; N m."""
    gain, calm = 1.0 - math.exp(-_BANDWIDTH * step), math.exp(-_CALM_RATE * step)
    acceleration = np.empty(len(position))
    for j in range(len(position)):
        moved = gain * (position[j] - memory[_ANGLE, j])
        acceleration[j] = gain * (moved / step - memory[_SPEED, j]) / step
        memory[_ANGLE, j] += moved
        memory[_SPEED, j] += acceleration[j] * step
        memory[_TORQUE, j] += gain * (effort[j] - weight[j] - memory[_TORQUE, j])
        memory[_SMOOTH_TORQUE, j] += gain * (memory[_TORQUE, j] - memory[_SMOOTH_TORQUE, j])
    for finger in range(len(first_joint) - 1):
        joints = range(first_joint[finger], first_joint[finger + 1])
        for j in joints:
            inertial = 0.0
            for k in joints:
                inertial += mass[j, k] * acceleration[k]
            speed = memory[_SPEED, j]
            memory[LOAD, j] = memory[_SMOOTH_TORQUE, j] - inertial - _DAMPING * speed
            unrest = _INERTIA_DOUBT * abs(inertial) + _DAMPING_DOUBT * abs(speed)
            unrest += abs(memory[_TORQUE, j] - memory[_SMOOTH_TORQUE, j])
            memory[_UNREST, j] = max(unrest, calm * memory[_UNREST, j])
            steady = _FRICTION_DOUBT * friction + _WEIGHT_DOUBT * abs(weight[j])
            memory[DOUBT, j] = steady + memory[_UNREST, j]


@compiled
def tip_force(jacobian: Array, loads: Array, start: int, end: int) -> Vector:
    """The force through the tip's centre that best explains its joints' loads, N."""
    floor = _SHORTEST_LEVER**2
    x, y, z, right = (floor, 0.0, 0.0), (0.0, floor, 0.0), (0.0, 0.0, floor), (0.0, 0.0, 0.0)
    for j in range(start, end):
        lever = load(jacobian[j])
        x, y = add(x, scale(lever[0], lever)), add(y, scale(lever[1], lever))
        z, right = add(z, scale(lever[2], lever)), add(right, scale(loads[j], lever))
    return solve3(x, y, z, right)


@compiled
def certainty(
    position: Array, stops: Array, jacobian: Array, memory: Array, start: int, end: int,
    force: Vector,
) -> float:  # fmt: skip
    """The most that `force` loads one of these joints, over its doubt: above 1, it is real.

    A joint that leans on an end stop (`stops` is the lower and upper limits) does not count.
    """
    most = 0.0
    for j in range(start, end):
        borne, explained = memory[LOAD, j], dot(load(jacobian[j]), force)
        room = stops[1, j] - position[j] if borne > 0.0 else position[j] - stops[0, j]
        if room > _NEAR_STOP and borne * explained > 0.0:
            most = max(most, min(abs(borne), abs(explained)) / memory[DOUBT, j])
    return most
