"""Where the contacts are, and how they roll. Palm frame."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.model.state import GraspState, System
from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    norm,
    point_velocity,
    rotate,
    scale,
    store,
    sub,
)

# Levers below this length, m, count as none: it bounds inverses at a straight finger, and with
# contacts in a line.
SHORTEST_LEVER = 1e-4


@kernel
def locate_contacts(hand: HandState, contacts: ContactTable, grasp: GraspState) -> None:
    """Fill `frame`, `centre`, `lever`, `jacobian` and `force_map` from the chart coordinates."""
    store(grasp.centre, centroid(hand.tip_position, contacts.active))
    for c, active in enumerate(contacts.active):
        if not active:
            continue
        axes_in_tip = chart_frame(grasp.coordinates[c, 0], grasp.coordinates[c, 1])
        for k in range(3):
            store(grasp.frame[c, k], rotate(hand.tip_rotation[c], axes_in_tip[k]))
        tip_to_contact = scale(contacts.radius[c], load(grasp.frame[c, 2]))
        point = add(load(hand.tip_position[c]), tip_to_contact)
        store(grasp.lever[c], sub(point, load(grasp.centre)))
        start, end = contacts.joints[c, 0], contacts.joints[c, 1]
        for j in range(start, end):
            store(grasp.jacobian[j], point_velocity(hand.jacobian[j], tip_to_contact))
        _pseudo_inverse(grasp.jacobian[start:end], grasp.force_map[start:end])


@kernel
def _pseudo_inverse(tall: Array, result: Array) -> None:
    """`result = tall @ inv(tall' tall)`, for three columns."""
    x, y, z = (
        (SHORTEST_LEVER**2, 0.0, 0.0),
        (0.0, SHORTEST_LEVER**2, 0.0),
        (0.0, 0.0, SHORTEST_LEVER**2),
    )
    for j in range(len(tall)):
        row = load(tall[j])
        x, y, z = add(x, scale(row[0], row)), add(y, scale(row[1], row)), add(z, scale(row[2], row))
    yz, zx, xy = cross(y, z), cross(z, x), cross(x, y)
    for j in range(len(tall)):
        row = scale(1.0 / dot(x, yz), load(tall[j]))
        store(result[j], (dot(yz, row), dot(zx, row), dot(xy, row)))


@kernel
def object_radius(system: System) -> float:
    """Its radius of curvature, m; 0 for flat. Unless that is set, a pinch is taken to hold a ball:
    two tips could turn a flat object without rolling, and that is not what happens."""
    given, contacts = system.tuning[0].object_radius, system.contacts
    for c, active in enumerate(contacts.active):
        if active and contacts.resists_spin[0] and given == 0.0:
            return norm(load(system.grasp.lever[c]))
    return float(given)


@kernel
def rolling_ratio(tip_radius: float, curvature_radius: float) -> float:
    """k: the share of the relative rotation by which a contact travels over the tip."""
    return curvature_radius / (curvature_radius + tip_radius) if curvature_radius > 0.0 else 1.0


@kernel
def relative_spin(tip_twist: Array, object_twist: Array) -> Vector:
    """w: a fingertip's angular velocity relative to the object's, rad/s."""
    return sub(load(tip_twist[3:]), load(object_twist[3:]))


@kernel
def roll_contacts(
    hand: HandState, contacts: ContactTable, grasp: GraspState, radius: float
) -> None:
    """Fill `normal_rate`: each normal turns with its tip, and rolls on an object of `radius`."""
    for c, active in enumerate(contacts.active):
        if active:
            normal, tip_twist = load(grasp.frame[c, 2]), hand.tip_twist[c]
            k = rolling_ratio(contacts.radius[c], radius)
            rolling = scale(k, cross(normal, relative_spin(tip_twist, grasp.twist)))
            store(grasp.normal_rate[c], add(cross(load(tip_twist[3:]), normal), rolling))
