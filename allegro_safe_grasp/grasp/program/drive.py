"""Prepares a nominal torque for the main QP: it gets the squeeze, and its drive is limited.

The nearest torque alone would meet a force margin partly by moving the object, and one that the
motors cannot reach wholly so. So the internal forces are chosen first. The *drive* is the rest of
the torque: the part that moves the object, or rolls the tips on it.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, assign, clamp, inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.joint_limits import NEAR, top_speed
from allegro_safe_grasp.grasp.constraints.rows import Rows
from allegro_safe_grasp.grasp.contacts.faces import CEILING
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.dynamics import Components
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.creep import resist_creep
from allegro_safe_grasp.grasp.program.squeeze import (
    Squeeze,
    find_internal_forces,
    measure_reserve,
    solve_squeeze,
)
from allegro_safe_grasp.guards.grip import ease_grip
from allegro_safe_grasp.hand.rigid import how_many

_SQUEEZE_TIME = 0.025  # s. At the motors' limits the best squeeze flickers. Higher answers later.
_RESERVE_TIME = 0.15  # s, of a reserve that grows. One that shrinks follows the squeeze.
_FOR_MOVING = 0.4  # The share of its spare friction that a contact may spend on moving.
_BRAKE = 40.0  # 1/s. Any harder would ring on a light hand with a long lag.


class Drive(NamedTuple):
    """Attributes:
    torque: The nominal torque, which `prepare` changes in place, N m.
    last_torque: The last answer of the main QP, N m.
    last_forces: The last internal forces, by component, N.
    creep: As for `resist_creep`.
    asked, before: The internal forces of `torque`, and those of the last cycle, N.
    """

    torque: Array
    last_torque: Array
    last_forces: Array
    creep: Array
    asked: Array
    before: Array

    @classmethod
    def of(cls, squeeze: Squeeze, memory: Memory) -> "Drive":
        (internal, joints), components = squeeze.torques.shape, squeeze.basis.shape[1]
        last = memory.zeros("last answer", joints)
        forces, creep = memory.zeros("squeeze", 2, components)
        return cls(np.zeros(joints), last, forces, creep, np.zeros(internal), np.zeros(internal))


@kernel
def prepare(
    drive: Drive, work: Squeeze, rows: Rows, system: System, stack: Components, grip: float,
    step: float,
) -> tuple[bool, float, float]:  # fmt: skip
    """Change `drive.torque`, cut the force margins of `rows`, and update the reserve.

    Args:
        grip: For a torque of the filter's own, the normal force wanted at each contact, N. NaN
            for a controller's torque, whose own squeeze is wanted.
        step: Since the last sample, s.

    Returns:
        Whether the squeeze's QP settled; and the largest torque that was taken from a joint for
        its speed, and for lack of reserve, N m.
    """
    contacts, torque, tuning = system.contacts, drive.torque, system.tuning[0]
    clamp(torque, system.joints.torque_limit)
    find_internal_forces(work, system, stack)
    _internal_forces_of(torque, work, stack, drive.asked)
    for k in range(len(drive.asked)):
        work.target[k] = drive.asked[k] if math.isnan(grip) else 0.0
        for c in range(0 if math.isnan(grip) else len(contacts.active)):
            work.target[k] += (1.0 - contacts.eased[0]) * grip * work.pressing[c, k]
        accumulate(torque, -drive.asked[k], work.torques[k])
    accumulate(torque, -1.0, work.at_rest)
    slowed, stopped = _limit(system, torque, not math.isnan(grip))
    accumulate(torque, 1.0, work.at_rest)
    if not math.isnan(grip):  # The squeeze must leave room for the torque that keeps the pose.
        assign(work.at_rest, 1.0, torque)
    settled = solve_squeeze(work, system)
    if settled:
        fresh = how_many(contacts.new) == how_many(contacts.active)
        change = measure_reserve(work, system, 1.0) - contacts.reserve[0]
        lag = _RESERVE_TIME if change > 0.0 else _SQUEEZE_TIME
        contacts.reserve[0] += change * (1.0 if fresh else min(step / lag, 1.0))
    _smooth_squeeze(drive, work, system, stack, settled * min(step / _SQUEEZE_TIME, 1.0))
    resist_creep(drive.creep, work, system, stack, step)
    measure_reserve(work, system, 0.0)
    _cut_margins(work, rows, system)
    if contacts.changed[0] or not tuning.least_grip:
        contacts.eased.fill(0.0)
    ease_grip(
        contacts.eased, system.grasp.position, contacts.reserve[0], tuning.least_reserve, step
    )

    for k in range(len(drive.asked)):
        accumulate(torque, work.answer[k], work.torques[k])
    return settled, slowed, stopped


@kernel
def _internal_forces_of(torque: Array, work: Squeeze, stack: Components, forces: Array) -> None:
    forces.fill(0.0)
    for row in range(stack.first[-1]):
        force = inner(stack.force[row], torque) + stack.force[row, -1]
        for k in range(len(forces)):
            forces[k] += work.basis[6 + k, row] * force


@kernel
def _smooth_squeeze(
    drive: Drive, work: Squeeze, system: System, stack: Components, gain: float
) -> None:
    """Make `work.answer` go only `gain` of the way from the last internal forces."""
    for k in range(len(drive.before)):
        drive.before[k] = inner(work.basis[6 + k], drive.last_forces)
    if system.contacts.changed[0]:
        _internal_forces_of(drive.last_torque, work, stack, drive.before)
    drive.last_forces.fill(0.0)
    for k, before in enumerate(drive.before):
        work.answer[k] = before + gain * (work.answer[k] - before) if gain else before
        accumulate(drive.last_forces, work.answer[k], work.basis[6 + k])


@kernel
def _cut_margins(work: Squeeze, rows: Rows, system: System) -> None:
    """Ask the main QP for less than the squeeze gave, or nothing could move."""
    faces, first = system.faces, 2 * len(system.joints.finger)
    for i in range(faces.filled[0]):
        if faces.kind[i] != CEILING:
            spare, r = work.spare[faces.contact[i]], first + i
            spare -= _FOR_MOVING * max(spare, system.tuning[0].least_reserve)
            kept = min(spare / rows.length[r], rows.force_margin[r])
            rows.floor[r] -= rows.force_margin[r] - kept
            rows.force_margin[r] = kept


@kernel
def _limit(system: System, drive: Array, own: bool) -> tuple[float, float]:
    """Scale the holding joints' drive, N m, in place. Gives the last two results of `prepare`.

    It is scaled to what the speed limit permits from rest. The main QP would refuse the remainder
    too, but would push the forces to the edges of their cones in doing so. Without reserve, a
    controller's drive gives way to one that leads back toward where the contacts were made.
    """
    grasp, contacts, tuning = system.grasp, system.contacts, system.tuning[0]
    fastest = hardest = away = 1e-12
    for j, finger in enumerate(system.joints.finger):
        if contacts.active[finger]:
            fastest = max(fastest, abs(inner(grasp.joint_acceleration[j], drive)))
            hardest = max(hardest, abs(drive[j]))
            away += (contacts.first_pose[j] - grasp.position[j]) ** 2
    share = min(tuning.alpha2_gain * top_speed(system) / fastest, 1.0)
    for_reserve = 2.0 * contacts.reserve[0] / max(tuning.least_reserve, 1e-9) - 1.0
    for_distance = 2.0 - math.sqrt(away) / NEAR
    allowed = 1.0 if own else min(max(for_reserve, for_distance, 0.0), 1.0)
    back = tuning.careful_speed / math.sqrt(away)  # 1/s
    for j, finger in enumerate(system.joints.finger):
        if contacts.active[finger]:
            drive[j] *= allowed * share
            for k in range(contacts.joints[finger, 0], contacts.joints[finger, 1]):
                too_slow = back * (contacts.first_pose[k] - grasp.position[k]) - grasp.velocity[k]
                drive[j] += (1.0 - allowed) * _BRAKE * system.hand.mass[j, k] * too_slow
    return (1.0 - share) * hardest, (1.0 - allowed) * hardest
