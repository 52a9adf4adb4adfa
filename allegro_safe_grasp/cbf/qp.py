"""The quadratic program: the input nearest to a nominal one with `rows @ u >= floors`.

No solver is trusted. Some skip a row that holds NaN and report success, so the problem is checked
on the way in and the answer on the way out.
"""

import math
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import quadprog

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.warm_start import SOLVED, UNSETTLED, ActiveSet, resume
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.errors import ConfigError, InputError

TOLERANCE = 1e-6  # How far an answer may miss a row, in the row's own unit.


class Problem(NamedTuple):
    """Minimise `|u - nominal|` subject to `rows @ u >= floors`; input bounds are rows too."""

    nominal: Array
    rows: Array
    floors: Array

    def save(self, path: str | Path) -> None:
        """Write an `.npz` file; `Problem(**numpy.load(path))` reads it back."""
        np.savez(path, nominal=self.nominal, rows=self.rows, floors=self.floors)


@kernel
def violation(rows: Array, floors: Array, u: Array) -> float:
    """By how much `u` misses its worst row: 0 if it meets all, NaN if anything is not finite."""
    worst = 0.0
    for i in range(len(floors)):
        miss = floors[i]
        for j in range(len(u)):
            miss -= rows[i, j] * u[j]
        if not math.isfinite(miss):
            return math.nan
        worst = max(worst, miss)
    return worst


def require_solver(solver: str) -> None:
    """Raise unless `solver` is an installed back end."""
    if solver == "quadprog":
        return
    import qpsolvers  # Slow to import, and not needed for the default.

    if solver not in qpsolvers.available_solvers:
        installed = ", ".join(sorted(qpsolvers.available_solvers))
        raise ConfigError(f"qp.solver: '{solver}' is not installed; choose one of {installed}")


def nearest(nominal: Array, rows: Array, floors: Array, solver: str = "quadprog") -> Array | None:
    """The checked answer, or None: the problem is infeasible or not finite, or the solver erred."""
    missed = violation(rows, floors, nominal)
    if missed == 0.0:
        return nominal.copy()
    if math.isnan(missed):
        return None
    if solver == "quadprog":
        u = _quadprog(nominal, rows, floors)
    else:
        u = _other(nominal, rows, floors, solver)
    return u if u is not None and violation(rows, floors, u) <= TOLERANCE else None


class Repeated:
    """`nearest`, for a problem that changes little from one call to the next.

    With the default solver it begins from the last active rows. Any other is called every time.

    Attributes:
        members: All that it remembers; see `ActiveSet`.
    """

    def __init__(self, variables: int, solver: str = "quadprog") -> None:
        """`variables` is the most that a problem will have."""
        require_solver(solver)
        self._solver, self._active = solver, ActiveSet.empty(variables)
        self.members = self._active.members
        self._attempt = bind(_attempt, self._active)

    def __call__(self, nominal: Array, rows: Array, floors: Array) -> Array | None:
        """`rows` and `floors` must be contiguous arrays of floats."""
        if self._solver == "quadprog":
            nominal, u = np.ascontiguousarray(nominal, float), np.empty(len(nominal))
            outcome = self._attempt(nominal, rows, floors, u)
            if outcome != UNSETTLED:
                return u if outcome == SOLVED else None
        return nearest(nominal, rows, floors, self._solver)

    def attach(self, nominal: Array, rows: Array, floors: Array, count: Indices) -> None:
        """Name the arrays that `solve` reads. Only the first `count[0]` rows are used."""
        self._problem, self._answer = (nominal, rows, floors, count), np.zeros(len(nominal))
        self._attempt_first = bind(_attempt_first, self._active, *self._problem, self._answer)

    def solve(self) -> Array | None:
        """As a call with the attached arrays, but faster. The answer's array may be reused."""
        if self._solver == "quadprog" and (outcome := self._attempt_first()) != UNSETTLED:
            return self._answer if outcome == SOLVED else None
        nominal, rows, floors, (count,) = self._problem
        return nearest(nominal, rows[:count], floors[:count], self._solver)


@kernel
def _attempt_first(
    active: ActiveSet, nominal: Array, rows: Array, floors: Array, count: Indices, u: Array
) -> int:
    return _attempt(active, nominal, rows[: count[0]], floors[: count[0]], u)


@kernel
def _attempt(active: ActiveSet, nominal: Array, rows: Array, floors: Array, u: Array) -> int:
    outcome = resume(active, nominal, rows, floors, u)
    if outcome == SOLVED and not violation(rows, floors, u) <= TOLERANCE:
        return UNSETTLED
    return outcome


def solve_qp(
    nominal: Array,
    rows: Array,
    floors: Array,
    lower: Array | float = -math.inf,
    upper: Array | float = math.inf,
    solver: str = "quadprog",
) -> Array | None:
    """Find the input u that is nearest to a nominal one and meets linear constraints.

    Args:
        nominal: The wanted input.
        rows, floors: The constraints `rows @ u >= floors`.
        lower, upper: Bounds on u: one value for all inputs, or one for each.
        solver: The name of any installed solver of qpsolvers.

    Returns:
        The input, or None if no input meets the constraints.

    Raises:
        InputError: The shapes disagree, or something is not finite.
    """
    require_solver(solver)
    nominal, floors = np.array(nominal, float, ndmin=1), np.array(floors, float, ndmin=1)
    rows, size = np.array(rows, float), len(nominal)
    if rows.size != len(floors) * size or (rows.ndim == 2 and rows.shape[1] != size):
        raise InputError(f"rows must have shape ({len(floors)}, {size}), not {rows.shape}")
    bounds = np.concatenate([np.broadcast_to(lower, size), -np.broadcast_to(upper, size)])
    bounded = bounds != -math.inf
    rows = np.vstack([rows.reshape(-1, size), np.vstack([np.eye(size), -np.eye(size)])[bounded]])
    floors = np.concatenate([floors, bounds[bounded]])
    if not all(np.isfinite(array).all() for array in (nominal, rows, floors)):
        raise InputError("the QP holds a value that is not finite")
    u = nearest(nominal, rows, floors, solver)
    return None if u is None else np.clip(u, lower, upper)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


def _quadprog(nominal: Array, rows: Array, floors: Array) -> Array | None:
    try:
        # The identity is its own inverse Cholesky factor, which saves factorising it.
        return quadprog.solve_qp(_identity(len(nominal)), nominal, rows.T, floors, 0, True)[0]
    except ValueError:  # Its way of saying "infeasible".
        return None


def _other(nominal: Array, rows: Array, floors: Array, solver: str) -> Array | None:
    import qpsolvers

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Sparse back ends warn about dense input at every call.
        try:
            return qpsolvers.solve_qp(np.eye(len(nominal)), -nominal, -rows, -floors, solver=solver)
        except (qpsolvers.QPError, ValueError, ArithmeticError):
            return None
