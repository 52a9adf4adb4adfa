"""The disturbance observer: what acts on the hand that its model does not explain."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, assign
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import GraspState, Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import add, cross, dot, load, scale, store

_LONGEST_STEP = 0.05  # s. Across a longer gap the torque in between is unknown.


class Observer(NamedTuple):
    """Its state. Torques are in N m, one a joint.

    Attributes:
        started, time: One entry each: whether there has been a sample, and its time, s.
        velocity: The last speeds, rad/s.
        delayed_effort: The torque sent, delayed as much as the speeds are.
        residual: The torque that the model does not explain, smoothed.
        joint_disturbance, wrench: The same, split as in `GraspState`.
        raw_residual: This cycle's, before smoothing.
    """

    started: Array
    time: Array
    velocity: Array
    delayed_effort: Array
    residual: Array
    joint_disturbance: Array
    wrench: Array
    raw_residual: Array

    @classmethod
    def at_rest(cls, joints: int, memory: Memory) -> "Observer":
        sizes = {"started": 1, "time": 1, "wrench": 6}
        kept = (memory.zeros(name, sizes.get(name, joints)) for name in cls._fields[:-1])
        return cls._make((*kept, np.zeros(joints)))


@kernel
def observe(
    observer: Observer, hand: HandState, contacts: ContactTable, grasp: GraspState, tuning: Tuning,
    effort: Array, time: float,
) -> None:  # fmt: skip
    """Fill the grasp's `wrench` and `joint_disturbance`, low-passed at `observer_rate`.

    The residual is split first and smoothed after: as the fingers move, a smoothed squeeze would
    lag behind them and pass for a push.

    Args:
        effort: The torque last sent, N m.
        time: Of this sample, s.
    """
    started, step = observer.started[0] > 0.0, time - observer.time[0]
    gain = 0.0
    if not started:
        _start(observer, hand.bias, effort)
    elif 0.0 < step <= _LONGEST_STEP:
        gain = 1.0 - math.exp(-tuning.observer_rate * step)
        _smooth(observer.delayed_effort, step / (step + tuning.lag), effort)
        _measure(observer, hand, grasp.velocity, step)
        _smooth(observer.residual, gain, observer.raw_residual)
    assign(observer.velocity, 1.0, grasp.velocity)
    observer.started[0], observer.time[0] = 1.0, time

    if contacts.changed[0] or not started:
        split_residual(
            contacts, grasp, observer.residual, observer.joint_disturbance, observer.wrench
        )
    elif gain > 0.0:
        split_residual(
            contacts, grasp, observer.raw_residual, grasp.joint_disturbance, grasp.wrench
        )
        _smooth(observer.joint_disturbance, gain, grasp.joint_disturbance)
        _smooth(observer.wrench, gain, grasp.wrench)
    assign(grasp.joint_disturbance, 1.0, observer.joint_disturbance)
    assign(grasp.wrench, 1.0, observer.wrench)


@kernel
def _start(observer: Observer, bias: Array, effort: Array) -> None:
    """Driven motors are taken to be in balance: a filter that restarts finds them so."""
    driven = False
    for j in range(len(effort)):
        driven |= effort[j] != 0.0
    assign(observer.delayed_effort, 1.0, effort)
    assign(observer.residual, 1.0 if driven else 0.0, bias)
    accumulate(observer.residual, -1.0, effort)


@kernel
def _measure(observer: Observer, hand: HandState, velocity: Array, step: float) -> None:
    """r = M dv/dt + bias - u."""
    for j in range(len(velocity)):
        momentum = 0.0
        for k in range(len(velocity)):
            momentum += hand.mass[j, k] * (velocity[k] - observer.velocity[k])
        observer.raw_residual[j] = momentum / step + hand.bias[j] - observer.delayed_effort[j]


@kernel
def _smooth(kept: Array, gain: float, new: Array) -> None:
    for i in range(len(kept)):
        kept[i] += gain * (new[i] - kept[i])


@kernel
def split_residual(
    contacts: ContactTable, grasp: GraspState, residual: Array, disturbance: Array, wrench: Array
) -> None:
    """Fill `wrench` with all that contact forces can explain, and `disturbance` with the rest.

    Left in the joints, the squeeze would pass for a disturbance, and the filter would undo it.
    """
    assign(disturbance, 1.0, residual)
    force = moment = (0.0, 0.0, 0.0)
    for c in range(len(contacts.active)):
        if not contacts.active[c]:
            continue
        joints = range(contacts.joints[c, 0], contacts.joints[c, 1])
        on_tip = (0.0, 0.0, 0.0)
        for j in joints:
            on_tip = add(on_tip, scale(residual[j], load(grasp.force_map[j])))
        for j in joints:
            disturbance[j] -= dot(load(grasp.jacobian[j]), on_tip)
        force, moment = add(force, on_tip), add(moment, cross(load(grasp.lever[c]), on_tip))
    store(wrench, force)
    store(wrench[3:], moment)
