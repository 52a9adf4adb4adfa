"""A point contact with friction: it transmits a force inside a cone, and no moment."""

from allegro_safe_grasp.grasp.constraints.slip import SLIP
from allegro_safe_grasp.grasp.contacts.declare import ContactModel

# Two points would leave the object free to turn about the line through them.
POINT = ContactModel("point", fewest=3, resists_spin=False, constraints=(SLIP,))
