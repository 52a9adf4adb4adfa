"""What every guard reads, and the torque limits that a guard may lower."""

from typing import NamedTuple

from allegro_safe_grasp.arrays import Array


class Joints(NamedTuple):
    """One entry a joint. The filter refills these arrays in place with each sample.

    Attributes:
        position, velocity, effort: As in `JointSample`.
        weight: The torque that holds the empty hand still, N m.
        friction: The model's dry friction, N m.
        full_limit: The bound on the torque of a sound, cool joint, N m.
        limit: The bound now, N m.
    """

    position: Array
    velocity: Array
    effort: Array
    weight: Array
    friction: Array
    full_limit: Array
    limit: Array
