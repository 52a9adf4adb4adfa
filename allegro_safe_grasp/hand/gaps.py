"""The gaps between the fingers, and from each finger to the palm. Palm frame."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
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
    norm,
    point_velocity,
    rotate,
    scale,
    sub,
    unit,
    unrotate,
)

_PROJECTIONS = 5  # From one box to the other and back. More give a truer direction.
_SKIN = 0.004  # m. Boxes are searched without it, so that touching ones still give a direction.


class Gaps(NamedTuple):
    """Entry [a, b] is the narrowest gap from finger a to an earlier finger b, or to the `PALM`.

    Attributes:
        width: m; infinite where nothing is near.
        slope: The width's derivative by each joint angle, m/rad.
        centre, axes: Of each part's box, as placed; its axes are columns.
        reach: No point of a part is further from its centre, m.
        first_joint: As in `HandDescription`.
    """

    width: Array
    slope: Array
    outline: Outline
    centre: Array
    axes: Array
    reach: Array
    first_joint: Indices

    @classmethod
    def of(cls, hand: HandDescription) -> "Gaps":
        outline, pairs = Outline.of(hand), (len(hand.fingers), len(hand.fingers) + 1)
        return cls(
            np.zeros(pairs), np.zeros((*pairs, len(hand.joints))), outline,
            outline.pose[:, :3, 3].copy(), outline.pose[:, :3, :3].copy(),
            np.linalg.norm(outline.half, axis=1) + outline.radius, hand.first_joint,
        )  # fmt: skip


@kernel
def find_gaps(hand: HandState, gaps: Gaps, within: float) -> None:
    """Fill `width` and `slope` for the gaps that are narrower than `within`, m."""
    outline = gaps.outline
    place_parts(hand, gaps)
    gaps.width.fill(math.inf)
    for a, finger in enumerate(outline.finger):
        for b, other in enumerate(outline.finger[:a]):
            narrowest = min(gaps.width[finger, other], within)
            if other != finger and may_meet(gaps, a, b, narrowest):
                width = measure_gap(hand, gaps, a, b, gaps.slope[finger, other], narrowest)
                if width < narrowest:
                    gaps.width[finger, other] = width


@kernel
def place_parts(hand: HandState, gaps: Gaps) -> None:
    """Fill `centre` and `axes`."""
    for part, joint in enumerate(gaps.outline.joint):
        if joint != PALM:
            compose(
                hand.link_position[joint], hand.link_rotation[joint], gaps.outline.pose[part],
                gaps.centre[part], gaps.axes[part],
            )  # fmt: skip


@kernel
def measure_gap(hand: HandState, gaps: Gaps, a: int, b: int, slope: Array, within: float) -> float:
    """The gap between two placed parts, m. If it is narrower than `within`, fill its `slope`."""
    width, away, point = _separation(gaps, a, b)
    if width < within:
        slope.fill(0.0)
        _fill_slope(hand, gaps, a, point, away, slope)
        _fill_slope(hand, gaps, b, point, scale(-1.0, away), slope)
    return width


@kernel
def may_meet(gaps: Gaps, a: int, b: int, within: float) -> bool:
    """A first link meets nothing, nor a second link the palm, though their outlines may overlap."""
    outline = gaps.outline
    link = outline.joint[a] - gaps.first_joint[outline.finger[a]]
    if outline.finger[b] == PALM:
        link -= 1
    else:
        link = min(link, outline.joint[b] - gaps.first_joint[outline.finger[b]])
    apart = norm(sub(load(gaps.centre[a]), load(gaps.centre[b])))
    return link > 0 and apart < gaps.reach[a] + gaps.reach[b] + within


@kernel
def _fill_slope(
    hand: HandState, gaps: Gaps, part: int, point: Vector, direction: Vector, slope: Array
) -> None:
    """How far each joint moves a part's point along `direction`, m/rad."""
    finger = gaps.outline.finger[part]
    if finger != PALM:
        from_tip = sub(point, load(hand.tip_position[finger]))
        for j in range(gaps.first_joint[finger], gaps.outline.joint[part] + 1):
            slope[j] = dot(direction, point_velocity(hand.jacobian[j], from_tip))


@kernel
def _separation(gaps: Gaps, a: int, b: int) -> tuple[float, Vector, Vector]:
    """The width (m), the direction in which part `a` would widen it, and that part's point at it.

    The width is measured along that direction, so it never exceeds the true one.
    """
    on_a = on_b = load(gaps.centre[a])
    for _ in range(_PROJECTIONS):
        on_b = _nearest(gaps, b, on_a)
        on_a = _nearest(gaps, a, on_b)
    away = unit(sub(on_a, on_b))
    apart = dot(away, sub(load(gaps.centre[a]), load(gaps.centre[b])))
    return apart - _extent(gaps, a, away) - _extent(gaps, b, away), away, on_a


@kernel
def _extent(gaps: Gaps, part: int, direction: Vector) -> float:
    """How far a part reaches from its centre along a unit vector, m."""
    x, y, z = unrotate(gaps.axes[part], direction)
    return dot(load(gaps.outline.half[part]), (abs(x), abs(y), abs(z))) + gaps.outline.radius[part]


@kernel
def _nearest(gaps: Gaps, part: int, point: Vector) -> Vector:
    centre, (hx, hy, hz) = load(gaps.centre[part]), load(gaps.outline.half[part])
    x, y, z = unrotate(gaps.axes[part], sub(point, centre))
    local = (_clip(x, hx - _SKIN), _clip(y, hy - _SKIN), _clip(z, hz - _SKIN))
    return add(centre, rotate(gaps.axes[part], local))


@kernel
def _clip(value: float, bound: float) -> float:
    return max(min(value, bound), -bound) if bound > 0.0 else 0.0
