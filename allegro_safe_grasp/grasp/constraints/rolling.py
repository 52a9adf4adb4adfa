"""Contacts stay on the usable part of the fingertips, and near where they were made."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, assign
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Priority, each_finger
from allegro_safe_grasp.grasp.constraints.rows import Distance, Rows, append_barrier
from allegro_safe_grasp.grasp.model.kinematics import object_radius, relative_spin, rolling_ratio
from allegro_safe_grasp.grasp.model.state import CAP, System
from allegro_safe_grasp.hand.rigid import how_many
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    rotate,
    scale,
    store,
    unrotate,
)

_EDGE, _TRAVEL = range(2)


@kernel
def _write(rows: Rows, system: System, first_normals: Array) -> None:
    """`first_normals` has each contact's normal when it was made, in its tip frame.

    A finger that joins tells more of the object's shape, and may change every normal's estimate.
    """
    contacts, tuning = system.contacts, system.tuning[0]
    joined = how_many(contacts.new) > 0
    travel = tuning.travel_limit * contacts.travel_share[0]
    for c, active in enumerate(contacts.active):
        if not active:
            continue
        if joined:
            normal = load(system.grasp.frame[c, 2])
            store(first_normals[c], unrotate(system.hand.tip_rotation[c], normal))
        if tuning.rolling == CAP:
            _keep_on_cap(rows, _EDGE, system, c, (0.0, 0.0, 1.0), contacts.cap[c])
        else:
            _keep_in_chart(rows, system, c)
        if tuning.travel_limit > 0.0:  # Further on, an object of unknown shape may have an edge.
            _keep_on_cap(rows, _TRAVEL, system, c, load(first_normals[c]), travel)


@kernel
def _keep_on_cap(rows: Rows, kind: int, system: System, c: int, pole: Vector, cap: float) -> None:
    """Within `cap` rad of a pole. The barrier is on a height: an angle is singular at the pole."""
    tuning, acceleration = system.tuning[0], rows.affine[0]
    height, rate = height_motion(system, c, pole, acceleration)
    rim = math.cos(cap)
    margin = math.cos(cap - tuning.rolling_margin) - rim
    above = Distance(
        height - rim, rate, acceleration, margin, tuning.rolling_speed_margin, math.inf,
        tuning.observer_rate == 0.0, 1.0,
    )  # fmt: skip
    append_barrier(rows, kind, c, above, tuning)
    # People read rad.
    rows.distance[rows.filled[0] - 1] = cap - math.acos(max(-1.0, min(height, 1.0)))


@kernel
def _keep_in_chart(rows: Rows, system: System, c: int) -> None:
    """The paper's four barriers, on a box round the pole in the chart."""
    tuning, coordinates = system.tuning[0], system.grasp.coordinates[c]
    rates = chart_motion(system, c, rows.affine)
    from_pole = coordinates[0], coordinates[1] + math.pi / 2
    for axis in range(2):
        for sign in (1.0, -1.0):
            inside = Distance(
                system.contacts.cap[c] + sign * from_pole[axis], sign * rates[axis],
                rows.affine[axis], tuning.rolling_margin, tuning.rolling_speed_margin, math.inf,
                tuning.observer_rate == 0.0, 1.0,
            )  # fmt: skip
            append_barrier(rows, _EDGE, c, inside, tuning)
            assign(rows.affine[axis], -1.0, rows.affine[axis])


@kernel
def height_motion(
    system: System, c: int, pole_in_tip: Vector, acceleration: Array
) -> tuple[float, float]:
    """The height of contact `c`'s normal along a pole, and its rate. Fills `acceleration`."""
    hand, grasp = system.hand, system.grasp
    k = rolling_ratio(system.contacts.radius[c], object_radius(system))
    pole, normal = rotate(hand.tip_rotation[c], pole_in_tip), load(grasp.frame[c, 2])
    spin = relative_spin(hand.tip_twist[c], grasp.twist)
    axis = scale(k, cross(pole, normal))
    pole_rate = cross(load(hand.tip_twist[c, 3:]), pole)
    axis_rate = scale(k, add(cross(pole_rate, normal), cross(pole, load(grasp.normal_rate[c]))))
    _spin_acceleration(system, c, axis, dot(axis_rate, spin), acceleration)
    return dot(pole, normal), dot(axis, spin)


@kernel
def chart_motion(system: System, c: int, accelerations: Array) -> tuple[float, float]:
    """The rates of the chart coordinates a and b. Fills the two rows of `accelerations`."""
    grasp, tip_twist = system.grasp, system.hand.tip_twist[c]
    k = rolling_ratio(system.contacts.radius[c], object_radius(system))
    r1, r2, normal = load(grasp.frame[c, 0]), load(grasp.frame[c, 1]), load(grasp.frame[c, 2])
    sin_a, cos_a = math.sin(grasp.coordinates[c, 0]), math.cos(grasp.coordinates[c, 0])
    spin = relative_spin(tip_twist, grasp.twist)
    w1, w2, wn = dot(r1, spin), dot(r2, spin), dot(normal, spin)
    carried = cross(spin, load(tip_twist[3:]))  # The spin's rate as the turning tip sees it.
    a_rate, b_rate = -k * w2, k * w1 / cos_a
    a_drift = -k * (dot(r2, carried) + b_rate * (sin_a * w1 - cos_a * wn))
    b_drift = (
        k * (dot(r1, carried) - a_rate * wn - sin_a * b_rate * w2) + sin_a * a_rate * b_rate
    ) / cos_a
    _spin_acceleration(system, c, scale(-k, r2), a_drift, accelerations[0])
    _spin_acceleration(system, c, scale(k / cos_a, r1), b_drift, accelerations[1])
    return a_rate, b_rate


@kernel
def _spin_acceleration(
    system: System, c: int, axis: Vector, constant: float, result: Array
) -> None:
    """`axis . dw/dt + constant` as an affine function, w being the contact's relative spin."""
    hand, grasp, contacts = system.hand, system.grasp, system.contacts
    result.fill(0.0)
    result[-1] = constant + dot(axis, load(hand.tip_drift[c, 3:]))
    for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
        accumulate(result, dot(axis, load(hand.jacobian[j, 3:])), grasp.joint_acceleration[j])
    for k in range(3):
        accumulate(result, -axis[k], grasp.object_acceleration[3 + k])


ROLLING = Constraint(
    kinds=(
        Kind("fingertip edge", each_finger, Priority.BARRIERS),
        Kind("rolling travel", each_finger, Priority.PRECAUTIONS),
    ),
    capacity=lambda hand: 5 * len(hand.fingers),  # The chart's four edges, and the travel.
    write=_write,
    prepare=lambda hand, memory: memory.zeros("first normals", len(hand.fingers), 3),
)
