from dataclasses import replace

import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.suites import SUITES
from allegro_safe_grasp.sim.trials.summary import upper_bound


def test_workers_do_not_change_the_result_and_impossible_draws_are_counted():
    draws = [replace(Draw.from_seed(seed), seconds=0.3) for seed in (5, 7)]
    draws.insert(1, replace(draws[0], seed=6, mass=10.0))
    ways = {"on": Settings(), "off": Settings().replace({"filter.enabled": False})}
    suite = SUITES["staged"]
    alone, shared = (run_batch(suite.scenario, draws, ways, workers) for workers in (1, 2))
    assert alone == shared
    assert [record["seed"] for record in alone.set_aside] == [6]
    figures = suite.report(alone)[0]["off"]
    assert (figures["held"], figures["failed_seeds"]) == (0, [5, 7])
    assert sum(group["count"] for group in figures["by_controller"].values()) == 2


@pytest.mark.parametrize(
    ("failures", "count", "bound"),
    [(0, 1000, 1 - 0.05**0.001), (1, 10, 0.39416), (99, 100, 0.95**0.01), (4, 4, 1.0), (0, 0, 1.0)],
)
def test_the_bound_is_clopper_and_pearsons(failures, count, bound):
    assert upper_bound(failures, count) == pytest.approx(bound, abs=1e-5)
