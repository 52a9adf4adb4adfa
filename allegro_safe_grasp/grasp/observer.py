"""The disturbance observer: what acts on the hand that its model does not explain."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.linear import accumulate, assign
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory, Scratch, same_fingers
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import add, cross, dot, load, scale, store

LONGEST_STEP = 0.05  # s. Across a longer gap the torque in between is unknown.


@kernel
def observe(
    limits: Limits, hand: HandState, grasp: GraspState, memory: Memory, scratch: Scratch,
    tuning: Tuning, effort: Array, time: float,
) -> None:  # fmt: skip
    """Fill `wrench` and `joint_disturbance`, low-passed at `observer_rate`.

    The residual is split first and smoothed after: as the fingers move, a smoothed squeeze would
    lag behind them and pass for a push.
    """
    started, step = memory.clock[0] > 0.0, time - memory.clock[1]
    gain = 0.0
    if not started:
        _start(hand, memory, effort)
    elif 0.0 < step <= LONGEST_STEP:
        gain = 1.0 - math.exp(-tuning.observer_rate * step)
        _measure(hand, grasp, memory, effort, step, tuning.lag, scratch.residual)
        _smooth(memory.residual, gain, scratch.residual)
    assign(memory.velocity, 1.0, grasp.velocity)
    memory.clock[0], memory.clock[1] = 1.0, time

    if not (started and same_fingers(grasp, memory)):
        _split(limits, grasp, memory.residual, memory.joint_disturbance, memory.wrench)
    elif gain > 0.0:
        _split(limits, grasp, scratch.residual, grasp.joint_disturbance, grasp.wrench)
        _smooth(memory.joint_disturbance, gain, grasp.joint_disturbance)
        _smooth(memory.wrench, gain, grasp.wrench)
    assign(grasp.joint_disturbance, 1.0, memory.joint_disturbance)
    assign(grasp.wrench, 1.0, memory.wrench)


@kernel
def _start(hand: HandState, memory: Memory, effort: Array) -> None:
    """Driven motors are taken to be in balance: a filter that restarts finds them so."""
    driven = False
    for j in range(len(effort)):
        driven |= effort[j] != 0.0
    assign(memory.effort, 1.0, effort)
    assign(memory.residual, 1.0 if driven else 0.0, hand.bias)
    accumulate(memory.residual, -1.0, effort)


@kernel
def _measure(
    hand: HandState, grasp: GraspState, memory: Memory, effort: Array, step: float, lag: float,
    residual: Array,
) -> None:  # fmt: skip
    """r = M dv/dt + bias - u. The speeds trail the torque by `lag`, so u is made to as well."""
    _smooth(memory.effort, step / (step + lag), effort)
    for j in range(len(effort)):
        momentum = 0.0
        for k in range(len(effort)):
            momentum += hand.mass[j, k] * (grasp.velocity[k] - memory.velocity[k])
        residual[j] = momentum / step + hand.bias[j] - memory.effort[j]


@kernel
def _smooth(kept: Array, gain: float, new: Array) -> None:
    for i in range(len(kept)):
        kept[i] += gain * (new[i] - kept[i])


@kernel
def _split(
    limits: Limits, grasp: GraspState, residual: Array, disturbance: Array, wrench: Array
) -> None:
    """Fill `wrench` with all that contact forces can explain, and `disturbance` with the rest.

    Left in the joints, the squeeze would pass for a disturbance, and the filter would undo it.
    """
    assign(disturbance, 1.0, residual)
    force = moment = (0.0, 0.0, 0.0)
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        joints = range(limits.first_joint[i], limits.first_joint[i + 1])
        reaction = (0.0, 0.0, 0.0)  # Of the object on the tip.
        for j in joints:
            reaction = add(reaction, scale(residual[j], load(grasp.force_map[j])))
        for j in joints:
            disturbance[j] -= dot(load(grasp.jacobian[j]), reaction)
        force, moment = add(force, reaction), add(moment, cross(load(grasp.lever[i]), reaction))
    store(wrench, force)
    store(wrench[3:], moment)
