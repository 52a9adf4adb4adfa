"""The contact models. All that is special about a pinch is in this file."""

from collections.abc import Collection
from typing import NamedTuple, TypeAlias

Fingers: TypeAlias = frozenset[int]  # By their places in the description.


class ContactModel(NamedTuple):
    """What the contacts of a grasp can transmit, and how far such a grasp is trusted.

    Attributes:
        fewest: How many such contacts it takes to resist every motion of an object.
        resists_spin: Whether they transmit a moment about the normal, as well as a force.
        speed_share: How much of the speed above `filter.careful_speed` they may use, 0 to 1.
        travel_share: How much of `filter.travel_limit` they may roll, 0 to 1.
        confirm_time: How long they must last to be taken for a grasp, s.
    """

    fewest: int
    resists_spin: bool
    speed_share: float
    travel_share: float
    confirm_time: float


# Point contacts with friction. Two would leave the object free to turn about the line through them.
POINT = ContactModel(3, resists_spin=False, speed_share=1.0, travel_share=1.0, confirm_time=0.0)
# Soft contacts, for a pinch. It has no finger to spare, so it moves slowly. On flat faces, rolling
# soon tilts its line out of the friction cones. Two tips of a closing hand often arrive before the
# others, so it must last to be believed.
SOFT = ContactModel(2, resists_spin=True, speed_share=0.0, travel_share=0.45, confirm_time=0.2)


def model_for(fingers: Collection[int]) -> ContactModel | None:
    """The model for the tips of these fingers; None if they are too few to hold anything."""
    count = len(fingers)
    return POINT if count >= POINT.fewest else SOFT if count >= SOFT.fewest else None


def can_hold(fingers: Collection[int] | None) -> bool:
    """Whether these fingers are enough to hold an object. None is "not known", so they are not."""
    return fingers is not None and model_for(fingers) is not None
