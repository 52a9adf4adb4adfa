"""The hand's parts and the object as rounded boxes in the palm frame, and the gaps between them."""

from typing import NamedTuple, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.outline import PALM, Outline
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    compose,
    dot,
    load,
    rotate,
    sub,
    unit,
    unrotate,
)

# Its width (m), the direction in which a solid would widen it, and that solid's point at it.
Gap: TypeAlias = tuple[float, Vector, Vector]

BALL, HULL = -2, -1  # The last two solids.
_PROJECTIONS = 5
_SKIN = 0.004  # m. Boxes are searched without it, so that touching ones still give a direction.
_FLAT = 0.1  # rad within which a face counts as facing a direction.


class Solids(NamedTuple):
    """One row for each part of the `outline`, then two for the object.

    Attributes:
        centre, axes: Of each box; its axes are columns.
        half, radius: Half its edge lengths, and how far the solid reaches beyond it, m.
        reach: No point of a part is further from its centre, m.
    """

    outline: Outline
    centre: Array
    axes: Array
    half: Array
    radius: Array
    reach: Array

    @classmethod
    def of(cls, description: HandDescription) -> "Solids":
        outline = Outline.of(description)
        poses = np.concatenate([outline.pose, [np.eye(4)] * 2])
        half, radius = np.pad(outline.half, ((0, 2), (0, 0))), np.pad(outline.radius, (0, 2))
        reach = np.linalg.norm(half, axis=1) + radius
        return cls(outline, poses[:, :3, 3].copy(), poses[:, :3, :3].copy(), half, radius, reach)


@kernel
def place_parts(hand: HandState, solids: Solids) -> None:
    for part, joint in enumerate(solids.outline.joint):
        if joint != PALM:
            compose(
                hand.link_position[joint], hand.link_rotation[joint], solids.outline.pose[part],
                solids.centre[part], solids.axes[part],
            )  # fmt: skip


@kernel
def separation(solids: Solids, a: int, b: int) -> Gap:
    """Of `a` from `b`. It is measured along its direction, so it never exceeds the true one."""
    on_a = on_b = load(solids.centre[b])
    for _ in range(_PROJECTIONS):
        on_a = _nearest(solids, a, on_b)
        on_b = _nearest(solids, b, on_a)
    away = unit(sub(on_a, on_b))
    apart = dot(away, sub(load(solids.centre[a]), load(solids.centre[b])))
    return apart - extent(solids, a, away) - extent(solids, b, away), away, on_a


@kernel
def extent(solids: Solids, part: int, direction: Vector) -> float:
    """How far a solid reaches from its centre along a unit vector, m."""
    x, y, z = unrotate(solids.axes[part], direction)
    return dot(load(solids.half[part]), (abs(x), abs(y), abs(z))) + solids.radius[part]


@kernel
def foremost(solids: Solids, part: int, direction: Vector) -> Vector:
    """The corner of a box that leads along a direction; of a face that does, its middle."""
    x, y, z = unrotate(solids.axes[part], direction)
    hx, hy, hz = load(solids.half[part])
    local = (_clip(hx * x / _FLAT, hx), _clip(hy * y / _FLAT, hy), _clip(hz * z / _FLAT, hz))
    return add(load(solids.centre[part]), rotate(solids.axes[part], local))


@kernel
def _nearest(solids: Solids, part: int, point: Vector) -> Vector:
    centre, (hx, hy, hz) = load(solids.centre[part]), load(solids.half[part])
    x, y, z = unrotate(solids.axes[part], sub(point, centre))
    local = (_clip(x, hx - _SKIN), _clip(y, hy - _SKIN), _clip(z, hz - _SKIN))
    return add(centre, rotate(solids.axes[part], local))


@kernel
def _clip(value: float, bound: float) -> float:
    return max(min(value, bound), -bound) if bound > 0.0 else 0.0
