"""How a contact model is declared."""

from collections.abc import Callable
from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.constraints.declare import Constraint
from allegro_safe_grasp.settings.filter import FilterSettings


class ContactModel(NamedTuple):
    """What a contact can transmit, and the rows that keep it from slipping.

    Attributes:
        name: For people.
        fewest: How many such contacts it takes to resist every motion of an object.
        resists_spin: Whether it transmits a moment about its normal, beside a force.
        constraints: Apply while the grasp has this model.
        fits: Whether contacts at these points (m), with these normals, can hold; None if any can.
        believed_after: How long such contacts must last to be taken for a grasp, s.
    """

    name: str
    fewest: int
    resists_spin: bool
    constraints: tuple[Constraint, ...]
    fits: Callable[[Array, Array, FilterSettings], bool] | None = None
    believed_after: float = 0.0
