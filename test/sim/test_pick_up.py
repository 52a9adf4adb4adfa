import pytest

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.pick_up import pick_up_scene, run_pick_up


@pytest.mark.parametrize(
    ("seed", "changes"), [(2, {}), (3, {"hand.side": "left"}), (4, {"hand.version": "v5"})]
)
def test_the_ball_is_picked_up_turned_and_released(seed, changes):
    settings = Settings().replace(changes)
    loop, twists = Loop(pick_up_scene(settings, seed), settings, seed=seed), []
    loop.observers.append(lambda loop: loop.cycles % 50 or twists.append(loop.judge.twist()))
    assert run_pick_up(loop)
    verdict = loop.judge.verdict()
    assert verdict.held
    assert verdict.judged > 2.0
    assert min(twists) < -0.15


def test_without_the_filter_a_twist_out_of_reach_fails():
    settings = Settings().replace({"filter.enabled": False})
    loop = Loop(pick_up_scene(settings), settings)
    run_pick_up(loop, twist=-1.5)
    assert not loop.judge.verdict().held
