"""Contact coordinates as points and normals in the palm frame."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.hand.vectors import add, load, rotate, scale, store


@kernel
def place_contacts(
    tips: Array, rotations: Array, radius: Array, coordinates: Array, points: Array, normals: Array
) -> None:
    """Fill each finger's contact point and the tip's outward normal there."""
    for i in range(len(tips)):
        normal = rotate(rotations[i], chart_frame(coordinates[i, 0], coordinates[i, 1])[2])
        store(normals[i], normal)
        store(points[i], add(load(tips[i]), scale(radius[i], normal)))
