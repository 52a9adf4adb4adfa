from pathlib import Path

import numpy as np
import pytest
from support.holding import watch

from allegro_safe_grasp import GraspController, Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene

TABLE = f"{Path(__file__).parents[2] / 'examples' / 'custom_constraint.py'}:Table"


@pytest.mark.parametrize("constraints", [[], [TABLE]])
def test_the_table_keeps_the_fingertips_down(constraints):
    settings = Settings().replace({"filter.constraints": constraints})
    controller = GraspController(settings)
    controller.set_goal(np.zeros(3), np.eye(3))
    loop = Loop(twist_scene(settings), settings, controller.step)
    loop.run(0.3)
    controller.set_goal([0.02, 0.0, 0.0], np.eye(3))
    heights = watch(loop, lambda loop: loop.plant.tip_positions()[:, 0].max())
    loop.run(1.0)
    assert loop.judge.verdict().held
    assert (max(heights) < 0.085) == bool(constraints)
    acting = [name for name, margin in loop.filter.margins().items() if margin.active]
    assert any(name.endswith("table") for name in acting) == bool(constraints)
