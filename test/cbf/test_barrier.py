import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from allegro_safe_grasp.cbf import (
    Arctangent,
    Barrier,
    BarrierFilter,
    Cubic,
    Linear,
    disturbance_margin,
    sampling_margin,
)
from allegro_safe_grasp.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=10, database=None)


class Tanh:
    def __call__(self, x):
        return 3 * math.tanh(x)

    def slope(self, x):
        return 3 / math.cosh(x) ** 2


def pendulum(x):
    return [x[1], 4 * math.sin(x[0])]


def two_motors(x):
    return [[0, 0], [1, 2 + math.cos(x[0])]]


def chain(x):
    return [*x[1:], 0.0]


def last_state(x):
    return np.eye(len(x))[-1]


def hold(drift, x, u, period):
    """The states while `u` acts on the last of them for one period."""
    rate = lambda _, x: np.add(drift(x), last_state(x) * u[0])  # noqa: E731
    return solve_ivp(rate, (0, period), x, t_eval=np.linspace(0, period, 4)[1:], rtol=1e-9).y.T


@pytest.mark.parametrize("alpha1", [Linear(2), Cubic(0.5), Arctangent(2), Tanh()])
def test_the_row_of_a_nonlinear_system_is_the_one_derived_on_paper(alpha1):
    alpha2, delta, beta, nu = Cubic(3), 0.1, 0.2, 0.3
    barrier = Barrier(lambda x: math.cos(x[0]), (alpha1, alpha2), (delta, beta), nu)
    safety = BarrierFilter(pendulum, two_motors, [barrier])
    for angle, speed in np.random.default_rng(0).uniform(-1.5, 1.5, (10, 2)):
        sin, cos = math.sin(angle), math.cos(angle)
        h, rate = cos - delta, -sin * speed
        b = rate + alpha1(h) - beta
        free = -cos * speed**2 - 4 * sin**2 + alpha1.slope(h) * rate
        rows, floors = safety.rows([angle, speed])
        assert rows[0] == pytest.approx([-sin, -sin * (2 + cos)], abs=1e-8)
        assert floors[0] == pytest.approx(nu - alpha2(b) - free, abs=1e-7)
        assert safety.values([angle, speed])[0] == pytest.approx([h, b], abs=1e-9)


def test_degree_three_repeats_the_construction():
    barrier = Barrier(lambda x: x[0], (Cubic(2), Linear(3), Linear(5)), (0.1, 0.2, 0.3), 0.4)
    p, v, a = 0.9, -0.7, 0.4
    h = p - 0.1
    b, b_rate = v + 2 * h**3 - 0.2, a + 6 * h**2 * v
    e, e_rate = b_rate + 3 * b - 0.3, 12 * h * v**2 + 6 * h**2 * a + 3 * b_rate
    rows, floors = BarrierFilter(chain, last_state, [barrier]).rows([p, v, a])
    assert (rows[0, 0], floors[0]) == pytest.approx((1, 0.4 - 5 * e - e_rate), abs=1e-5)


@settings(seeded, max_examples=4)
@given(push=st.floats(1, 50), gain=st.floats(2, 4))
def test_a_triple_integrator_comes_to_its_wall_and_stays_behind_it(push, gain):
    barrier = Barrier(lambda x: 1 - x[0], (Arctangent(gain), Linear(gain), Linear(gain)), nu=0.5)
    safety, path = BarrierFilter(chain, last_state, [barrier]), [np.zeros(3)]
    for _ in range(100):
        path.extend(hold(chain, path[-1], safety(path[-1], [push]), 0.04))
    assert 0.8 < max(x[0] for x in path) < 1


def test_nu_covers_what_changes_between_samples():
    def unstable(x):
        return [x[1], 3 * x[0]]

    def least_b(nu):
        barrier = Barrier(lambda x: 1 - x[0], (Linear(1), Linear(1)), nu=nu)
        safety = BarrierFilter(unstable, last_state, [barrier], lower=-5, upper=5)
        path = [np.array([0.0, 1.0])]  # On the edge: B = 0.
        for _ in range(40):
            path.extend(hold(unstable, path[-1], safety(path[-1], [5.0]), 0.02))
        return min(1 - position - speed for position, speed in path[1:])

    # B = 1 - x1 - x2 and L_f B = -3 x1 - x2, over 0 <= x1, x2 <= 1.
    nu = sampling_margin(0.02, drift=10**0.5, alpha=2**0.5, actuation=0, effort=5, speed=8.1)
    assert least_b(0.0) < -1e-3
    assert least_b(nu) > 0


def test_nu_is_the_papers_formula():
    constants = {"drift": 1, "alpha": 2, "actuation": 3, "effort": 4, "speed": 5}
    assert sampling_margin(0.1, **constants) == pytest.approx(75 / 9 * (math.exp(0.9) - 1))
    assert sampling_margin(0.0, **constants) == 0
    assert sampling_margin(0.1, **constants | {"drift": 0, "alpha": 0}) == pytest.approx(6)


def test_a_disturbance_margin_inverts_its_function():
    assert disturbance_margin(Linear(4), 2) == pytest.approx(0.5)
    assert disturbance_margin(Cubic(10), 0.08) == pytest.approx(0.2)
    assert disturbance_margin(Arctangent(2), 1) == pytest.approx(math.tan(0.5))
    assert disturbance_margin(Tanh(), 0) == 0
    with pytest.raises(InputError, match="no margin is enough"):
        disturbance_margin(Arctangent(1), 2)


@pytest.mark.parametrize("solver", ["quadprog", "daqp"])
def test_the_input_changes_only_as_far_as_it_must(solver):
    pytest.importorskip(solver)
    barrier = Barrier(lambda x: x[0], (Linear(1), Linear(1)))
    safety = BarrierFilter(chain, last_state, [barrier], lower=-3, upper=3, solver=solver)
    assert safety([1, 0], [0.25]) == [0.25]
    assert safety([1, 0], [-2]) == pytest.approx([-1])
    assert safety([1, 0], [9]) == pytest.approx([3])
    assert safety([1, -5], [0]) is None


def test_degree_one_has_the_closed_form_answer():
    """Outside a unit disc, at (2, 0): the row is 4 (u1 + wind) + (3 - delta) >= nu."""

    def answer(wind, **margins):
        disc = Barrier(lambda x: x @ x - 1.0, (Linear(1.0),), **margins)
        safety = BarrierFilter(lambda x: [wind, 0.0], lambda x: np.eye(2), [disc])
        return safety([2.0, 0.0], [-3.0, 0.5])

    assert answer(0.0) == pytest.approx([-0.75, 0.5])
    assert answer(-1.0, margins=(0.6,), nu=0.4) == pytest.approx([0.5, 0.5])


TWO = (Linear(1), Linear(1))


@pytest.mark.parametrize(
    ("arguments", "state", "cause"),
    [
        ((sum, ()), [1, 0], "one class-K function for each"),
        ((sum, (abs, abs)), [1, 0], "slope"),
        ((sum, TWO, (0.1,)), [1, 0], "needs 2 margins"),
        ((sum, TWO, (0.1, -0.1)), [1, 0], "0 or more"),
        ((sum, TWO), [1, 0], "relative degree below 2"),
        ((lambda x: x[0], TWO), [math.nan, 0], "not finite"),
        ((lambda x: x[0], TWO), [1, 0, 0], "one row for each state"),
    ],
)
def test_misuse_is_named(arguments, state, cause):
    with pytest.raises(InputError, match=cause):
        BarrierFilter(chain, lambda x: [0, 1], [Barrier(*arguments)])(state, [0])
