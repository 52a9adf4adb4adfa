"""The table of contacts that the model and the constraints are indexed by."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.grasp.contacts.models import ContactModel
from allegro_safe_grasp.hand.description import HandDescription


class ContactTable(NamedTuple):
    """One slot for each finger. `GraspState` has each contact's point, frame and force.

    Attributes:
        active: Whether the fingertip holds the object; the same array as `GraspState.touching`.
        new: Whether it began to in this cycle.
        on_link: Whether a link of that finger touches the object.
        friction: The friction coefficient.
        doubt: The error to expect of the normal, rad.
        share: How much of its part of the load it bears: below 1 while it lands or leaves.
        joints: (slots, 2). The joints that move it are `range(*joints[slot])`.
        radius: Of the fingertip, m.
        cap: How far from the fingertip's pole the contact may go, rad.
        first_pose: One entry a joint: its angle when the last contact was made, rad.
        changed: One flag: whether any contact began or ended in this cycle.
        reserve: One entry: the reserve of these contacts, smoothed, N. See `program/squeeze.py`.
        eased: The state of `ease_grip`. Its first entry is the share of the grip that is given up.
        spin_moment: The moment that a pinch puts on the object, affine in the torque, N m.
        resists_spin, speed_share, travel_share: One entry each, from the `ContactModel`.
    """

    active: Mask
    new: Mask
    on_link: Mask
    friction: Array
    doubt: Array
    share: Array
    joints: Indices
    radius: Array
    cap: Array
    first_pose: Array
    changed: Mask
    reserve: Array
    eased: Array
    spin_moment: Array
    resists_spin: Mask
    speed_share: Array
    travel_share: Array

    @classmethod
    def of(cls, description: HandDescription, active: Mask) -> "ContactTable":
        first_joint, slots = description.first_joint, len(description.fingers)
        return cls(
            active=active,
            new=np.zeros(slots, dtype=np.bool_),
            on_link=np.zeros(slots, dtype=np.bool_),
            friction=np.zeros(slots),
            doubt=np.zeros(slots),
            share=np.ones(slots),
            joints=np.column_stack([first_joint[:-1], first_joint[1:]]),
            radius=np.array([finger.radius for finger in description.fingers]),
            cap=np.array([finger.cap for finger in description.fingers]),
            first_pose=np.zeros(first_joint[-1]),
            changed=np.zeros(1, dtype=np.bool_),
            reserve=np.zeros(1),
            eased=np.zeros(2 + first_joint[-1]),
            spin_moment=np.zeros(first_joint[-1] + 1),
            resists_spin=np.zeros(1, dtype=np.bool_),
            speed_share=np.zeros(1),
            travel_share=np.zeros(1),
        )

    def use(self, model: ContactModel) -> None:
        """Treat the active contacts as this model says."""
        self.resists_spin[0], self.speed_share[0] = model.resists_spin, model.speed_share
        self.travel_share[0] = model.travel_share
