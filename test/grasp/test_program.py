"""One cycle's QP: its slacks, its fallback, and constraints of the user's own."""

import numpy as np
import pytest
import quadprog
from support.grasps import HAND, TORQUE, program, random_grasp, squeeze, update

from allegro_safe_grasp.cbf import Barrier, BarrierFilter, Cubic, Linear, qp
from allegro_safe_grasp.errors import ConfigError, InputError
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Priority, each_joint
from allegro_safe_grasp.grasp.constraints.rows import append_row
from allegro_safe_grasp.grasp.custom import Limit
from allegro_safe_grasp.grasp.program import table
from allegro_safe_grasp.grasp.safety_filter import SafetyFilter
from allegro_safe_grasp.hand.sample import JointSample

GRASP = random_grasp(0, speed=0.0, spread=0.0)
BLIND = {"filter.observer_rate": 0}
ZERO = np.zeros(16)


def answer(values=(), limits=TORQUE, nominal=ZERO, sample=GRASP.sample, constraints=()):
    solver = program(BLIND | dict(values), limits, constraints)
    solver.assume(squeeze(GRASP))
    update(solver, sample, GRASP.contacts)
    return solver.solve(nominal), solver


def least(solver, ending):
    return min(each.distance for name, each in solver.margins().items() if name.endswith(ending))


def test_a_limp_controller_is_made_to_squeeze_with_friction_to_spare():
    result, solver = answer()
    assert not result.relaxed
    assert least(solver, "slip") >= 1.0
    assert solver.margins()["index, slip"].active


@pytest.mark.parametrize(("ceiling", "within"), [(0.0, False), (3.0, True)])
def test_the_ceiling_bounds_every_normal_force(ceiling, within):
    result, solver = answer({"filter.max_force": ceiling}, nominal=squeeze(GRASP, 10.0))
    pressing = np.sum(solver.forces() * solver.state.frame[:, 2], axis=1)
    assert not result.relaxed and (pressing.max() < 3.0 + 1e-6) == within


def test_a_margin_that_cannot_be_had_yields_before_any_barrier():
    result, solver = answer({"filter.force_margin": 30.0, "filter.margin_share": 1.0})
    assert result.relaxed in (Priority.FORCE_MARGINS, Priority.PRECAUTIONS)
    assert 1.0 < least(solver, "slip") < 30.0


def test_a_hand_too_weak_for_its_own_weight_gives_up_friction_but_never_the_torque_bounds():
    result, _ = answer({"filter.friction": 0.1}, TORQUE / 500)
    assert result.relaxed == Priority.FRICTION and not result.failed
    assert np.abs(result.torque).max() <= 0.0013


def opposed(hand, grasp):
    """Two limits on one joint, both crossed."""
    for sign in (1.0, -1.0):
        yield Limit(f"side {sign:+}", -0.1, 0.0, sign * grasp.joint_acceleration[1])


def test_barriers_in_conflict_yield_and_friction_does_not():
    result, solver = answer(constraints=[opposed])
    assert result.relaxed == Priority.BARRIERS
    assert least(solver, "slip") > 0.0


def test_a_failing_solver_keeps_the_last_squeeze_and_hands_over_the_problem(monkeypatch):
    solver = answer()[1]
    last = solver.solve(ZERO).torque

    def fail(*_):
        raise ValueError

    monkeypatch.setattr(solver._nearest, "_attempt_first", lambda *_: qp.UNSETTLED)
    monkeypatch.setattr(solver._nearest_relaxed, "_attempt", lambda *_: qp.UNSETTLED)
    monkeypatch.setattr(quadprog, "solve_qp", fail)
    result = solver.solve(-TORQUE)
    assert result.failed and np.array_equal(result.torque, last)
    assert np.array_equal(result.problem.nominal, -TORQUE)


def test_a_constraint_that_is_not_finite_never_lets_the_nominal_torque_through():
    def broken(hand, grasp):
        return [Limit("broken", np.nan, 0.0, grasp.joint_acceleration[0])]

    result, _ = answer(nominal=-TORQUE, constraints=[broken])
    assert result.failed and np.array_equal(result.torque, squeeze(GRASP))


def test_a_joint_running_at_its_limit_is_braked():
    solver, position = program(BLIND), (HAND.lower + HAND.upper) / 2
    position[6], velocity = HAND.upper[6] - 0.1, 3.0 * np.eye(16)[6]
    update(solver, JointSample(0.0, position, velocity, ZERO), None)
    torque = solver.solve(ZERO).torque
    assert solver.state.joint_acceleration[6] @ np.append(torque, 1.0) < -100.0
    assert solver.margins()["middle joint 2, upper limit"] == (pytest.approx(0.1), True)


def test_mistakes_in_a_constraint_are_named(tmp_path):
    with pytest.raises(InputError, match=r"'short'.*one entry a joint"):
        SafetyFilter(constraints=[lambda hand, grasp: [Limit("short", 1.0, 0.0, np.zeros(3))]])
    with pytest.raises(ConfigError, match="not an existing file"):
        program({"filter.constraints": ["absent.py:Mine"]})
    (tmp_path / "mine.py").write_text("1 / 0")
    with pytest.raises(ConfigError, match="ZeroDivisionError"):
        program({"filter.constraints": [f"{tmp_path / 'mine.py'}:Mine"]})


@pytest.mark.parametrize("alpha2", [Linear(50.0), Cubic(10.0)])
def test_a_limit_and_a_barrier_on_the_same_system_give_the_same_row(alpha2):
    """Two joints are kept 0.2 rad apart, on the dynamics frozen at one state."""
    apart = np.eye(16)[1] - np.eye(16)[5]

    def limit(hand, grasp):
        distance, rate = apart @ grasp.position + 0.2, apart @ grasp.velocity
        return [Limit("apart", distance, rate, apart @ grasp.joint_acceleration, 0.04, 0.1)]

    shape = {"filter.alpha2": type(alpha2).__name__, "filter.alpha2_gain": alpha2.gain}
    solver, moving = program(BLIND | shape, constraints=[limit]), random_grasp(1)
    update(solver, moving.sample, moving.contacts)
    motion = solver.state.joint_acceleration
    general = BarrierFilter(
        lambda x: np.concatenate([x[16:], motion[:, -1]]),
        lambda x: np.vstack([np.zeros((16, 16)), motion[:, :-1]]),
        [Barrier(lambda x: apart @ x[:16] + 0.2, (Linear(6.0), alpha2), (0.04, 0.1), nu=0.01)],
    )
    (row,), (floor,) = general.rows(np.concatenate(moving.sample[1:3]))
    _, rows, floors = solver.problem(ZERO)
    assert rows[-1] == pytest.approx(row / np.linalg.norm(row), abs=1e-8)
    assert floors[-1] == pytest.approx(floor / np.linalg.norm(row), abs=1e-8)


def test_a_barrier_cannot_write_more_rows_than_it_declares(monkeypatch):
    def write(rows, system, _):
        for joint in range(1000 * system.contacts.active.any()):
            append_row(rows, 0, joint % 16, system.grasp.joint_acceleration[joint % 16], 0.0, 0.0)

    greedy = Constraint((Kind("greedy", each_joint, Priority.BARRIERS),), lambda hand: 3, write)
    monkeypatch.setattr(table, "CONSTRAINTS", (greedy,))
    solver = program()
    with pytest.raises(table.TooManyRows, match="greedy") as caught:
        update(solver, GRASP.sample, GRASP.contacts)
    assert (caught.value.written, caught.value.capacity) == (1000, 3)
    assert sum(name.endswith("greedy") for name in solver.margins()) == 3


def test_a_precaution_that_starts_out_broken_does_not_push_back():
    result, solver = answer({"filter.least_lever": 0.06}, nominal=squeeze(GRASP))
    assert least(solver, "singular pose") < 0.06
    usual = answer({"filter.least_lever": 0.0}, nominal=squeeze(GRASP))[1]
    motion, asked = (
        np.abs(each.state.joint_acceleration @ np.append(each._last_torque, 1.0)).max()
        for each in (solver, usual)
    )
    assert not result.relaxed and motion <= asked + 1e-6
