"""Contact frames, the grasp map, the object's twist and how the contacts roll."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.linear import accumulate, solve_in_place
from allegro_safe_grasp.grasp.state import GraspState, Limits, Scratch
from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, rotate, scale, store, sub

# Levers below this length, m, count as none: it bounds inverses at a straight finger, and with
# contacts in a line.
SHORTEST_LEVER = 1e-4


@kernel
def locate_contacts(limits: Limits, hand: HandState, grasp: GraspState) -> None:
    """Fill `frame`, `centre`, `lever`, `jacobian` and `force_map`."""
    store(grasp.centre, centroid(hand.tip_position, grasp.touching))
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        axes = chart_frame(grasp.coordinates[i, 0], grasp.coordinates[i, 1])
        for k in range(3):
            store(grasp.frame[i, k], rotate(hand.tip_rotation[i], axes[k]))
        offset = scale(limits.radius[i], load(grasp.frame[i, 2]))
        store(grasp.lever[i], sub(add(load(hand.tip_position[i]), offset), load(grasp.centre)))
        start, end = limits.first_joint[i], limits.first_joint[i + 1]
        for j in range(start, end):
            store(grasp.jacobian[j], point_velocity(hand.jacobian[j], offset))
        _pseudo_inverse(grasp.jacobian[start:end], grasp.force_map[start:end])


@kernel
def point_velocity(twist: Array, offset: Vector) -> Vector:
    """Velocity of a body's point that lies `offset` from where `twist` is given."""
    return add(load(twist), cross(load(twist[3:]), offset))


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
def grasp_map(grasp: GraspState, result: Array) -> None:
    """Fill G', (3 * fingers, 6): from the object's twist to its contact points' velocities."""
    result.fill(0.0)
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        for k, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
            store(result[3 * i + k], axis)
            store(result[3 * i + k, 3:], cross(load(grasp.lever[i]), axis))


@kernel
def estimate_twist(limits: Limits, hand: HandState, grasp: GraspState, scratch: Scratch) -> None:
    """Fill `twist` with pinv(G') J v: the rigid motion that best fits the contact points'."""
    normal_matrix, twist = scratch.square, scratch.column
    normal_matrix.fill(0.0)
    twist.fill(0.0)
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        offset = scale(limits.radius[i], load(grasp.frame[i, 2]))
        velocity = point_velocity(hand.tip_twist[i], offset)
        for k in range(3):
            row = scratch.mapping[3 * i + k]
            for a in range(6):
                twist[a, 0] += row[a] * velocity[k]
                accumulate(normal_matrix[a], row[a], row)
    for a in range(3, 6):
        normal_matrix[a, a] += (0.01 * SHORTEST_LEVER) ** 2
    solve_in_place(normal_matrix, twist)
    accumulate(grasp.twist, 1.0, twist[:, 0])


@kernel
def rolling_ratio(tip_radius: float, object_radius: float) -> float:
    """k: the share of the relative rotation by which a contact travels over the tip."""
    return object_radius / (object_radius + tip_radius) if object_radius > 0.0 else 1.0


@kernel
def relative_spin(hand: HandState, grasp: GraspState, finger: int) -> Vector:
    """w: a fingertip's angular velocity relative to the object's."""
    return sub(load(hand.tip_twist[finger, 3:]), load(grasp.twist[3:]))


@kernel
def roll_contacts(limits: Limits, hand: HandState, grasp: GraspState, object_radius: float) -> None:
    """Fill `normal_rate`: each normal turns with its tip, and rolls over it."""
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        normal = load(grasp.frame[i, 2])
        k = rolling_ratio(limits.radius[i], object_radius)
        rolling = scale(k, cross(normal, relative_spin(hand, grasp, i)))
        store(grasp.normal_rate[i], add(cross(load(hand.tip_twist[i, 3:]), normal), rolling))
