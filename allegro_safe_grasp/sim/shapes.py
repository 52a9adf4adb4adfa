"""The objects that a simulated hand holds, and their geometry. Metres, in the palm frame."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from allegro_safe_grasp.arrays import Array

Shape = Literal["ball", "box", "cylinder", "ellipsoid", "mesh", "parts"]


@dataclass(frozen=True, eq=False)
class Part:
    """One convex solid of an object that is made of several, in the object's own axes.

    Attributes:
        size: Half extents, as in `Body`. A `mesh` has its vertices here, one in each row.
    """

    shape: Shape
    size: Array
    position: Array = field(default_factory=lambda: np.zeros(3))
    rotation: Array = field(default_factory=lambda: np.eye(3))

    def reach(self, direction: Array) -> float:
        """How far it extends from the object's origin along a unit direction."""
        own, size = direction @ self.rotation, self.size
        if self.shape == "mesh":
            extent = (size @ own).max()
        elif self.shape == "box":
            extent = size @ np.abs(own)
        elif self.shape == "cylinder":
            extent = size[0] * np.hypot(*own[:2]) + size[2] * abs(own[2])
        else:
            extent = size[0] if self.shape == "ball" else np.linalg.norm(size * own)
        return float(self.position @ direction + extent)


@dataclass(frozen=True, eq=False)
class Body:
    """A rigid object with the inertia of a uniform solid.

    Attributes:
        size: Half extents along its own axes. A ball has three radii; a cylinder has its radius
            twice, then half its length along z.
        position: Of its geometric centre.
        friction: Coefficient against the hand.
        mass_offset: Centre of mass, from the geometric centre in its own axes.
        parts: The solids of an object whose shape is `parts`. They decide its centre of mass, and
            `size` is only that of the place where it is gripped.
    """

    shape: Shape
    size: Array
    mass: float
    position: Array
    friction: float
    rotation: Array = field(default_factory=lambda: np.eye(3))
    mass_offset: Array = field(default_factory=lambda: np.zeros(3))
    parts: tuple[Part, ...] = ()

    @classmethod
    def ball(cls, radius: float, mass: float, position: Array, friction: float) -> "Body":
        return cls("ball", np.full(3, radius), mass, np.array(position, dtype=float), friction)

    @property
    def inertia(self) -> Array:
        """Principal moments of an object that is one solid, kg m^2."""
        spread = {"box": (3, 3, 3), "cylinder": (4, 4, 3)}.get(self.shape, (5, 5, 5))
        second_moments = self.mass * self.size**2 / spread
        return second_moments.sum() - second_moments

    def reach(self, direction: Array) -> float:
        """How far it extends from its centre along a unit direction given in its own axes."""
        return max(part.reach(direction) for part in self.parts or [Part(self.shape, self.size)])
