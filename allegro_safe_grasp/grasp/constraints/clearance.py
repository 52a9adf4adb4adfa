"""While an object is held, nothing but the holding fingertips touches it, and no two fingers meet.

Such a touch is a force that the model lacks. Gaps are taken along a fixed direction, and their
accelerations without the products of speeds, which are small under `speed_limit`.
"""

from typing import NamedTuple

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import (
    Constraint,
    Kind,
    Rung,
    Subject,
    each_finger,
)
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.hull import gap_to_hull, gap_to_plane, guess_hull
from allegro_safe_grasp.grasp.model.kinematics import point_velocity
from allegro_safe_grasp.grasp.model.solids import BALL, Solids, place_parts, separation
from allegro_safe_grasp.grasp.model.state import GraspState, System
from allegro_safe_grasp.grasp.program.rows import Rows, append_barrier, gentle_gap
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.outline import PALM, Outline
from allegro_safe_grasp.hand.vectors import Vector, cross, dot, load, norm, scale, sub

_OBJECT, _LAST_LINK, _FINGER = range(3)
_NEAR = 0.012  # m. A gap with more than this to spare gets no row: it cannot close in a cycle.
_ARRIVING = 0.005  # m. An idle fingertip this near when the grasp changes may join it.
# m that a calm controller, or the filter itself, may take a part further. The outline is a guess,
# and would otherwise bar the way back to a pose that the grasp has already been in.
_GIVE, _LAST_LINK_GIVE, _FINGER_GIVE = 0.012, 0.005, 0.002
_RESTORED = 0.25  # How eagerly a gap is restored, against a limit that is no guess.
_ANY_GAP = -1.0


class Parts(NamedTuple):
    """The hand's solid parts.

    Attributes:
        first_joint: As in `HandDescription`.
        gap_to_keep: From each part to the object, m; remembered between cycles.
        first_gap: The same when the grasp last changed, m.
    """

    solids: Solids
    first_joint: Indices
    gap_to_keep: Array
    first_gap: Array

    @classmethod
    def of(cls, hand: HandDescription, memory: Memory) -> "Parts":
        solids = Solids.of(hand)
        return cls(solids, hand.first_joint, *memory.zeros("gaps", 2, len(solids.outline.joint)))


@kernel
def _write(rows: Rows, system: System, parts: Parts) -> None:
    if system.tuning[0].clearance > 0.0:
        place_parts(system.hand, parts.solids)
        _keep_off_the_object(rows, system, parts)
        _keep_fingers_apart(rows, system, parts)


@kernel
def _trust(system: System) -> float:
    """From 0 to 1. With no reserve it is the filter that moves the grasp."""
    leeway = system.leeway
    calm = (1.0 - leeway.guarded[0]) * (2.0 * leeway.calm[0] - 1.0)
    return float(max(leeway.steered[0], 1.0 - leeway.ample[0], calm))


@kernel
def _keep_off_the_object(rows: Rows, system: System, parts: Parts) -> None:
    grasp, tuning, solids, opening = system.grasp, system.tuning[0], parts.solids, rows.affine[0]
    seems_a_ball = guess_hull(grasp, solids, tuning.object_radius > 0.0)
    trust, may_land = _trust(system), system.leeway.calm[0] > 0.0 and not system.leeway.guarded[0]
    for part, finger in enumerate(solids.outline.finger):
        holds, is_tip = finger != PALM and grasp.touching[finger], solids.outline.radius[part] > 0.0
        if holds and is_tip:
            continue
        if not (holds and solids.outline.joint[part] == parts.first_joint[finger + 1] - 1):
            kind, (gap, away, point) = _OBJECT, gap_to_hull(grasp, solids, part)
            keep = parts.gap_to_keep[part] = _gap_to_keep(
                parts.gap_to_keep[part], gap, tuning.clearance, system.contacts.changed[0], is_tip
            )
            if system.contacts.changed[0]:
                parts.first_gap[part] = gap
            keep -= trust * max(_GIVE, keep - parts.first_gap[part] + _GIVE / 2)
            if finger != PALM and not holds and may_land:
                parts.gap_to_keep[part] = min(gap, tuning.clearance)
                continue
        elif seems_a_ball:  # Beside its own contact, the surface is well known.
            kind, (gap, away, point) = _LAST_LINK, separation(solids, part, BALL)
            keep = tuning.clearance / 2 - trust * _LAST_LINK_GIVE
        else:
            kind, (gap, away, point) = _LAST_LINK, gap_to_plane(grasp, solids, part, finger)
            keep = tuning.clearance - trust * _LAST_LINK_GIVE
        if gap < keep + _NEAR:
            opening.fill(0.0)
            rate = part_motion(system, parts, part, point, away, opening)
            rate += object_motion(grasp, point, scale(-1.0, away), opening)
            subject = len(grasp.touching) if finger == PALM else finger
            clear = gentle_gap(gap, rate, opening, keep, _RESTORED * system.leeway.ample[0])
            append_barrier(rows, kind, subject, clear, tuning)


@kernel
def _keep_fingers_apart(rows: Rows, system: System, parts: Parts) -> None:
    tuning, owners, opening = system.tuning[0], parts.solids.outline.finger, rows.affine[0]
    keep, fingers = tuning.clearance - _trust(system) * _FINGER_GIVE, len(parts.first_joint) - 1
    for a, finger in enumerate(owners):
        for b, other in enumerate(owners[:a]):
            if other in (finger, PALM) or not _may_meet(parts, a, b, keep + _NEAR):
                continue
            gap, away, point = separation(parts.solids, a, b)
            if gap < keep + _NEAR:
                opening.fill(0.0)
                rate = part_motion(system, parts, a, point, away, opening)
                rate += part_motion(system, parts, b, point, scale(-1.0, away), opening)
                apart = gentle_gap(gap, rate, opening, keep, _RESTORED * system.leeway.ample[0])
                append_barrier(rows, _FINGER, fingers * other + finger, apart, tuning)


@kernel
def part_motion(
    system: System, parts: Parts, part: int, point: Vector, direction: Vector, acceleration: Array
) -> float:
    """The speed (m/s) of a part's point along `direction`. Its rate is added to `acceleration`."""
    hand, grasp, outline = system.hand, system.grasp, parts.solids.outline
    finger, speed = outline.finger[part], 0.0
    if finger != PALM:
        from_tip = sub(point, load(hand.tip_position[finger]))
        for j in range(parts.first_joint[finger], outline.joint[part] + 1):
            lever = dot(direction, point_velocity(hand.jacobian[j], from_tip))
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
def _gap_to_keep(kept: float, gap: float, clearance: float, afresh: bool, is_tip: bool) -> float:
    """The hull is a guess: what starts inside it is kept from going deeper, not driven out.

    Args:
        kept: The last cycle's answer, m.
        gap: The present one, m.
        clearance: What is kept once the part has come that far out, m.
        afresh: Whether the grasp has just changed, and the hull with it.
    """
    if afresh:
        return _ANY_GAP if is_tip and gap < _ARRIVING else min(gap, clearance)
    return kept if kept == _ANY_GAP else min(max(kept, gap - clearance), clearance)


@kernel
def _may_meet(parts: Parts, a: int, b: int, within: float) -> bool:
    """First links cannot meet anything, though their outlines may overlap."""
    solids = parts.solids
    for part in (a, b):
        if solids.outline.joint[part] == parts.first_joint[solids.outline.finger[part]]:
            return False
    apart = norm(sub(load(solids.centre[a]), load(solids.centre[b])))
    return apart < solids.reach[a] + solids.reach[b] + within


def _fingers_and_palm(hand: HandDescription) -> list[Subject]:
    return [*each_finger(hand), Subject("palm", None)]


def _pairs(hand: HandDescription) -> list[Subject]:
    fingers = each_finger(hand)
    return [Subject(f"{a.name} and {b.name}", a.finger) for a in fingers for b in fingers]


def _capacity(hand: HandDescription) -> int:
    """Each part against the object, and against each part before it."""
    parts = len(Outline.of(hand).joint)
    return parts * (parts + 1) // 2


CLEARANCE = Constraint(
    kinds=(
        Kind("object clearance", _fingers_and_palm, Rung.PRECAUTIONS),
        Kind("last link's clearance", each_finger, Rung.BARRIERS),
        Kind("clearance", _pairs, Rung.PRECAUTIONS),
    ),
    capacity=_capacity,
    write=_write,
    prepare=Parts.of,
)
