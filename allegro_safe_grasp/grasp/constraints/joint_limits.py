"""Joints stay inside their limits: two barriers a joint. In a grasp they also bound its speed."""

import math

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import LOWER_LIMIT, UPPER_LIMIT, Rows, append_barrier
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import Tuning

_IDLE_SPEED = 3.0  # Times the speed limit, for fingers outside the grasp: they could strike it.


@kernel
def limit_joints(
    rows: Rows, limits: Limits, grasp: GraspState, tuning: Tuning, holding: bool
) -> None:
    for i in range(len(grasp.touching)):
        top_speed = math.inf
        if holding and tuning.speed_limit > 0.0:
            top_speed = tuning.speed_limit * (1.0 if grasp.touching[i] else _IDLE_SPEED)
        for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
            for kind, sign, limit in (
                (LOWER_LIMIT, 1.0, limits.lower[j]),
                (UPPER_LIMIT, -1.0, limits.upper[j]),
            ):
                append_barrier(
                    rows, kind, j, sign * (grasp.position[j] - limit), sign * grasp.velocity[j],
                    grasp.joint_acceleration[j], sign,
                    tuning.joint_margin, tuning.joint_speed_margin, top_speed, tuning,
                )  # fmt: skip
