"""The virtual frame: a stand-in for the object's pose that needs only the fingertips."""

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.rigid import centroid, how_many
from allegro_safe_grasp.hand.vectors import Vector, add, cross, load, scale, sub, unit

FEWEST_TIPS = 3  # Two points fix no frame.


def virtual_frame(tip_positions: Array, touching: Mask | None = None) -> tuple[Array, Array]:
    """Origin (m) and rotation of the frame of three or more tips, in the frame they are given in.

    The origin is their mean. With d1 the direction from ring to index and d2 from thumb to
    middle, x lies along d1 + d2 and y along d2 - d1. For other numbers of fingers, the last is
    the thumb, and "middle" is the mean of the inner fingers, or of the only two.
    """
    tips = np.array(tip_positions, dtype=float)
    used = np.ones(len(tips), np.bool_) if touching is None else np.array(touching, np.bool_)
    if tips.shape != (len(used), 3) or used.sum() < FEWEST_TIPS:
        raise InputError("a virtual frame needs the positions of three or more fingertips")
    x, y, z = virtual_axes(tips, used)
    rotation = np.empty((3, 3))
    for column, axis in enumerate((x, y, z)):
        rotation[:, column] = axis
    return np.array(centroid(tips, used)), rotation


@compiled
def virtual_axes(tips: Array, used: Mask) -> tuple[Vector, Vector, Vector]:
    first = second_last = last = -1
    for i in range(len(used)):
        if used[i]:
            second_last, last = last, i
            if first < 0:
                first = i
    index, ring, thumb = load(tips[first]), load(tips[second_last]), load(tips[last])
    count = how_many(used)
    middle = scale(0.5, add(index, ring))
    if count > 3:
        inner = sub(scale(count, centroid(tips, used)), add(add(index, ring), thumb))
        middle = scale(1.0 / (count - 3), inner)
    d1, d2 = unit(sub(index, ring)), unit(sub(middle, thumb))
    x, y = unit(add(d1, d2)), unit(sub(d2, d1))
    return x, y, cross(x, y)
