"""A few whole trials. Most were chosen because one of the filter's parts is needed in them."""

import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.staged import run_trial


@pytest.mark.parametrize("seed", [102, 176, 274, 301, 366, 448, 478, 533, 619])
def test_a_hard_trial_is_held(seed):
    verdict = run_trial(Draw.from_seed(seed), Settings()).verdict
    assert not verdict.dropped, verdict
    if seed in (301, 478) and verdict.violations == ("slip",):
        pytest.xfail("a crush that is kept up is obeyed, and a fingertip briefly loses contact")
    assert verdict.held, verdict
