"""The disturbance observer: what acts on the hand that its model does not explain."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import add, cross, dot, load, scale, store

LONGEST_STEP = 0.05  # s. Across a longer gap the torque in between is unknown.

# Rows of the observer's memory, each one entry a joint.
_VELOCITY, _EFFORT, _RESIDUAL, _CLOCK = range(4)
MEMORY_ROWS = 4


@compiled
def observe(
    memory: Array, hand: HandState, velocity: Array, effort: Array, time: float, rate: float,
    lag: float,
) -> Array:  # fmt: skip
    """The residual r = M dv/dt + bias - u, low-passed at `rate` (rad/s), N m.

    The speeds trail the torque by `lag` (s), so the torque is made to trail as much.
    """
    last_velocity, last_effort, residual = memory[_VELOCITY], memory[_EFFORT], memory[_RESIDUAL]
    clock = memory[_CLOCK]
    started, step = clock[0] > 0.0, time - clock[1]
    if not started:
        for j in range(len(velocity)):
            last_effort[j] = effort[j]
            # Driven motors are taken to be in balance: a filter that restarts finds them so.
            residual[j] = hand.bias[j] - effort[j] if effort.any() else 0.0
    elif 0.0 < step <= LONGEST_STEP:
        gain = 1.0 - math.exp(-rate * step)
        for j in range(len(velocity)):
            last_effort[j] += step / (step + lag) * (effort[j] - last_effort[j])
            inertial = 0.0
            for k in range(len(velocity)):
                inertial += hand.mass[j, k] * (velocity[k] - last_velocity[k]) / step
            residual[j] += gain * (inertial + hand.bias[j] - last_effort[j] - residual[j])
    for j in range(len(velocity)):
        last_velocity[j] = velocity[j]
    clock[0], clock[1] = 1.0, time
    return residual


@compiled
def attribute(limits: Limits, grasp: GraspState, residual: Array) -> None:
    """Fill `wrench` with all that contact forces can explain, `joint_disturbance` with the rest.

    Left in the joints, the squeeze would pass for a disturbance, and the filter would undo it.
    """
    accumulate(grasp.joint_disturbance, 1.0, residual)
    for i in np.flatnonzero(grasp.touching):
        joints = range(limits.first_joint[i], limits.first_joint[i + 1])
        reaction = (0.0, 0.0, 0.0)  # Of the object on the tip.
        for j in joints:
            reaction = add(reaction, scale(residual[j], load(grasp.force_map[j])))
        for j in joints:
            grasp.joint_disturbance[j] -= dot(load(grasp.jacobian[j]), reaction)
        store(grasp.wrench, add(load(grasp.wrench), reaction))
        moment = cross(load(grasp.lever[i]), reaction)
        store(grasp.wrench[3:], add(load(grasp.wrench[3:]), moment))
