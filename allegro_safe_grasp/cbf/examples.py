"""The paper's Example 1, a point kept in 1 <= x1 <= 4, and the same point sampled and disturbed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.barrier import Barrier, BarrierFilter
from allegro_safe_grasp.cbf.class_k import Arctangent, ClassK, Cubic, Linear
from allegro_safe_grasp.cbf.margins import disturbance_margin, sampling_margin

LOW, HIGH = 1.0, 4.0
PRINTED_ALPHAS = {"h": Linear(1.0), "0.15 h³": Cubic(0.15), "2 atan(h)": Arctangent(2.0)}

PERIOD = 0.04
EFFORT = 6.0
DISTURBANCE = (0.05, 0.4)  # Bounds on what is added to dx1/dt and to dx2/dt.
_ALPHA1, _ALPHA2 = Linear(1.0), Linear(2.0)
_SUBSTEPS = 5


def double_integrator(
    alphas: Sequence[ClassK] = (_ALPHA1, _ALPHA2), margins: Sequence[float] = (), nu: float = 0.0
) -> BarrierFilter:
    """The filter for dx1/dt = x2, dx2/dt = u."""
    distances = (lambda x: x[0] - LOW, lambda x: HIGH - x[0])
    barriers = [Barrier(distance, alphas, margins, nu) for distance in distances]
    return BarrierFilter(
        lambda x: [x[1], 0.0], lambda x: [[0.0], [1.0]], barriers, lower=-EFFORT, upper=EFFORT
    )


def velocity_bounds(alpha1: ClassK, positions: Array) -> tuple[Array, Array]:
    """The least and greatest x2 at each x1 for which both barriers are 0 or more."""
    safety = double_integrator((alpha1, _ALPHA2))
    at_rest = np.array([safety.values([position, 0.0]) for position in positions])
    return -at_rest[:, 0, 1], at_rest[:, 1, 1]


def computed_margins() -> tuple[tuple[float, float], float]:
    """((delta, beta), nu) for `PERIOD` and `DISTURBANCE`, with B = ±x2 + k1 (h - delta) - beta."""
    k1, k2 = _ALPHA1.gain, _ALPHA2.gain
    delta = disturbance_margin(_ALPHA1, DISTURBANCE[0])
    beta = disturbance_margin(_ALPHA2, k1 * DISTURBANCE[0] + DISTURBANCE[1])
    speed = math.hypot(k1 * (HIGH - LOW) + DISTURBANCE[0], EFFORT + DISTURBANCE[1])
    nu = sampling_margin(
        PERIOD, drift=k1, alpha=k2 * math.hypot(k1, 1.0), actuation=0.0, effort=EFFORT, speed=speed
    )
    return (delta, beta), nu


def run(
    safety: BarrierFilter,
    start: Sequence[float],
    nominal: Callable[[float], float],
    disturbance: Callable[[float], Sequence[float]],
    seconds: float,
) -> Array:
    """Rows of (t, x1, x2), between the samples too. Both functions take the time."""
    path, step = [(0.0, *start)], PERIOD / _SUBSTEPS
    for _ in range(round(seconds / PERIOD)):
        time, position, speed = path[-1]
        u = safety([position, speed], [nominal(time)])
        if u is None:  # No input is safe: the run ends here.
            break
        for _ in range(_SUBSTEPS):
            slip, push = disturbance(time)
            position += (speed + slip + (u[0] + push) * step / 2) * step
            speed += (u[0] + push) * step
            time += step
            path.append((time, position, speed))
    return np.array(path)


def worst_case(with_margins: bool) -> Array:
    """Input and disturbance both push up for 6 s, then down for 6 s."""

    def way(time: float) -> float:
        return 1.0 if time < 6.0 else -1.0

    margins, nu = computed_margins() if with_margins else ((), 0.0)
    return run(
        double_integrator(margins=margins, nu=nu),
        (2.5, 0.0),
        lambda time: EFFORT * way(time),
        lambda time: [bound * way(time) for bound in DISTURBANCE],
        12.0,
    )
