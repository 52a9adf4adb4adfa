"""Joints stay inside their limits: two barriers a joint. In a grasp they also bound its speed."""

import math

from allegro_safe_grasp.cbf.linear import assign
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_joint
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Distance, Rows, append_barrier, blame_last_row

_LOWER, _UPPER, _SPEED = range(3)
# rad from where its contact was made. Between these the grasp slows down, to that share of the
# extra speed: the limits are near, and a hand that is heavier than its model needs room to stop.
_FAR, _FAR_TRUST = (0.15, 0.35), 0.25
_STRONG = 0.65  # N of reserve. With less, what friction and damping take at speed would use it up.
_IDLE_SPEED = 3.0  # Times the speed limit, for fingers outside the grasp: they could strike it.


@kernel
def top_speed(system: System) -> float:
    """Of a holding joint, rad/s: high only for a calm controller, and with much in reserve."""
    tuning, leeway = system.tuning[0], system.leeway
    if tuning.speed_limit == 0.0:
        return math.inf
    if tuning.observer_rate == 0.0:  # The reserve is not known.
        return float(tuning.speed_limit)
    careful = min(tuning.careful_speed * (1.0 + leeway.steered[0]), tuning.speed_limit)
    if system.contacts.resists_spin[0]:  # A pinch has no finger to spare if one should slip.
        return float(careful)
    trust = leeway.ample[0] * max(2.0 * leeway.calm[0] - 1.0, 0.0)
    trust *= min(max(leeway.reserve[0], 0.0) / _STRONG, 1.0) ** 2
    away = 0.0
    for j, finger in enumerate(system.joints.finger):
        if system.contacts.active[finger]:
            away = max(away, abs(system.grasp.position[j] - leeway.home[j]))
    trust *= min(max((_FAR[1] - away) / (_FAR[1] - _FAR[0]), _FAR_TRUST), 1.0)
    return float(careful + (tuning.speed_limit - careful) * trust)


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    grasp, joints, tuning, away = system.grasp, system.joints, system.tuning[0], rows.affine[0]
    holding = False
    for active in system.contacts.active:
        holding |= active
    holding_speed = top_speed(system) if holding else math.inf
    idle_speed = _IDLE_SPEED * max(holding_speed, system.leeway.calm[0] * tuning.speed_limit / 2)
    for j, finger in enumerate(joints.finger):
        speed = holding_speed if grasp.touching[finger] else idle_speed
        for kind, sign, limit in ((_LOWER, 1.0, joints.lower[j]), (_UPPER, -1.0, joints.upper[j])):
            assign(away, sign, grasp.joint_acceleration[j])
            distance = Distance(
                sign * (grasp.position[j] - limit), sign * grasp.velocity[j], away,
                tuning.joint_margin, tuning.joint_speed_margin, speed,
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
