from dataclasses import replace

import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.batch import run_batch
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.summary import summarise, table, upper_bound


def test_workers_do_not_change_the_result_and_impossible_draws_are_counted():
    draws = [replace(Draw.from_seed(seed), seconds=0.3) for seed in (5, 7)]
    draws.insert(1, replace(draws[0], mass=10.0))
    ways = {"on": Settings(), "off": Settings().replace({"filter.enabled": False})}
    alone, shared = run_batch(draws, ways, workers=1), run_batch(draws, ways, workers=2)
    assert alone == shared
    assert alone.set_aside == [draws[1]]
    assert [trial.draw for trial in alone.trials["off"]] == [draws[0], draws[2]]
    figures = summarise(alone.trials["off"])
    assert (figures["held"], figures["failed_seeds"]) == (0, [5, 7])
    assert sum(group["count"] for group in figures["by_controller"].values()) == 2
    assert f"0 / {figures['dropped']}" in table(alone)


@pytest.mark.parametrize(
    ("failures", "count", "bound"),
    [(0, 1000, 1 - 0.05**0.001), (1, 10, 0.39416), (99, 100, 0.95**0.01), (4, 4, 1.0), (0, 0, 1.0)],
)
def test_the_bound_is_clopper_and_pearsons(failures, count, bound):
    assert upper_bound(failures, count) == pytest.approx(bound, abs=1e-5)
