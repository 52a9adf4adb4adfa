"""The robust barrier condition of relative degree two.

For a distance h to a limit, with margins delta, beta and nu:

    B = dh/dt + alpha1(h - delta) - beta,        dB/dt + alpha2(B) >= nu.

The class-K functions come in already evaluated, so that compiled code and a user's Python
functions share these formulas.
"""

from allegro_safe_grasp.compiled import kernel


@kernel
def barrier_value(rate: float, alpha1: float, beta: float) -> float:
    """B, from dh/dt and alpha1(h - delta)."""
    return rate + alpha1 - beta


@kernel
def least_acceleration(rate: float, alpha1_slope: float, alpha2: float, nu: float) -> float:
    """The least d2h/dt2 allowed, from dh/dt, the slope of alpha1 at h - delta, and alpha2(B)."""
    return nu - alpha2 - alpha1_slope * rate
