"""The compiled program against the plain one, on the states of real trials."""

import numpy as np
import pytest
import quadprog
from support.grasps import update
from support.oracle import Oracle

from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.staged import trial_loop


@pytest.mark.parametrize(
    ("seed", "changes"),
    [(105, {}), (197, {"filter.max_force": 9.0}), (325, {}), (478, {"filter.object_radius": 0.03})],
)
def test_rows_and_torque_agree(seed, changes):
    loop = trial_loop(Draw.from_seed(seed), Settings().replace(changes | {"filter.clearance": 0}))
    loop.run(0.6)
    given = loop.filter.description, loop.settings, loop.limits
    program, oracle, gravity = GraspProgram(*given), Oracle(*given), loop.plant.scene.gravity
    acted = set()
    for cycle in range(30):
        loop.run(0.006)
        held = None if cycle in (10, 11) else loop.contacts
        reserve = program.system.contacts.reserve[0]
        update(program, loop.sample, held, gravity)
        excess = program._work.ringing.excess
        oracle.step(loop.sample, held, gravity, reserve, excess)
        _, rows, floors = program.problem(loop.result.nominal)
        near = oracle.floors > -10.0  # No torque moves the others, so their direction is noise.
        assert np.abs(rows - oracle.rows)[near].max() <= 1e-9
        assert np.abs(floors - oracle.floors)[near].max() <= 1e-9
        assert (floors[~near] < -9.0).all()

        program.assume(loop.result.torque)
        answer = program.solve(loop.result.nominal)
        assert (floors <= oracle.floors + 1e-9)[near].all()  # Margins are only ever cut.
        expected = nearest(program.prepared, oracle.rows, floors)
        assert bool(answer.relaxed) == (expected is None)
        if expected is not None:
            assert np.abs(answer.torque - expected).max() <= 1e-9
            acted |= {
                name.split(", ")[1] for name, each in program.margins().items() if each.active
            }
    assert "slip" in acted


def nearest(nominal, rows, floors):
    try:
        return quadprog.solve_qp(np.eye(len(nominal)), nominal, rows.T, floors)[0]
    except ValueError:
        return None
