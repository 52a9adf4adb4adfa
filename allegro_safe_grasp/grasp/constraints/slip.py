"""Contact forces stay inside a friction pyramid, (mu_hat n + t) . f >= margin, and a ceiling."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import CRUSH, SLIP, Rows, append_row
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale


@kernel
def prevent_slip(
    rows: Rows, limits: Limits, grasp: GraspState, tuning: Tuning, affine: Array
) -> None:
    facets = int(tuning.friction_facets)
    pyramid = tuning.friction * math.cos(math.pi / facets)  # The polygon inside the cone.
    most = tuning.margin_share * _strength(limits, grasp, tuning)
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        r1, r2, normal = load(grasp.frame[i, 0]), load(grasp.frame[i, 1]), load(grasp.frame[i, 2])
        for side in range(facets):
            angle = 2.0 * math.pi * side / facets
            tangent = add(scale(math.cos(angle), r1), scale(math.sin(angle), r2))
            face = add(scale(pyramid, normal), tangent)
            # The worst that friction and damping in this finger's joints can do to this face.
            leverage = drag = 0.0
            for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
                lever = dot(face, load(grasp.force_map[j]))
                leverage, drag = leverage + abs(lever), drag + lever * grasp.velocity[j]
            margin = min(tuning.force_margin + tuning.joint_friction * leverage, most)
            margin += tuning.damping_margin * max(drag, 0.0)
            _project(affine, face, grasp.force[i])
            append_row(rows, SLIP, i, affine, 1.0, 0.0, margin)
        if tuning.max_force > 0.0:
            _project(affine, normal, grasp.force[i])
            append_row(rows, CRUSH, i, affine, -1.0, -tuning.max_force, 0.0)


@kernel
def _strength(limits: Limits, grasp: GraspState, tuning: Tuning) -> float:
    """The most that the weakest finger can, or may, press along its normal, N."""
    force = tuning.max_force if tuning.max_force > 0.0 else math.inf
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
                lever = abs(dot(load(grasp.jacobian[j]), load(grasp.frame[i, 2])))
                force = min(force, limits.torque[j] / lever)
    return force


@kernel
def _project(result: Array, direction: Vector, force: Array) -> None:
    for c in range(len(result)):
        result[c] = dot(direction, (force[0, c], force[1, c], force[2, c]))
