"""Joints stay inside their limits: two barriers a joint. In a grasp they also bound its speed."""

import math

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_joint
from allegro_safe_grasp.grasp.model.linear import assign
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Distance, Rows, append_barrier, blame_last_row

_LOWER, _UPPER, _SPEED = range(3)
_IDLE_SPEED = 3.0  # Times the speed limit, for fingers outside the grasp: they could strike it.


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    grasp, joints, tuning, away = system.grasp, system.joints, system.tuning[0], rows.affine[0]
    holding = False
    for active in system.contacts.active:
        holding |= active
    for j, finger in enumerate(joints.finger):
        top_speed = math.inf
        if holding and tuning.speed_limit > 0.0:
            top_speed = tuning.speed_limit * (1.0 if grasp.touching[finger] else _IDLE_SPEED)
        for kind, sign, limit in ((_LOWER, 1.0, joints.lower[j]), (_UPPER, -1.0, joints.upper[j])):
            assign(away, sign, grasp.joint_acceleration[j])
            distance = Distance(
                sign * (grasp.position[j] - limit), sign * grasp.velocity[j], away,
                tuning.joint_margin, tuning.joint_speed_margin, top_speed,
            )  # fmt: skip
            if append_barrier(rows, kind, j, distance, tuning):
                blame_last_row(rows, _SPEED, j)


JOINT_LIMITS = Constraint(
    kinds=(
        Kind("lower limit", each_joint, Rung.BARRIERS),
        Kind("upper limit", each_joint, Rung.BARRIERS),
        Kind("speed limit", each_joint, Rung.PRECAUTIONS),
    ),
    capacity=lambda hand: 2 * len(hand.joints),
    write=_write,
    always=True,
)
