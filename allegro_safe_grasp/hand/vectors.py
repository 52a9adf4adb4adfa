"""3-vectors as tuples, which compiled code keeps in registers and never allocates."""

import math
from typing import TypeAlias

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled

Vector: TypeAlias = tuple[float, float, float]


@compiled
def load(array: Array) -> Vector:
    return (array[0], array[1], array[2])


@compiled
def store(array: Array, a: Vector) -> None:
    array[0], array[1], array[2] = a


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@compiled
def sub(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@compiled
def scale(factor: float, a: Vector) -> Vector:
    return (factor * a[0], factor * a[1], factor * a[2])


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compiled
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compiled
def rotate(rotation: Array, a: Vector) -> Vector:
    """`rotation @ a`."""
    return (
        rotation[0, 0] * a[0] + rotation[0, 1] * a[1] + rotation[0, 2] * a[2],
        rotation[1, 0] * a[0] + rotation[1, 1] * a[1] + rotation[1, 2] * a[2],
        rotation[2, 0] * a[0] + rotation[2, 1] * a[1] + rotation[2, 2] * a[2],
    )
