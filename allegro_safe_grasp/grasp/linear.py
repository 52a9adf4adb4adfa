"""Small dense linear algebra. At these sizes a LAPACK call costs more than the arithmetic."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled


@compiled
def accumulate(target: Array, factor: float, source: Array) -> None:
    """`target += factor * source`, with no temporary."""
    for i in range(len(source)):
        target[i] += factor * source[i]


@compiled
def solve_in_place(matrix: Array, right: Array) -> None:
    """Overwrite `right` with `inv(matrix) @ right`, and `matrix` with its Cholesky factor."""
    size, columns = right.shape
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(entry) if i == j else entry / matrix[j, j]
    for i in range(size):
        for k in range(i):
            for c in range(columns):
                right[i, c] -= matrix[i, k] * right[k, c]
        for c in range(columns):
            right[i, c] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            for c in range(columns):
                right[i, c] -= matrix[k, i] * right[k, c]
        for c in range(columns):
            right[i, c] /= matrix[i, i]
