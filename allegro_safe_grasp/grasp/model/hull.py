"""A guess at the room that the object takes up, from its contacts alone.

Where the normals meet in a point the object is taken for a ball, a little longer across the
contacts' plane, which is what they say least about. Anything else may have corners or ends there.
"""

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.model.solids import (
    BALL,
    HULL,
    Gap,
    Solids,
    extent,
    foremost,
    separation,
)
from allegro_safe_grasp.grasp.model.state import GraspState
from allegro_safe_grasp.hand.rigid import solve3
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    sub,
    unit,
)

_MEET = 0.0015  # m
# The capsule's half length, and by how much its radius exceeds the contacts', m.
_ROUND_A_BALL, _ROUND_ANYTHING = (0.006, 0.002), (0.03, 0.01)
# Weights that draw the centre to the middle of the tips: parallel normals say nothing about it.
_FAINTLY, _FIRMLY = 1e-3, 0.1


@kernel
def guess_hull(grasp: GraspState, solids: Solids, curved: bool) -> bool:
    """Fit BALL to the contacts and put the capsule HULL round it. True if it seems to be a ball."""
    centre, miss = _meeting_point(grasp, _FAINTLY), 0.0
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            inward = sub(centre, load(grasp.lever[i]))
            miss = max(miss, norm(cross(inward, load(grasp.frame[i, 2]))))
    ball = miss < _MEET or curved
    if not ball:
        centre = _meeting_point(grasp, _FIRMLY)

    radius = 0.0
    axis = previous = first = (0.0, 0.0, 0.0)
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            inward = sub(centre, load(grasp.lever[i]))
            first = first if radius else inward
            axis, previous = add(axis, cross(previous, inward)), inward
            radius = max(radius, norm(inward))
    for solid in (BALL, HULL):
        store(solids.centre[solid], add(load(grasp.centre), centre))
    solids.radius[BALL] = radius
    store(solids.axes[HULL, :, 2], unit(add(axis, cross(previous, first))))
    half_length, padding = _ROUND_A_BALL if ball else _ROUND_ANYTHING
    solids.half[HULL, 2], solids.radius[HULL] = half_length, radius + padding
    return ball


@kernel
def gap_to_hull(grasp: GraspState, solids: Solids, part: int) -> Gap:
    """A convex object also lies wholly behind each contact's tangent plane."""
    gap = separation(solids, part, HULL)
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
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
def _meeting_point(grasp: GraspState, weight: float) -> Vector:
    """The point nearest to all the lines of the normals, from `grasp.centre`."""
    x, y, z, right = (weight, 0.0, 0.0), (0.0, weight, 0.0), (0.0, 0.0, weight), (0.0, 0.0, 0.0)
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            for k in range(2):
                tangent = load(grasp.frame[i, k])
                x, y = add(x, scale(tangent[0], tangent)), add(y, scale(tangent[1], tangent))
                z = add(z, scale(tangent[2], tangent))
                right = add(right, scale(dot(tangent, load(grasp.lever[i])), tangent))
    return solve3(x, y, z, right)
