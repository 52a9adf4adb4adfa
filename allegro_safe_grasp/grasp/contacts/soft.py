"""A soft contact: its patch also transmits a small moment about the normal, so two can pinch."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_finger
from allegro_safe_grasp.grasp.constraints.slip import SLIP, project_force
from allegro_safe_grasp.grasp.contacts.declare import ContactModel
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Rows, append_row
from allegro_safe_grasp.hand.vectors import load, scale
from allegro_safe_grasp.settings.filter import FilterSettings


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    """|moment| <= spin_arm mu f_n, written as a force. The two contacts share the moment.

    What the object's weight adds about their line is too small for the joints to feel, and only
    lets the object swing.
    """
    grasp, contacts, tuning = system.grasp, system.contacts, system.tuning[0]
    spare, moment = rows.affine[0], rows.affine[1]
    moment.fill(0.0)
    for c, active in enumerate(contacts.active):
        if active:
            accumulate(moment, 0.5 / tuning.spin_arm, contacts.spin_moment[c])
    for c, finger in enumerate(contacts.finger):
        if contacts.active[c]:
            holding = scale(tuning.friction, load(grasp.frame[c, 2]))
            for sign in (1.0, -1.0):
                project_force(spare, holding, grasp.force[c])
                accumulate(spare, sign, moment)
                append_row(rows, 0, finger, spare, 0.0, tuning.force_margin)


def _face_each_other(points: Array, normals: Array, settings: FilterSettings) -> bool:
    """Whether the line between the two contacts lies in both friction cones."""
    line = points[1] - points[0]
    least = float(np.linalg.norm(line)) * math.cos(math.atan(settings.friction))
    return bool(settings.spin_arm and normals[0] @ line > least > 0 and normals[1] @ line < -least)


_SPIN = Constraint(
    kinds=(Kind("spin", each_finger, Rung.FRICTION),),
    capacity=lambda hand: 2 * len(hand.fingers),
    write=_write,
)
# Two tips of a closing hand often arrive before the rest, so a pinch must last to be believed.
SOFT = ContactModel(
    "soft", fewest=2, resists_spin=True, constraints=(SLIP, _SPIN), fits=_face_each_other,
    believed_after=0.2,
)  # fmt: skip
