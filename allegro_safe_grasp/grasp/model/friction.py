"""The friction pyramids, the bound on a pinch's spin, and the force ceiling, with their margins."""

import math

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.faces import CEILING, SLIP, SPIN, Faces
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, scale, store


@kernel
def fill_faces(system: System) -> None:
    """Fill `system.faces` for the active contacts, once they have been located."""
    grasp, contacts, faces, tuning = system.grasp, system.contacts, system.faces, system.tuning[0]
    facets, faces.filled[0] = int(tuning.friction_facets), 0
    most_margin, kept = tuning.margin_share * _weakest_press(system), 1.0 - contacts.eased[0]
    for c, friction in enumerate(contacts.friction):
        if not contacts.active[c]:
            continue
        r1, r2, normal = load(grasp.frame[c, 0]), load(grasp.frame[c, 1]), load(grasp.frame[c, 2])
        pyramid = friction * math.cos(math.pi / facets)  # The polygon inside the cone.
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
            margin = kept * min(tuning.force_margin + friction_loss, most_margin)
            margin += tuning.damping_margin * max(drag, 0.0)
            _append(faces, SLIP, c, face, 0.0, 0.0, margin)
        if contacts.resists_spin[0]:  # The two contacts share the moment.
            for spin in (0.5 / tuning.spin_arm, -0.5 / tuning.spin_arm):
                _append(faces, SPIN, c, scale(friction, normal), spin, 0.0, tuning.force_margin)
        if tuning.max_force > 0.0:
            _append(faces, CEILING, c, scale(-1.0, normal), 0.0, -tuning.max_force, 0.0)


@kernel
def _append(
    faces: Faces, kind: int, contact: int, direction: Vector, spin: float, least: float,
    margin: float,
) -> None:  # fmt: skip
    i = faces.filled[0]
    store(faces.direction[i], direction)
    faces.kind[i], faces.contact[i], faces.spin[i] = kind, contact, spin
    faces.least[i], faces.margin[i], faces.filled[0] = least, margin, i + 1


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
