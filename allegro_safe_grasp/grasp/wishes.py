"""Whether a torque asks to open the grasp, or to lift one finger off it.

The torque is read as a force at each contact. Only the internal part of those forces counts, since
a hard push on the whole object also pulls its foremost contact.
"""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.hand.vectors import add, dot, load, norm, scale, store

CARRY, OPEN = -1, -2  # Any other wish is the finger to lift.
MEANT_AFTER = 0.04  # s for which a wish must last. Higher ignores more noise, and answers later.

# A position servo means a shift by its torque, not a force. Both readings are averaged.
_TIP_STIFFNESS = 170.0  # N/m that a servo of 1 N m/rad gives at a fingertip.
_PULLING = 0.25  # N. Less is within the error of the reading.


@kernel
def read_wish(system: System, asked: Array, forces: Array) -> int:
    """OPEN, CARRY, or the finger to lift.

    Args:
        asked: The controller's torque without the hand's own weight, N m.
        forces: Room for a vector a contact.
    """
    contacts, grasp, pulled_off = system.contacts, system.grasp, 0
    for c in range(len(forces)):
        force = (0.0, 0.0, 0.0)
        for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
            reading = add(load(grasp.force_map[j]), scale(_TIP_STIFFNESS, load(grasp.jacobian[j])))
            force = add(force, scale(asked[j] / 2, reading))
        store(forces[c], force)
        # Within 60 degrees of straight off the object.
        if -dot(force, load(grasp.frame[c, 2])) > max(_PULLING, norm(force) / 2):
            pulled_off |= 1 << c
    balance_forces(grasp.lever, contacts.active, (0.0, 0.0, 0.0), forces)

    pressing, total, least, lifted = 0, 0.0, 0.0, CARRY
    for c, active in enumerate(contacts.active):
        press = dot(load(forces[c]), load(grasp.frame[c, 2])) if active else 0.0
        pressing, total = pressing + (press > _PULLING), total + press
        if press < least and pulled_off >> c & 1:
            least, lifted = press, c
    if pressing >= 2:
        return lifted
    return OPEN if total < -2 * _PULLING else CARRY
