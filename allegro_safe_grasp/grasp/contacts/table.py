"""The table of contacts that the model and the constraints are indexed by."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.description import HandDescription


class ContactTable(NamedTuple):
    """One slot a contact. Fingertips take the slots in the fingers' order, as in `GraspState`,
    which has each contact's point, frame and force.

    Attributes:
        active: Whether the slot is in use; the same array as `GraspState.touching`.
        new: Whether it came into use in this cycle.
        changed: One flag: whether any slot came into use or fell out of it in this cycle.
        finger: Whose tip it is on.
        joints: (slots, 2). The joints that move it are `range(*joints[slot])`.
        radius: Of the fingertip there, m.
        cap: How far from the fingertip's pole it may go, rad.
        resists_spin: Whether it transmits a moment about its normal, beside a force.
        spin_moment: That moment on the object, affine in the torque, N m.
        share: How much of its part of the load it bears, from 0 to 1.
        leaving: Whether that is falling, so that the finger may leave.
    """

    active: Mask
    new: Mask
    changed: Mask
    finger: Indices
    joints: Indices
    radius: Array
    cap: Array
    resists_spin: Mask
    spin_moment: Array
    share: Array
    leaving: Mask

    @classmethod
    def of(cls, description: HandDescription, active: Mask) -> "ContactTable":
        first_joint, slots = description.first_joint, len(description.fingers)
        return cls(
            active=active,
            new=np.zeros(slots, dtype=np.bool_),
            changed=np.zeros(1, dtype=np.bool_),
            finger=np.arange(slots, dtype=np.int64),
            joints=np.column_stack([first_joint[:-1], first_joint[1:]]),
            radius=np.array([finger.radius for finger in description.fingers]),
            cap=np.array([finger.cap for finger in description.fingers]),
            resists_spin=np.zeros(slots, dtype=np.bool_),
            spin_moment=np.zeros((slots, first_joint[-1] + 1)),
            share=np.ones(slots),
            leaving=np.zeros(slots, dtype=np.bool_),
        )


@kernel
def is_new(contacts: ContactTable) -> bool:
    """Whether the whole grasp began in this cycle."""
    older = 0
    for c, active in enumerate(contacts.active):
        older += active and not contacts.new[c]
    return older == 0
