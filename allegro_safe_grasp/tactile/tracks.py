"""What is known of the fingertips, from one cycle to the next."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.tactile.loads import Loads
from allegro_safe_grasp.tactile.shape import Shape

LEAST_FORCE = 0.2  # N
LIKELY = 0.6  # The certainty that will do beside other evidence.
ON_THE_SHAPE, ROUGHLY_ON = 0.003, 0.028  # m. A flat face lies that far inside the ball.
YOUNG = 0.1  # s. Until then, a tip that joins starts the shape afresh.
SETTLED = 0.4  # s, after which a shape or a pinch is trusted over a new load.
# How near another finger (m) and how straight at it (a cosine) a tip must push to be on it.
SURELY, PERHAPS = (0.004, 0.7), (0.008, 0.3)

# The entries of `history`.
AGE, STRAIN, KEPT_FOR, PINCHED_FOR, SQUEEZED_FOR = range(5)


class Tracks(NamedTuple):
    """The hand's constants, what is carried between cycles, and this cycle's. Rows are fingers.

    Attributes:
        stops: Lower and upper joint limits, rad.
        evidence: For how long the data have spoken against `touching`, s.
        tips, angles: Smoothed tip centres and joint angles; m, rad.
        shifts, turns: Of each tip since the shape was last updated; m, rad.
        history: The shape's age, s; by how much it has lately failed to be solid, m; for how much
            longer it counts, s; for how long two tips have touched, and pushed at each other, s.
        stayed: Which tips touched in the last cycle, and still do.
        firm: Which of them show a force.
        spans: Each tip's distance from each other one when it last did, m.
        forces: That each tip seems to exert, N.
        loaded: The certainty of that force.
        pressed: Each tip's pressure over its threshold; filled in by the caller.
    """

    first_joint: Indices
    radius: Array
    stops: Array
    loads: Loads
    shape: Shape
    touching: Mask
    evidence: Array
    tips: Array
    angles: Array
    shifts: Array
    turns: Array
    history: Array
    stayed: Mask
    firm: Mask
    spans: Array
    forces: Array
    loaded: Array
    pressed: Array

    @classmethod
    def empty(cls, description: HandDescription) -> "Tracks":
        joints, fingers = len(description.joints), len(description.fingers)
        touching, stayed, firm = np.zeros((3, fingers), dtype=np.bool_)
        tips, shifts, turns, forces = np.zeros((4, fingers, 3))
        evidence, loaded, pressed = np.zeros((3, fingers))
        return cls(
            description.first_joint, np.array([finger.radius for finger in description.fingers]),
            np.array([description.lower, description.upper]), Loads.empty(joints),
            Shape.empty(fingers), touching, evidence, tips, np.zeros(joints), shifts, turns,
            np.zeros(5), stayed, firm, np.zeros((fingers, fingers)), forces, loaded, pressed,
        )  # fmt: skip


@kernel
def has_shape(tracks: Tracks) -> bool:
    return bool(tracks.history[KEPT_FOR] > 0.0)
