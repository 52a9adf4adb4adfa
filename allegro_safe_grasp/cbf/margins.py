"""Margins that are large enough for a known disturbance and sample period."""

import math

from allegro_safe_grasp.cbf.class_k import ClassK
from allegro_safe_grasp.errors import InputError


def disturbance_margin(alpha: ClassK, push: float) -> float:
    """Compute the margin that a barrier needs against a bounded disturbance d.

    It is the smallest m with `alpha(-m) <= -push`.

    Args:
        alpha: The barrier's class-K function: alpha1 for the margin delta, and alpha2 for beta.
        push: A bound on |dh/dx . d| for delta, or on |dB/dx . d| for beta.
    """
    from scipy.optimize import brentq  # Slow to import, and the nodes never need it.

    _require_size(push=push)
    if alpha(-1e12) > -push:
        raise InputError(f"{alpha} never reaches {-push}, so no margin is enough; raise its gain")
    return float(brentq(lambda margin: alpha(-margin) + push, 0.0, 1e12, maxiter=500))


def sampling_margin(
    period: float, *, drift: float, alpha: float, actuation: float, effort: float, speed: float
) -> float:
    """nu(T): the most that dB/dt + alpha2(B) can fall while an input is held for `period` s.

    The constants hold over the safe set, in Euclidean norms. They are the paper's c1 to c5.

    Args:
        period: T.
        drift: Lipschitz constant of L_f B.
        alpha: Lipschitz constant of alpha2(B(x)), in x.
        actuation: Lipschitz constant of L_g B.
        effort: Bound on the input.
        speed: Bound on dx/dt.
    """
    _require_size(
        period=period, drift=drift, alpha=alpha, actuation=actuation, effort=effort, speed=speed
    )
    rate, growth = (drift + alpha + actuation * effort) * speed, drift + alpha * effort
    try:
        return rate * (math.expm1(growth * period) / growth if growth else period)
    except OverflowError:
        raise InputError(f"no margin is enough for a period of {period} s; sample faster") from None


def _require_size(**values: float) -> None:
    for name, value in values.items():
        if not 0.0 <= value < math.inf:
            raise InputError(f"{name} must be finite, and 0 or more; got {value}")
