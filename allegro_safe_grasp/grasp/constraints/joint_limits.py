"""Joints stay inside their limits: two barriers a joint. In a grasp they also bound its speed."""

import math

from allegro_safe_grasp.cbf.linear import assign, inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Priority, each_joint
from allegro_safe_grasp.grasp.constraints.rows import (
    Distance,
    Rows,
    append_barrier,
    relabel_last_row,
)
from allegro_safe_grasp.grasp.model.load import LEAST_LOAD
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.rigid import how_many

_LOWER, _UPPER, _SPEED = range(3)
_FULL_SPEED_RESERVE = 0.7  # N. About what errors in damping and delay take at full speed.
NEAR = 0.15  # rad from where the contacts were made. Higher is faster, and drops more.
_HASTE = 3.0  # For a slow finger that presses on something. To brake it early would spoil a grasp.


@kernel
def top_speed(system: System) -> float:
    """Of a holding joint, rad/s: from `careful_speed` with no reserve up to `speed_limit`."""
    tuning, contacts = system.tuning[0], system.contacts
    if tuning.speed_limit == 0.0:
        return math.inf
    if tuning.observer_rate == 0.0:  # The reserve is not known.
        return float(tuning.speed_limit)
    careful = min(tuning.careful_speed, tuning.speed_limit)
    share = contacts.speed_share[0] * min(max(contacts.reserve[0] / _FULL_SPEED_RESERVE, 0.0), 1.0)
    away = NEAR  # The further the tips have rolled, the less sure are the estimated contacts.
    for j, finger in enumerate(system.joints.finger):
        if contacts.active[finger]:
            away = max(away, abs(system.grasp.position[j] - contacts.first_pose[j]))
    share *= (NEAR / away) ** 2
    return float(careful + share * (tuning.speed_limit - careful))


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    grasp, joints, tuning, away = system.grasp, system.joints, system.tuning[0], rows.affine[0]
    free = how_many(grasp.touching) == 0
    speed = math.inf if free else top_speed(system)
    # A finger that does not hold could knock a pinched object away.
    idle = speed if system.contacts.resists_spin[0] else max(speed, tuning.speed_limit)
    for j, finger in enumerate(joints.finger):
        holds, first = grasp.touching[finger], system.contacts.joints[finger]
        load = grasp.joint_disturbance[first[0] : first[1]]
        presses = free and inner(load, load) > (LEAST_LOAD / 2) ** 2
        haste = _HASTE if presses and abs(grasp.velocity[j]) < tuning.speed_limit else 1.0
        for kind, sign, limit in ((_LOWER, 1.0, joints.lower[j]), (_UPPER, -1.0, joints.upper[j])):
            assign(away, sign, grasp.joint_acceleration[j])
            room, margin = sign * (grasp.position[j] - limit), tuning.joint_margin
            restored = not holds or tuning.observer_rate == 0.0
            if not restored and room < margin / 2:  # Any nearer, and the joint would meet its stop.
                restored, margin = True, margin / 2
            distance = Distance(
                room, sign * grasp.velocity[j], away, margin, tuning.joint_speed_margin,
                speed if holds else idle, restored, haste,
            )  # fmt: skip
            if append_barrier(rows, kind, j, distance, tuning):
                relabel_last_row(rows, _SPEED, j)


JOINT_LIMITS = Constraint(
    kinds=(
        Kind("lower limit", each_joint, Priority.BARRIERS),
        Kind("upper limit", each_joint, Priority.BARRIERS),
        Kind("speed limit", each_joint, Priority.PRECAUTIONS),
    ),
    capacity=lambda hand: 2 * len(hand.joints),
    write=_write,
    always=True,
)
