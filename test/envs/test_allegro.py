import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from allegro_safe_grasp.errors import InputError, SetupError

NAME = "allegro_safe_grasp.envs:Allegro-v0"
OPEN = -np.array([0, 1, 1, 1] * 3 + [0, 0, 1, 1], np.float32)


def test_it_passes_gymnasiums_checks_with_random_flaws():
    with gymnasium.make(NAME, flaws="random") as env:
        check_env(env.unwrapped, skip_render_check=True)


def test_worker_processes_give_the_same_steps_as_one_environment():
    envs = gymnasium.make_vec(NAME, 2, vectorization_mode="async")
    envs.reset(seed=[1, 2])
    observations, rewards, *_, infos = envs.step(np.stack([OPEN, -OPEN]))
    envs.close()
    with gymnasium.make(NAME) as env:
        env.reset(seed=2)
        observation, reward, *_, info = env.step(-OPEN)
    assert (observations[1] == observation).all() and rewards[1] == reward
    assert infos["note"][1] == info["note"] and (observations[0] != observation).any()


@pytest.mark.parametrize(("protection", "drops"), [("catch", True), ("strict", False)])
def test_only_strict_refuses_a_slow_opening_and_info_says_so(protection, drops):
    with gymnasium.make(NAME, protection=protection) as env:
        env.reset(seed=0)
        for _ in range(30):
            _, reward, terminated, _, info = env.step(OPEN)
            if terminated:
                break
    assert terminated == info["dropped"] == (reward == -1.0) == drops
    assert (np.abs(info["correction"]).max() > 0.01) == bool(info["held_back"]) != drops


def test_it_takes_a_mesh_and_a_reward_and_refuses_a_bad_action(tmp_path):
    trimesh = pytest.importorskip("trimesh")
    trimesh.creation.box([50, 90, 55]).export(tmp_path / "box.stl")
    options = {"mesh": tmp_path / "box.stl", "mesh_scale": 0.001, "mesh_mass": 0.05}
    with gymnasium.make(NAME, reward=lambda *step: step[2]["object_position"][0], **options) as env:
        _, info = env.reset(seed=0)
        env.step(np.zeros(16, np.float32))
        for bad in (np.zeros(4), np.full(16, np.nan)):
            with pytest.raises(InputError, match="the action"):
                env.step(bad)
        _, reward, terminated, *_ = env.step(np.zeros(16))
    assert not terminated and reward == pytest.approx(info["object_position"][0], abs=0.002)


def test_the_picture_shows_the_ball_and_follows_the_hand():
    with gymnasium.make(NAME, render_mode="rgb_array") as env:
        env.reset(seed=0)
        try:
            before = env.render()
        except SetupError as error:
            pytest.skip(str(error))
        env.step(OPEN)
        after = env.render()
    is_orange = before[..., 0].astype(int) - before[..., 2] > 60
    assert before.shape == (480, 640, 3) and is_orange.mean() > 0.005 and (before != after).any()


def test_the_training_example_runs_one_policy_in_gymnasium_and_on_the_emulator(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_policy.py"))
    example["make_env"].__globals__["SECONDS"] = 1
    twist = np.array([0.3, 0, 0, 0] * 3 + [0] * 4)
    ((simulated, dropped),) = example["run_in_gymnasium"](lambda _: twist, range(1))
    emulated, lost = example["run_on_emulator"](lambda _: twist, 0, lockstep=True)
    assert not (dropped or lost) and abs(simulated) > 0.05 and emulated * simulated > 0


def test_the_training_example_trains_and_loads_a_policy(tmp_path):
    pytest.importorskip("stable_baselines3")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_policy.py"))
    example["train"](str(tmp_path / "policy.zip"), 1)
    assert example["load"](str(tmp_path / "policy.zip"))(np.zeros(48, np.float32)).shape == (16,)
