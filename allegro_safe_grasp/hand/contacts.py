"""Where the fingertips touch the object, in the paper's chart of a fingertip.

Coordinates (a, b), in rad, stand for the outward normal (-cos a cos b, sin a, -cos a sin b) in
the tip frame. The pole (+z) is at (0, -pi/2) and the pad (+x) at (0, -pi).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.vectors import Vector

DETAILS = ("probability", "on_link", "force", "doubt")  # The optional parts of `Contacts`.


class _Pair(NamedTuple):
    touching: Mask
    coordinates: Array


class Contacts(_Pair):
    """What each finger touches, in the description's finger order.

    It is the tuple (touching, coordinates). The other attributes are given by keyword and read by
    name, and each is None if the source does not measure it. Compiled code sees only the tuple.

    Attributes:
        touching: One flag a finger: whether its tip touches the object.
        coordinates: (a, b) a finger, rad. Ignored for a finger whose tip does not touch.
        probability: That the finger touches the object, with its tip or with a link; 0 to 1.
        on_link: One flag a finger: whether a link, and not only the tip, touches the object.
        force: Of each finger on the object, (fingers, 3), N, in the palm frame.
        doubt: The root mean square error to expect of each tip's normal, rad.
    """

    probability: Array | None = None
    on_link: Mask | None = None
    force: Array | None = None
    doubt: Array | None = None

    def __new__(
        cls,
        touching: Mask,
        coordinates: Array,
        *,
        probability: Array | None = None,
        on_link: Mask | None = None,
        force: Array | None = None,
        doubt: Array | None = None,
    ) -> "Contacts":
        self = tuple.__new__(cls, (touching, coordinates))
        self.probability, self.on_link, self.force, self.doubt = probability, on_link, force, doubt
        return self

    def details(self) -> dict[str, Any]:
        """The optional attributes that are not None, by name."""
        return {name: value for name in DETAILS if (value := getattr(self, name)) is not None}

    def _replace(self, **changes: Any) -> "Contacts":
        """A copy with some attributes changed. The optional ones are kept, and can be changed."""
        return type(self)(**{**self._asdict(), **self.details(), **changes})

    __replace__ = _replace  # For `copy.replace`.

    def __repr__(self) -> str:
        parts = {**self._asdict(), **self.details()}
        return f"Contacts({', '.join(f'{name}={value!r}' for name, value in parts.items())})"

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
