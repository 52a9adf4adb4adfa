"""A wild controller may not take a grasp far from where it was made.

It could undo in an instant what took it there, and the further the tips have rolled, the less sure
the model is. Each finger is on a leash in joint space, which a calm controller does not feel.
"""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_finger
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Distance, Rows, append_barrier

_ROUNDING = 0.03  # rad. Keeps the distance smooth at zero.
_CALM_ENOUGH, _CALM_ENOUGH_TO_PINCH = 0.25, 0.5
_LET_OUT = 4.0  # rad for each unit of calm beyond that.
# rad. Drawing a finger back takes torque from the squeeze, so that is done only from this far out.
_GIVE = 0.05


@kernel
def _write(rows: Rows, system: System, lengths: Array) -> None:
    """`lengths` has how far each finger may go, rad. One that is further out just stays there."""
    grasp, contacts, tuning, home = (
        system.grasp,
        system.contacts,
        system.tuning[0],
        system.leeway.home,
    )
    if tuning.leash == 0.0 or tuning.observer_rate == 0.0 or system.leeway.steered[0]:
        return
    enough = _CALM_ENOUGH_TO_PINCH if contacts.resists_spin[0] else _CALM_ENOUGH
    earned = tuning.leash + _LET_OUT * max(system.leeway.calm[0] - enough, 0.0)
    # With no reserve the controller has no say, and to fight the load would only cost squeeze.
    earned += tuning.leash * (1.0 - system.leeway.ample[0])
    nearing = rows.affine[0]
    for c, finger in enumerate(contacts.finger):
        if not contacts.active[c]:
            continue
        joints, square = range(contacts.joints[c, 0], contacts.joints[c, 1]), _ROUNDING**2
        for j in joints:
            square += (grasp.position[j] - home[j]) ** 2
        away, rate = math.sqrt(square), 0.0
        nearing.fill(0.0)
        for j in joints:
            slope = (home[j] - grasp.position[j]) / away
            rate += slope * grasp.velocity[j]
            accumulate(nearing, slope, grasp.joint_acceleration[j])
        lengths[c] = max(earned, min(lengths[c], away))
        slack = lengths[c] - away
        slack = slack if slack > 0.0 else max(min(slack + _GIVE, 0.0), -_GIVE / 2)
        append_barrier(rows, 0, finger, Distance(slack, rate, nearing, 0.0, 0.0, math.inf), tuning)


LEASH = Constraint(
    kinds=(Kind("leash", each_finger, Rung.PRECAUTIONS),),
    capacity=lambda hand: len(hand.fingers),
    write=_write,
    prepare=lambda hand, memory: memory.zeros("leash", len(hand.fingers)),
)
