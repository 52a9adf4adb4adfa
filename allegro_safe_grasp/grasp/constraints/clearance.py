"""While an object is held, nothing but the holding fingertips touches it, and no two fingers meet.

Such a touch is a force that the model lacks. Gaps are taken along a fixed direction, and their
accelerations without the products of speeds, which are small under `speed_limit`.
"""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import LAST_LINK, NEAR_FINGER, NEAR_OBJECT, Rows, append_barrier
from allegro_safe_grasp.grasp.kinematics import point_velocity
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.solids import (
    BALL,
    HULL,
    Gap,
    Solids,
    extent,
    foremost,
    place_parts,
    separation,
)
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory, same_fingers
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.outline import PALM
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, norm, scale, sub

MOST_CLEARANCES = 64
_NEAR = 0.015  # m. Wider gaps get no row.


@kernel
def keep_clear(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, solids: Solids, memory: Memory,
    tuning: Tuning, affine: Array, ball: bool,
) -> None:  # fmt: skip
    place_parts(hand, solids)
    fresh = not same_fingers(grasp, memory)
    outline, fingers, full = solids.outline, len(grasp.touching), rows.count[0] + MOST_CLEARANCES
    for a, i in enumerate(outline.finger):
        holds, tip = i != PALM and grasp.touching[i], outline.radius[a] > 0.0
        if holds and tip:
            continue
        last = holds and outline.joint[a] == limits.first_joint[i + 1] - 1
        if not last:
            gap, away, point = gap_to_hull(grasp, solids, a)
        elif ball:
            gap, away, point = separation(solids, a, BALL)
        else:
            gap, away, point = gap_to_plane(grasp, solids, a, i)
        # The hull is a guess: what starts inside it is kept from going deeper, not driven out.
        was = memory.room[a]
        room = gap if fresh else max(memory.room[a], gap - tuning.clearance)
        room = memory.room[a] = min(room, tuning.clearance)
        if tip:  # It may join the grasp.
            if fresh and gap < tuning.x7:
                memory.room[a] = -1.0
            elif not fresh and was < -0.5:
                memory.room[a] = -1.0
            room = memory.room[a]
        elif last:
            room = tuning.clearance - (tuning.x1 if ball else tuning.x5)
        if gap < room + tuning.x8 and rows.count[0] < full:
            affine.fill(0.0)
            rate = part_motion(limits, hand, grasp, solids, a, point, away, affine)
            rate += object_motion(grasp, point, scale(-1.0, away), affine)
            kind = LAST_LINK if last else NEAR_OBJECT
            _append(rows, kind, fingers if i == PALM else i, gap, room, rate, affine, tuning)

    room = tuning.clearance * tuning.x10
    for a, i in enumerate(outline.finger):
        for b in range(a):
            j = outline.finger[b]
            if j in (i, PALM) or not _may_meet(limits, solids, a, b, room + tuning.x8):
                continue
            gap, away, point = separation(solids, a, b)
            if gap < room + tuning.x8 and rows.count[0] < full:
                affine.fill(0.0)
                rate = part_motion(limits, hand, grasp, solids, a, point, away, affine)
                toward = scale(-1.0, away)
                rate += part_motion(limits, hand, grasp, solids, b, point, toward, affine)
                _append(rows, NEAR_FINGER, fingers * j + i, gap, room, rate, affine, tuning)


@kernel
def gap_to_hull(grasp: GraspState, solids: Solids, part: int) -> Gap:
    """A convex object also lies wholly behind each contact's tangent plane."""
    gap = separation(solids, part, HULL)
    for i in range(len(grasp.touching)):
        if grasp.touching[i] and gap[0] < _NEAR:
            before = gap_to_plane(grasp, solids, part, i)
            gap = before if before[0] > gap[0] else gap
    return gap


@kernel
def gap_to_plane(grasp: GraspState, solids: Solids, part: int, finger: int) -> Gap:
    """To the tangent plane of a finger's contact."""
    normal = load(grasp.frame[finger, 2])
    contact = add(load(grasp.centre), load(grasp.lever[finger]))
    before = dot(normal, sub(contact, load(solids.centre[part]))) - extent(solids, part, normal)
    return before, scale(-1.0, normal), foremost(solids, part, normal)


@kernel
def part_motion(
    limits: Limits, hand: HandState, grasp: GraspState, solids: Solids, part: int, point: Vector,
    direction: Vector, acceleration: Array,
) -> float:  # fmt: skip
    """The speed of a part's point along `direction`. Its rate is added to `acceleration`."""
    finger, speed = solids.outline.finger[part], 0.0
    if finger != PALM:
        offset = sub(point, load(hand.tip_position[finger]))
        for j in range(limits.first_joint[finger], solids.outline.joint[part] + 1):
            lever = dot(direction, point_velocity(hand.jacobian[j], offset))
            speed += lever * grasp.velocity[j]
            accumulate(acceleration, lever, grasp.joint_acceleration[j])
    return speed


@kernel
def object_motion(
    grasp: GraspState, point: Vector, direction: Vector, acceleration: Array
) -> float:
    """As `part_motion`, for a point that moves with the object."""
    offset = sub(point, load(grasp.centre))
    moment = cross(offset, direction)
    for k in range(3):
        accumulate(acceleration, direction[k], grasp.object_acceleration[k])
        accumulate(acceleration, moment[k], grasp.object_acceleration[3 + k])
    return dot(direction, point_velocity(grasp.twist, offset))


@kernel
def _may_meet(limits: Limits, solids: Solids, a: int, b: int, near: float) -> bool:
    """First links cannot meet anything, though their outlines may overlap."""
    for part in (a, b):
        if solids.outline.joint[part] == limits.first_joint[solids.outline.finger[part]]:
            return False
    apart = norm(sub(load(solids.centre[a]), load(solids.centre[b])))
    return apart < solids.reach[a] + solids.reach[b] + near


@kernel
def _append(
    rows: Rows, kind: int, subject: int, gap: float, room: float, rate: float, affine: Array,
    tuning: Tuning,
) -> None:  # fmt: skip
    margin = min(room, gap + tuning.x6)
    append_barrier(rows, kind, subject, gap, rate, affine, 1.0, margin, 0.0, math.inf, tuning)
