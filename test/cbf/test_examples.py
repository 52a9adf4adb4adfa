import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from allegro_safe_grasp.cbf import examples

unit = st.one_of(st.sampled_from([-1.0, 1.0]), st.floats(-1, 1))


@pytest.mark.parametrize(
    ("name", "alpha"),
    [
        ("h", lambda h: h),
        ("0.15 h³", lambda h: 0.15 * h**3),
        ("2 atan(h)", lambda h: 2 * np.arctan(h)),
    ],
)
def test_example_1_bounds_the_speed(name, alpha):
    x = np.linspace(1, 4, 7)
    least, greatest = examples.velocity_bounds(examples.PRINTED_ALPHAS[name], x)
    assert least == pytest.approx(-alpha(x - 1))
    assert greatest == pytest.approx(alpha(4 - x))


def test_the_point_leaves_without_margins_and_stays_with_them():
    bare, robust = examples.worst_case(False), examples.worst_case(True)
    assert bare[:, 1].min() < 0.8 and bare[:, 1].max() > 4.2
    assert robust[-1, 0] == pytest.approx(12)
    assert 1 < robust[:, 1].min() < 2 and 3 < robust[:, 1].max() < 4


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    position=st.floats(1.05, 3.95),
    share=unit,
    moves=st.lists(st.tuples(unit, unit, unit), min_size=1, max_size=6),
    dwell=st.floats(0.01, 2),
)
def test_the_set_is_forward_invariant(position, share, moves, dwell):
    margins, nu = examples.computed_margins()
    safety = examples.double_integrator(margins=margins, nu=nu)
    (_, down), (_, up) = safety.values([position, 0])
    speed = (up - down) / 2 + share * (up + down) / 2  # Anywhere in the set, its edges too.
    assume(np.min(safety.values([position, speed])) > -1e-9)

    def move(time):
        return np.array(moves[int(time / dwell) % len(moves)])

    path = examples.run(
        safety,
        (position, speed),
        lambda time: 100 * move(time)[0],
        lambda time: move(time)[1:] * examples.DISTURBANCE,
        2.0,
    )
    time, x1, x2 = path.T
    assert time[-1] == pytest.approx(2)
    assert np.all((x1 >= 1) & (x1 <= 4))
    assert np.all((x2 >= -(x1 - 1 - margins[0])) & (x2 <= 4 - x1 - margins[0]))
