"""Contact forces stay inside a friction pyramid, (mu_hat n + t) . f >= margin, and a ceiling."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_finger
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Rows, append_row
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale
from allegro_safe_grasp.settings.filter import MOST_FACETS

_SLIP, _CEILING = range(2)


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    grasp, contacts, tuning = system.grasp, system.contacts, system.tuning[0]
    facets, along_face = int(tuning.friction_facets), rows.affine[0]
    pyramid = tuning.friction * math.cos(math.pi / facets)  # The polygon inside the cone.
    most_margin = tuning.margin_share * _weakest_press(system)
    for c, finger in enumerate(contacts.finger):
        if not contacts.active[c]:
            continue
        r1, r2, normal = load(grasp.frame[c, 0]), load(grasp.frame[c, 1]), load(grasp.frame[c, 2])
        for side in range(facets):
            angle = 2.0 * math.pi * side / facets
            tangent = add(scale(math.cos(angle), r1), scale(math.sin(angle), r2))
            face = add(scale(pyramid, normal), tangent)
            # The worst that friction and damping in this finger's joints can do to this face.
            friction_loss = drag = 0.0
            for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                per_torque = dot(face, load(grasp.force_map[j]))
                friction_loss += system.joints.friction[j] * abs(per_torque)
                drag += per_torque * grasp.velocity[j]
            margin = min(tuning.force_margin + friction_loss, most_margin)
            margin += tuning.damping_margin * max(drag, 0.0)
            project_force(along_face, face, grasp.force[c])
            append_row(rows, _SLIP, finger, along_face, 0.0, margin)
        if tuning.max_force > 0.0:
            project_force(along_face, scale(-1.0, normal), grasp.force[c])
            append_row(rows, _CEILING, finger, along_face, -tuning.max_force, 0.0)


@kernel
def _weakest_press(system: System) -> float:
    """The most that the weakest finger can, or may, press along its normal, N."""
    grasp, contacts, ceiling = system.grasp, system.contacts, system.tuning[0].max_force
    force = ceiling if ceiling > 0.0 else math.inf
    for c in range(len(contacts.active)):
        if contacts.active[c]:
            for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
                lever = abs(dot(load(grasp.jacobian[j]), load(grasp.frame[c, 2])))
                force = min(force, system.joints.torque_limit[j] / lever)
    return force


@kernel
def project_force(result: Array, direction: Vector, force: Array) -> None:
    """Fill `result` with `direction . force`; both are affine in the torque."""
    for k in range(len(result)):
        result[k] = dot(direction, (force[0, k], force[1, k], force[2, k]))


SLIP = Constraint(
    kinds=(
        Kind("slip", each_finger, Rung.FRICTION),
        Kind("force ceiling", each_finger, Rung.FRICTION),
    ),
    capacity=lambda hand: (MOST_FACETS + 1) * len(hand.fingers),
    write=_write,
)
