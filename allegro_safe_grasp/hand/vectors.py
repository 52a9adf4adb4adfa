"""3-vectors as tuples, which compiled code keeps in registers and never allocates."""

import math
from typing import TypeAlias

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel

Vector: TypeAlias = tuple[float, float, float]


@kernel
def load(array: Array) -> Vector:
    return (array[0], array[1], array[2])


@kernel
def store(array: Array, a: Vector) -> None:
    array[0], array[1], array[2] = a


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(factor: float, a: Vector) -> Vector:
    return (factor * a[0], factor * a[1], factor * a[2])


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def rotate(rotation: Array, a: Vector) -> Vector:
    """`rotation @ a`."""
    return (
        rotation[0, 0] * a[0] + rotation[0, 1] * a[1] + rotation[0, 2] * a[2],
        rotation[1, 0] * a[0] + rotation[1, 1] * a[1] + rotation[1, 2] * a[2],
        rotation[2, 0] * a[0] + rotation[2, 1] * a[1] + rotation[2, 2] * a[2],
    )


@kernel
def unrotate(rotation: Array, a: Vector) -> Vector:
    """`rotation.T @ a`."""
    return (
        rotation[0, 0] * a[0] + rotation[1, 0] * a[1] + rotation[2, 0] * a[2],
        rotation[0, 1] * a[0] + rotation[1, 1] * a[1] + rotation[2, 1] * a[2],
        rotation[0, 2] * a[0] + rotation[1, 2] * a[1] + rotation[2, 2] * a[2],
    )


@kernel
def unit(a: Vector) -> Vector:
    """Zero stays zero."""
    return scale(1.0 / max(norm(a), 1e-12), a)


@kernel
def point_velocity(twist: Array, offset: Vector) -> Vector:
    """Velocity of a body's point that lies `offset` from where `twist` is given."""
    return add(load(twist), cross(load(twist[3:]), offset))


@kernel
def compose(position: Array, rotation: Array, pose: Array, moved: Array, turned: Array) -> None:
    """Fill `moved` and `turned` with a 4x4 pose that is given in the frame (position, rotation)."""
    for i in range(3):
        row = load(rotation[i])
        moved[i] = position[i] + dot(row, (pose[0, 3], pose[1, 3], pose[2, 3]))
        for j in range(3):
            turned[i, j] = dot(row, (pose[0, j], pose[1, j], pose[2, j]))
