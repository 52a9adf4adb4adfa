"""Contact forces stay inside what the contacts can transmit: one row for each of the `Faces`."""

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Priority, each_finger
from allegro_safe_grasp.grasp.constraints.rows import Rows, append_row
from allegro_safe_grasp.grasp.contacts.faces import FACES_OF_A_CONTACT
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.vectors import dot, load


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    faces, moment, value = system.faces, system.contacts.spin_moment, rows.affine[0]
    for i in range(faces.filled[0]):
        direction, force = load(faces.direction[i]), system.grasp.force[faces.contact[i]]
        for k in range(len(value)):
            value[k] = dot(direction, (force[0, k], force[1, k], force[2, k]))
            value[k] += faces.spin[i] * moment[k]
        append_row(rows, faces.kind[i], faces.contact[i], value, faces.least[i], faces.margin[i])


SLIP = Constraint(
    kinds=tuple(
        Kind(name, each_finger, Priority.FRICTION) for name in ("slip", "spin", "force ceiling")
    ),
    capacity=lambda hand: FACES_OF_A_CONTACT * len(hand.fingers),
    write=_write,
)
