"""Barriers for any system dx/dt = f(x) + g(x) u + d, given as plain Python functions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.class_k import ClassK
from allegro_safe_grasp.cbf.qp import require_solver, solve_qp
from allegro_safe_grasp.cbf.rows import barrier_value, least_acceleration
from allegro_safe_grasp.errors import InputError

_Scalar = Callable[[Array], float]


@dataclass(frozen=True)
class Barrier:
    """The constraint `distance(x) >= 0`, whose relative degree is the number of `alphas`.

    For degree two, with `alphas=(alpha1, alpha2)` and `margins=(delta, beta)`:

        B = dh/dt + alpha1(h - delta) - beta,        dB/dt + alpha2(B) >= nu.

    For degree one, with `alphas=(alpha,)` and `margins=(delta,)`:

        dh/dt + alpha(h - delta) >= nu.

    Each further degree repeats the first step on B, with one more function and one more margin.

    Attributes:
        distance: h(x), smooth, and defined a little outside the safe set too.
        alphas: Class-K functions, from the distance's upward.
        margins: One for each function; empty for none. See `disturbance_margin`.
        nu: Margin for what changes between two samples. See `sampling_margin`.
    """

    distance: _Scalar
    alphas: Sequence[ClassK]
    margins: Sequence[float] = ()
    nu: float = 0.0

    def __post_init__(self) -> None:
        degree = len(self.alphas)
        if degree < 1:
            raise InputError("a barrier needs one class-K function for each relative degree")
        if not all(callable(alpha) and hasattr(alpha, "slope") for alpha in self.alphas):
            raise InputError("a class-K function must be callable, and have a method slope(x)")
        if len(self.margins) not in (0, degree):
            raise InputError(f"degree {degree} needs {degree} margins, not {len(self.margins)}")
        if not all(0.0 <= margin < math.inf for margin in (*self.margins, self.nu)):
            raise InputError(f"margins must be finite, and 0 or more: {self.margins}, {self.nu}")


class BarrierFilter:
    """Changes an input as little as keeps every barrier.

    Lie derivatives are central differences of fourth order, so that no one has to derive them.

    Args:
        drift: f(x), shape (states,).
        actuation: g(x), shape (states, inputs).
        barriers: The constraints.
        lower: Least input, one value for all or one each.
        upper: Greatest input.
        solver: Any installed qpsolvers back end.
        step: Of the differences, in the state's units; well below the size of h's features.
    """

    def __init__(
        self,
        drift: Callable[[Array], ArrayLike],
        actuation: Callable[[Array], ArrayLike],
        barriers: Sequence[Barrier],
        *,
        lower: Array | float = -math.inf,
        upper: Array | float = math.inf,
        solver: str = "quadprog",
        step: float = 1e-3,
    ) -> None:
        require_solver(solver)
        if not 0.0 < step < math.inf:
            raise InputError(f"step must be positive and finite, not {step}")
        self._drift, self._actuation, self._barriers = drift, actuation, tuple(barriers)
        self._lower, self._upper, self._solver, self._step = lower, upper, solver, step

    def __call__(self, x: ArrayLike, nominal: ArrayLike) -> Array | None:
        """The safe input nearest to `nominal` at state `x`, or None if the bounds allow none."""
        rows, floors = self.rows(x)
        return solve_qp(np.asarray(nominal), rows, floors, self._lower, self._upper, self._solver)

    def values(self, x: ArrayLike) -> list[Array]:
        """For each barrier (h - delta, B, ...). The guarantee needs a start with none negative."""
        state = np.array(x, dtype=np.float64)
        return [np.array([level(state) for level in self._levels(each)]) for each in self._barriers]

    def rows(self, x: ArrayLike) -> tuple[Array, Array]:
        """(A, b) of the conditions `A @ u >= b` at state `x`, one row a barrier."""
        state = np.array(x, dtype=np.float64)
        drift, actuation = (np.asarray(f(state), float) for f in (self._drift, self._actuation))
        if drift.shape != state.shape or actuation.shape[:1] != state.shape:
            shapes = f"x has shape {state.shape}, f(x) {drift.shape} and g(x) {actuation.shape}"
            raise InputError(f"f(x) and g(x) need one row for each state; {shapes}")
        inputs = actuation.reshape(len(state), -1).T
        rows, floors = np.zeros((len(self._barriers), len(inputs))), np.zeros(len(self._barriers))
        for i, barrier in enumerate(self._barriers):
            *below, last = self._levels(barrier)
            if not below:  # Degree one: the input acts on the rate of the distance itself.
                rows[i] = [self._derivative(last, state, direction) for direction in inputs]
                allowed = float(barrier.alphas[0](last(state)))
                floors[i] = barrier.nu - allowed - self._derivative(last, state, drift)
                continue
            rate = self._along_drift(below[-1])
            rows[i] = [self._derivative(rate, state, direction) for direction in inputs]
            early = max(abs(self._derivative(h, state, way)) for h in below for way in inputs)
            if early > 1e-6 * max(1.0, *abs(rows[i])):
                raise InputError(
                    f"barrier {i} has a relative degree below {len(barrier.alphas)}: "
                    "the input acts on an earlier derivative"
                )
            # The last level but one plays the distance's part; its own margin is already in it.
            *_, alpha1, alpha2 = barrier.alphas
            margins = 0.0, float(barrier.margins[-1] if len(barrier.margins) else 0.0), barrier.nu
            least, _ = least_acceleration(
                below[-1](state), rate(state), (alpha1, alpha2), margins, math.inf
            )
            floors[i] = least - self._derivative(rate, state, drift)
        return rows, floors

    def _levels(self, barrier: Barrier) -> list[_Scalar]:
        """h - delta, then B, and so on: the input acts on the rate of the last."""
        delta, *margins = list(barrier.margins) or [0.0] * len(barrier.alphas)
        levels: list[_Scalar] = [lambda x: float(barrier.distance(x)) - delta]
        for alpha, margin in zip(barrier.alphas[:-1], margins, strict=True):
            levels.append(self._next_level(levels[-1], alpha, float(margin)))
        return levels

    def _next_level(self, h: _Scalar, alpha: ClassK, margin: float) -> _Scalar:
        rate = self._along_drift(h)
        return lambda x: barrier_value(rate(x), float(alpha(h(x))), margin)

    def _along_drift(self, h: _Scalar) -> _Scalar:
        return lambda x: self._derivative(h, x, np.asarray(self._drift(x), float))

    def _derivative(self, h: _Scalar, x: Array, direction: Array) -> float:
        length = math.hypot(*direction)
        if length == 0.0:
            return 0.0
        move = direction * (self._step / length)
        near, far = h(x + move) - h(x - move), h(x + 2 * move) - h(x - 2 * move)
        return (8 * near - far) * length / (12 * self._step)
