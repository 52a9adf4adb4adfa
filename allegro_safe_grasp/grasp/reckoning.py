"""Dead reckoning of contacts, for while their source is silent."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.state import GraspState
from allegro_safe_grasp.hand.contacts import chart_coordinates
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import add, cross, load, scale, sub, unrotate


@kernel
def roll_on(hand: HandState, grasp: GraspState, coordinates: Array, step: float) -> None:
    """Fill in where the contacts will be in `step` seconds.

    Left where they were, the normals would turn with the fingertips, and the squeeze would topple.
    """
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            normal = load(grasp.frame[i, 2])
            rolling = sub(load(grasp.normal_rate[i]), cross(load(hand.tip_twist[i, 3:]), normal))
            ahead = unrotate(hand.tip_rotation[i], add(normal, scale(step, rolling)))
            coordinates[i, 0], coordinates[i, 1] = chart_coordinates(ahead)
