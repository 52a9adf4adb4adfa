"""How much of the motion is left to the controller: less, as the grasp's reserve runs down.

The *drive* is the part of a nominal torque that moves the object, or rolls the tips on it.
"""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.joint_limits import top_speed
from allegro_safe_grasp.grasp.contacts.table import is_new
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.vectors import load, norm

CALM = 0.5  # With more `calm` than this, a controller is taken to mean what it does.

_SMOOTHING = 0.03  # A cycle's share of the smoothed reserve: 0.1 s.
_PLENTY = 1.2  # N. A better reserve than this is not worth defending.
_KEPT_FROM_WILD, _KEPT_FROM_CALM = 0.7, 0.2  # Shares of the best reserve that may not be spent.
_FADING = 0.2  # N above that, over which the controller's authority fades.
_NEAR_HOME = 0.15  # rad, for all joints together. However weak, a grasp may be moved that far.
_HEADROOM = 1.5  # Times the acceleration that the speed limit allows from rest.
_LIGHT = 2.5  # N. The joints' friction alone can feign such a load.
_BRAKE = 40.0  # 1/s. Any harder would ring on a light hand with a long lag.
_RETURN_SPEED = 0.4  # rad/s
_TRAILING = 0.1  # rad. The anchor stays this far behind a calm controller: a load sags as far.
_IMMOVABLE = 3.0  # N. More than a weight on the fingertips: a table or a person, to give way to.


@kernel
def take_stock(system: System, reserve: float) -> None:
    """Update `leeway` with this cycle's reserve, N."""
    leeway, contacts = system.leeway, system.contacts
    leeway.reserve[0] += (1.0 if is_new(contacts) else _SMOOTHING) * (reserve - leeway.reserve[0])
    settled = not contacts.changed[0]
    for share in contacts.share:
        settled &= share == 1.0
    leeway.best[0] = max(leeway.best[0], min(leeway.reserve[0], _PLENTY)) if settled else 0.0
    calm = max(leeway.calm[0], 0.5 * leeway.steered[0])
    kept = _KEPT_FROM_WILD + calm * (_KEPT_FROM_CALM - _KEPT_FROM_WILD)
    floor = max(system.tuning[0].least_reserve, kept * leeway.best[0])
    leeway.ample[0] = min(max((leeway.reserve[0] - floor) / _FADING, 0.0), 1.0)


@kernel
def burden(system: System, wrench: Array, torque: Array) -> float:
    """The force of `wrench` on the object, over all the friction that `torque` gives."""
    grasp, force, pressing = system.grasp, norm(load(wrench)), 0.0
    if force < _LIGHT:
        return 0.0
    for c in range(len(grasp.touching)):
        for axis in range(3):
            along = inner(grasp.force[c, axis], torque) + grasp.force[c, axis, -1]
            pressing += grasp.frame[c, 2, axis] * along
    return float(force / max(system.tuning[0].friction * pressing, 1e-9))


@kernel
def limit_drive(system: System, drive: Array) -> None:
    """Change `drive` (N m) in place, on the joints that hold, and in a pinch on the others too.

    It is cut to what the speed limit could allow: the main QP would refuse the rest too, but in
    doing so push the forces to the edges of their cones. With little in reserve it gives way to the
    filter's own, unless the controller is on its way back and is not wild.
    """
    grasp, owner, leeway = system.grasp, system.joints.finger, system.leeway
    most = hardest = homeward = away = effort = 1e-12
    for j in range(len(drive)):
        if grasp.touching[owner[j]]:
            acceleration = inner(grasp.joint_acceleration[j], drive)
            back = leeway.home[j] - grasp.position[j]
            most, hardest = max(most, abs(acceleration)), max(hardest, abs(drive[j]))
            homeward, away = homeward + acceleration * back, away + back**2
            effort += acceleration**2
    leeway.drive[0] = hardest
    returning = max(3.0 * homeward / math.sqrt(away * effort), 2.0 - math.sqrt(away) / _NEAR_HOME)
    authority = max(leeway.ample[0], min(returning, 1.0) * (leeway.calm[0] > 0.0))
    authority *= 1.0 - leeway.ignored[0]
    if leeway.steered[0] or leeway.unattended[0]:
        authority = 0.0
    if not leeway.steered[0]:
        _head_for_anchor(system, authority == 1.0 and leeway.calm[0] > CALM)
    share = min(_HEADROOM * system.tuning[0].alpha2_gain * top_speed(system) / most, 1.0)
    for j in range(len(drive)):
        mass = system.hand.mass[j]  # An idle joint's `speeds` are zero, so for it this is a brake.
        own = _BRAKE * (inner(mass, leeway.speeds) - inner(mass, grasp.velocity))
        if grasp.touching[owner[j]]:
            drive[j] = authority * share * drive[j] + (1.0 - authority) * own
        elif system.contacts.resists_spin[0]:  # Idle fingers are within reach of a pinched object.
            drive[j] += leeway.ignored[0] * (own - drive[j])


@kernel
def _head_for_anchor(system: System, led: bool) -> None:
    """Fill `speeds`. A brake alone would let a shaken load creep to where the fingers are weakest.

    Args:
        led: Whether the controller is trusted to take the anchor along.
    """
    grasp, leeway, far = system.grasp, system.leeway, 1e-12
    for j, finger in enumerate(system.joints.finger):
        leeway.speeds[j] = (leeway.anchor[j] - grasp.position[j]) * grasp.touching[finger]
        far = max(far, abs(leeway.speeds[j]))
    kept = min(_TRAILING / far, 1.0) if led else 1.0
    if system.contacts.changed[0] or norm(load(grasp.wrench)) > _IMMOVABLE:
        kept = 0.0
    rate = min(system.tuning[0].return_rate * kept, _RETURN_SPEED / far)
    for j in range(len(leeway.speeds)):
        leeway.anchor[j] = grasp.position[j] + kept * leeway.speeds[j]
        leeway.speeds[j] *= rate
