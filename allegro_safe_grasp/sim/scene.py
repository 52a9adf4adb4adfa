"""What is simulated, as plain data. The simulator's world frame is the palm frame."""

from dataclasses import dataclass, field
from typing import Literal

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.sim.shapes import Body


@dataclass(frozen=True)
class Flaws:
    """How the simulated hand differs from its description. The filter is told none of it."""

    joint_friction: float = 0.02  # N m
    damping: float = 0.06  # N m s/rad, in place of the description's.
    armature_scale: float = 1.0
    mass_scale: float = 1.0  # Of every link.
    torque_scale: float = 1.0  # True torque over commanded torque.


@dataclass(frozen=True, eq=False)
class Scene:
    """A hand at rest, and the object in or before it.

    Attributes:
        start: Joint angles, rad.
        gravity: m/s^2.
        support: `pinned` keeps object and fingers where they are until the first torque that is
            not zero, and never after. `stand` rests the object on a plate that can be taken away
            and put back, and that the hand does not feel.
    """

    description: HandDescription
    start: Array
    body: Body | None
    gravity: Array
    flaws: Flaws = field(default_factory=Flaws)
    support: Literal["pinned", "stand"] = "pinned"
