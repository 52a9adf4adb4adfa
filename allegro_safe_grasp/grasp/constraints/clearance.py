"""While an object is held, nothing but the holding fingertips touches it, and no two fingers meet.

Such a touch is a force that the model lacks. Gaps are taken along a fixed direction, and their
accelerations without the products of speeds, which are small under `speed_limit`.
"""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import (
    LAST_LINK,
    NEAR_FINGER,
    NEAR_OBJECT,
    Rows,
    append_gap,
)
from allegro_safe_grasp.grasp.hull import gap_to_hull, gap_to_plane
from allegro_safe_grasp.grasp.kinematics import point_velocity
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.solids import BALL, Solids, place_parts, separation
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory, same_fingers
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.outline import PALM
from allegro_safe_grasp.hand.vectors import Vector, cross, dot, load, norm, scale, sub

MOST_CLEARANCES = 64
_NEAR = 0.012  # m. A gap with more than this to spare gets no row.
_ARRIVING = 0.005  # m. An idle fingertip this near when the grasp changes may join it.
_ANY_GAP = -1.0


@kernel
def keep_clear(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, solids: Solids, memory: Memory,
    tuning: Tuning, affine: Array, ball: bool,
) -> None:  # fmt: skip
    """`ball` says whether the object seems to be one."""
    place_parts(hand, solids)
    outline, fingers, full = solids.outline, len(grasp.touching), rows.filled[0] + MOST_CLEARANCES
    fresh = not same_fingers(grasp, memory)
    for a, i in enumerate(outline.finger):
        holds, tip = i != PALM and grasp.touching[i], outline.radius[a] > 0.0
        if holds and tip:
            continue
        if not (holds and outline.joint[a] == limits.first_joint[i + 1] - 1):
            kind, (gap, away, point) = NEAR_OBJECT, gap_to_hull(grasp, solids, a)
            room = memory.room[a] = _room(memory.room[a], gap, tuning.clearance, fresh, tip)
        elif ball:  # Beside its own contact, the surface is well known.
            kind, (gap, away, point) = LAST_LINK, separation(solids, a, BALL)
            room = tuning.clearance / 2
        else:
            kind, (gap, away, point) = LAST_LINK, gap_to_plane(grasp, solids, a, i)
            room = tuning.clearance
        if gap < room + _NEAR and rows.filled[0] < full:
            affine.fill(0.0)
            rate = part_motion(limits, hand, grasp, solids, a, point, away, affine)
            rate += object_motion(grasp, point, scale(-1.0, away), affine)
            append_gap(rows, kind, fingers if i == PALM else i, gap, rate, affine, room, tuning)

    room = tuning.clearance
    for a, i in enumerate(outline.finger):
        for b, j in enumerate(outline.finger[:a]):
            if j in (i, PALM) or not _may_meet(limits, solids, a, b, room + _NEAR):
                continue
            gap, away, point = separation(solids, a, b)
            if gap < room + _NEAR and rows.filled[0] < full:
                affine.fill(0.0)
                rate = part_motion(limits, hand, grasp, solids, a, point, away, affine)
                toward = scale(-1.0, away)
                rate += part_motion(limits, hand, grasp, solids, b, point, toward, affine)
                append_gap(rows, NEAR_FINGER, fingers * j + i, gap, rate, affine, room, tuning)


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
def _room(kept: float, gap: float, clearance: float, fresh: bool, tip: bool) -> float:
    """The hull is a guess: what starts inside it is kept from going deeper, not driven out."""
    if fresh:
        return _ANY_GAP if tip and gap < _ARRIVING else min(gap, clearance)
    return kept if kept == _ANY_GAP else min(max(kept, gap - clearance), clearance)


@kernel
def _may_meet(limits: Limits, solids: Solids, a: int, b: int, near: float) -> bool:
    """First links cannot meet anything, though their outlines may overlap."""
    for part in (a, b):
        if solids.outline.joint[part] == limits.first_joint[solids.outline.finger[part]]:
            return False
    apart = norm(sub(load(solids.centre[a]), load(solids.centre[b])))
    return apart < solids.reach[a] + solids.reach[b] + near
