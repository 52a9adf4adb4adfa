import numpy as np
import pytest
import quadprog

from allegro_safe_grasp.cbf.qp import Problem, nearest, solve_qp
from allegro_safe_grasp.errors import ConfigError, InputError

ROWS, FLOORS = np.array([[1.0, 1.0]]), np.array([2.0])


@pytest.mark.parametrize("solver", ["quadprog", "daqp"])
def test_every_back_end_projects_onto_rows_and_bounds(solver):
    assert solve_qp([0, 0], ROWS, FLOORS, solver=solver) == pytest.approx([1, 1])
    assert solve_qp([0, 0], ROWS, FLOORS, upper=[0.5, 9], solver=solver) == pytest.approx(
        [0.5, 1.5]
    )
    assert solve_qp([0, 0], ROWS, FLOORS, upper=0.5, solver=solver) is None


def test_a_safe_input_passes_bit_for_bit():
    assert solve_qp([0.1 + 0.2, 3], ROWS, FLOORS).tolist() == [0.1 + 0.2, 3]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_row_that_is_not_finite_is_never_skipped(bad):
    rows, floors = np.array([[1.0, 1.0], [bad, 0.0]]), np.array([2.0, 5.0])
    assert nearest(np.zeros(2), rows, floors) is None
    with pytest.raises(InputError, match="not finite"):
        solve_qp([0, 0], rows, floors)


@pytest.mark.parametrize("wrong", [[0.9, 1.0], [np.nan, 9.0]])
def test_a_wrong_answer_is_refused(monkeypatch, wrong):
    monkeypatch.setattr(quadprog, "solve_qp", lambda *_: (np.array(wrong),))
    assert nearest(np.zeros(2), ROWS, FLOORS) is None


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="shape"):
        solve_qp([0, 0, 0], ROWS, FLOORS)
    with pytest.raises(ConfigError, match=r"qp\.solver.*quadprog"):
        solve_qp([0, 0], ROWS, FLOORS, solver="quadprg")


def test_a_saved_problem_can_be_solved_again(tmp_path):
    Problem(np.zeros(2), ROWS, FLOORS).save(tmp_path / "qp.npz")
    assert solve_qp(*Problem(**np.load(tmp_path / "qp.npz"))) == pytest.approx([1, 1])
