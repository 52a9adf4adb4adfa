"""How a contact model is declared."""

from typing import NamedTuple

from allegro_safe_grasp.grasp.constraints.declare import Constraint


class ContactModel(NamedTuple):
    """What a contact can transmit, and the rows that keep it from slipping.

    Attributes:
        name: For people.
        fewest: How many such contacts it takes to resist every motion of an object.
        resists_spin: Whether it transmits a moment about its normal, beside a force.
        constraints: Apply while the grasp has this model.
    """

    name: str
    fewest: int
    resists_spin: bool
    constraints: tuple[Constraint, ...]
