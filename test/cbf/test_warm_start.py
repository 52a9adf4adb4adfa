"""The warm start against quadprog, on problems that drift, repeat rows and become infeasible."""

import numpy as np
import pytest
import quadprog

from allegro_safe_grasp.cbf import qp


def drifting(seed, steps=60):
    random = np.random.default_rng(seed)
    nominal, rows = random.normal(0, 2, 8), random.normal(0, 1, (40, 8))
    for step in range(steps):
        nominal, rows = nominal + random.normal(0, 0.2, 8), rows + random.normal(0, 0.03, (40, 8))
        rows[-1], rows[-2] = rows[0], rows[1] + rows[2]
        unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        count = 40 - step % 3
        yield nominal, unit[:count], (random.normal(0, 0.05, 40) + 0.3 * np.sin(step / 5))[:count]


@pytest.mark.parametrize("seed", range(5))
def test_it_answers_as_quadprog_does_without_calling_it(seed, monkeypatch):
    problems = list(drifting(seed))
    expected = [qp.nearest(*problem) for problem in problems]
    assert 10 < sum(each is None for each in expected) < 50
    monkeypatch.setattr(quadprog, "solve_qp", None)
    repeated = qp.Repeated(8)
    for problem, answer in zip(problems, expected, strict=True):
        assert repeated(*problem) == (None if answer is None else pytest.approx(answer, abs=1e-9))


def test_a_row_that_is_not_finite_is_never_passed_over():
    assert qp.Repeated(2)(np.zeros(2), np.eye(2), np.array([1.0, np.nan])) is None
