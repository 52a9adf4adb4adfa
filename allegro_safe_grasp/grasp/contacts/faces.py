"""The forces that the contacts can transmit, as the faces of a polytope."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.settings.filter import MOST_FACETS

SLIP, SPIN, CEILING = range(3)
FACES_OF_A_CONTACT = MOST_FACETS + 3  # At most: the pyramid, two for spin, and the ceiling.


class Faces(NamedTuple):
    """Each face asks that `direction . force + spin * moment >= least + margin`, in N.

    The force is that of one contact on the object, and the moment is `ContactTable.spin_moment`.

    Attributes:
        filled: One entry: how many faces there are.
        kind: SLIP, SPIN or CEILING.
        contact: Whose force it bounds.
        direction: (faces, 3), in the palm frame.
        spin: 1/m.
    """

    filled: Indices
    kind: Indices
    contact: Indices
    direction: Array
    spin: Array
    least: Array
    margin: Array

    @classmethod
    def empty(cls, contacts: int) -> "Faces":
        size = FACES_OF_A_CONTACT * contacts
        kind, contact = np.zeros((2, size), np.int64)
        spin, least, margin = np.zeros((3, size))
        return cls(np.zeros(1, np.int64), kind, contact, np.zeros((size, 3)), spin, least, margin)
