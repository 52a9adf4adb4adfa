"""Contact forces stay inside a friction pyramid, (mu_hat n + t) . f >= margin, and a ceiling."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.rows import CRUSH, SLIP, Rows, append_row
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale


@compiled
def _project(result: Array, direction: Vector, force: Array) -> None:
    for c in range(len(result)):
        result[c] = dot(direction, (force[0, c], force[1, c], force[2, c]))


@compiled
def prevent_slip(rows: Rows, limits: Limits, grasp: GraspState, tuning: Tuning) -> None:
    pyramid = tuning.friction / math.sqrt(2.0)  # The square that fits inside the cone.
    base = tuning.force_margin + tuning.push_margin * limits.torque.mean()
    affine = np.empty(len(grasp.position) + 1)
    for i in np.flatnonzero(grasp.touching):
        normal = load(grasp.frame[i, 2])
        for side in range(4):
            tangent = scale(1.0 - 2.0 * (side % 2), load(grasp.frame[i, side // 2]))
            face = add(scale(pyramid, normal), tangent)
            # The worst that friction in this finger's joints can do to this face's force.
            leverage = 0.0
            for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
                leverage += abs(dot(face, load(grasp.force_map[j])))
            _project(affine, face, grasp.force[i])
            append_row(rows, SLIP, i, affine, 1.0, 0.0, base + tuning.joint_friction * leverage)
        if tuning.max_force > 0.0:
            _project(affine, normal, grasp.force[i])
            append_row(rows, CRUSH, i, affine, -1.0, -tuning.max_force, 0.0)
