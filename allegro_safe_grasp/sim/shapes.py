"""The objects that a simulated hand holds, and their geometry. Metres, in the palm frame."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from allegro_safe_grasp.arrays import Array

Shape = Literal["ball", "box", "cylinder", "ellipsoid"]


@dataclass(frozen=True, eq=False)
class Body:
    """A rigid object with the inertia of a uniform solid.

    Attributes:
        size: Half extents along its own axes. A ball has three radii; a cylinder has its radius
            twice, then half its length along z.
        position: Of its geometric centre.
        friction: Coefficient against the hand.
        mass_offset: Centre of mass, from the geometric centre in its own axes.
    """

    shape: Shape
    size: Array
    mass: float
    position: Array
    friction: float
    rotation: Array = field(default_factory=lambda: np.eye(3))
    mass_offset: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def ball(cls, radius: float, mass: float, position: Array, friction: float) -> "Body":
        return cls("ball", np.full(3, radius), mass, np.array(position, dtype=float), friction)

    @property
    def inertia(self) -> Array:
        """Principal moments, kg m^2."""
        spread = {"box": (3, 3, 3), "cylinder": (4, 4, 3)}.get(self.shape, (5, 5, 5))
        second_moments = self.mass * self.size**2 / spread
        return second_moments.sum() - second_moments

    def reach(self, direction: Array) -> float:
        """How far it extends from its centre along a unit direction given in its own axes."""
        if self.shape == "ball":
            return float(self.size[0])
        if self.shape == "ellipsoid":
            return float(np.linalg.norm(self.size * direction))
        if self.shape == "box":
            return float(self.size @ np.abs(direction))
        return float(self.size[0] * np.hypot(*direction[:2]) + self.size[2] * abs(direction[2]))
