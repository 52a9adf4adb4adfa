"""Small dense linear algebra. At these sizes a LAPACK call costs more than the arithmetic."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel


@kernel
def assign(target: Array, factor: float, source: Array) -> None:
    """`target[:] = factor * source`, with no temporary."""
    for i in range(len(source)):
        target[i] = factor * source[i]


@kernel
def accumulate(target: Array, factor: float, source: Array) -> None:
    """`target += factor * source`, with no temporary."""
    for i in range(len(source)):
        target[i] += factor * source[i]


@kernel
def blend(target: Array, source: Array, share: float) -> None:
    """`target += share * (source - target)`, with no temporary."""
    for i in range(len(source)):
        target[i] += share * (source[i] - target[i])


@kernel
def inner(a: Array, b: Array) -> float:
    """`a[: len(b)] @ b`."""
    total = 0.0
    for i in range(len(b)):
        total += a[i] * b[i]
    return total


@kernel
def solve_in_place(matrix: Array, right: Array) -> None:
    """Overwrite `right` with `inv(matrix) @ right`, and `matrix` with its Cholesky factor.

    Only as much of `matrix` is used as `right` has rows, and only its lower triangle.
    """
    size = len(right)
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(entry) if i == j else entry / matrix[j, j]
    for i in range(size):
        for k in range(i):
            accumulate(right[i], -matrix[i, k], right[k])
        _divide(right[i], matrix[i, i])
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            accumulate(right[i], -matrix[k, i], right[k])
        _divide(right[i], matrix[i, i])


@kernel
def _divide(row: Array, divisor: float) -> None:
    factor = 1.0 / divisor
    for i in range(len(row)):
        row[i] *= factor


@kernel
def clamp(values: Array, limits: Array) -> None:
    """In place, to within `limits` either way."""
    for i, limit in enumerate(limits):
        values[i] = min(max(values[i], -limit), limit)


@kernel
def compare(vector: Array, reference: Array) -> tuple[float, float, float]:
    """The size of `reference`, and the parts of `vector` along it and across it."""
    square = product = own = 0.0
    for j, each in enumerate(reference):
        square, product, own = square + each**2, product + each * vector[j], own + vector[j] ** 2
    along = product / math.sqrt(square + 1e-18)
    return math.sqrt(square), along, math.sqrt(max(own - along**2, 0.0))
