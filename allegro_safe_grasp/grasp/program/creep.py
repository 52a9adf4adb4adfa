"""A spring against fingertips that creep over the object.

If a normal is estimated wrongly, the squeeze pushes that tip along the surface. Contacts that only
roll keep their distances, so any change in those is creep. The spring needs no normal to be right.
"""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.model.dynamics import Components
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.squeeze import Squeeze
from allegro_safe_grasp.hand.vectors import dot, load, scale, store, sub

_STIFFNESS = 300.0  # N/m, about that of a joint servo. Higher makes a loose finger oscillate.
_FORGET = 3.0  # s. Higher remembers more of the error in a long motion.


@kernel
def resist_creep(
    creep: Array, work: Squeeze, system: System, stack: Components, step: float
) -> None:
    """Add the spring's internal forces to `work.answer`.

    Args:
        creep: How far the contacts have crept, by component, m.
        step: Since the last sample, s.
    """
    grasp, contacts = system.grasp, system.contacts
    accumulate(creep, -1.0 if contacts.changed[0] else -step / _FORGET, creep)
    for k in range(len(work.torques)):
        accumulate(creep, step * inner(work.torques[k], grasp.velocity), work.basis[6 + k])
    for c, active in enumerate(contacts.active):
        if active:  # Along the normal, soft tips and backlash give way to the squeeze.
            own, normal = creep[stack.first[c] :], load(grasp.frame[c, 2])
            store(own, sub(load(own), scale(dot(load(own), normal), normal)))
    for k in range(len(work.torques)):
        work.answer[k] -= _STIFFNESS * inner(work.basis[6 + k], creep)
