"""The robust barrier condition of relative degree two, as one row of a QP.

For a distance h to a limit, with margins delta, beta and nu:

    B = dh/dt + alpha1(h - delta) - beta,        dB/dt + alpha2(B) >= nu.

`BarrierFilter` runs it as plain Python, with any class-K functions. The grasp filter runs the same
code compiled, with the built-in ones.
"""

from collections.abc import Callable
from typing import Any

from allegro_safe_grasp.cbf.class_k import ClassK, class_k
from allegro_safe_grasp.compiled import kernel


@kernel
def barrier_value(rate: float, alpha1: float, beta: float) -> float:
    """B, from dh/dt and the value of alpha1(h - delta)."""
    return rate + alpha1 - beta


def _condition(
    value_and_slope: Callable[[Any, float], tuple[float, float]],
) -> Callable[..., tuple[float, bool]]:
    def least_acceleration(
        distance: float, rate: float, alphas: tuple[Any, Any], margins: tuple[float, float, float],
        top_speed: float,
    ) -> tuple[float, bool]:  # fmt: skip
        """The floor of the row `d2h/dt2 >= floor`, and whether `top_speed` is what sets it.

        Args:
            distance, rate: h and dh/dt.
            alphas: alpha1 and alpha2.
            margins: delta, beta and nu.
            top_speed: The limit is never approached faster than this, however far away it is.
        """
        delta, beta, nu = margins
        alpha1, slope = value_and_slope(alphas[0], distance - delta)
        capped = alpha1 - beta > top_speed
        if capped:
            alpha1, slope = top_speed + beta, 0.0
        alpha2, _ = value_and_slope(alphas[1], barrier_value(rate, alpha1, beta))
        return nu - alpha2 - slope * rate, capped

    return least_acceleration


def _of_any(alpha: ClassK, x: float) -> tuple[float, float]:
    return float(alpha(x)), float(alpha.slope(x))


@kernel
def _of_built_in(shape_and_gain: tuple[int, float], x: float) -> tuple[float, float]:
    return class_k(shape_and_gain[0], shape_and_gain[1], x)


least_acceleration = _condition(_of_any)
compiled_least_acceleration = kernel(_condition(_of_built_in))
