"""Where the fingertips touch the object, in the paper's chart of a fingertip.

Coordinates (a, b), in rad, stand for the outward normal (-cos a cos b, sin a, -cos a sin b) in
the tip frame. The pole (+z) is at (0, -pi/2) and the pad (+x) at (0, -pi).
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.vectors import Vector


class Contacts(NamedTuple):
    """A `contacts` message, in the description's finger order.

    Attributes:
        touching: One flag a finger.
        coordinates: (a, b) a finger, rad. Ignored for a finger that does not touch.
    """

    touching: Mask
    coordinates: Array

    @classmethod
    def none(cls, fingers: int) -> "Contacts":
        """No finger touches."""
        return cls(np.zeros(fingers, dtype=np.bool_), np.zeros((fingers, 2)))

    @classmethod
    def from_points(cls, touching: Mask, points: Array) -> "Contacts":
        """From one contact point a finger, each in its tip frame; only its direction counts."""
        coordinates = [chart_coordinates((x, y, z)) for x, y, z in np.asarray(points, float)]
        return cls(np.array(touching, dtype=np.bool_), np.array(coordinates))


@kernel
def chart_coordinates(point: Vector) -> tuple[float, float]:
    """(a, b) of a direction in the tip frame. The branch cut lies behind the tip."""
    x, y, z = point
    return math.atan2(y, math.hypot(x, z)), -math.pi / 2 - math.atan2(x, z)


@kernel
def chart_frame(a: float, b: float) -> tuple[Vector, Vector, Vector]:
    """Unit tangents r1 and r2, along a and b, and the normal r1 x r2, in the tip frame."""
    sin_a, cos_a, sin_b, cos_b = math.sin(a), math.cos(a), math.sin(b), math.cos(b)
    return (
        (sin_a * cos_b, cos_a, sin_a * sin_b),
        (sin_b, 0.0, -cos_b),
        (-cos_a * cos_b, sin_a, -cos_a * sin_b),
    )
