"""A step of the Gymnasium environment, against the MuJoCo steps inside it.

Each step is taken twice from the same state, one straight after the other: once by the environment,
and once by MuJoCo alone, with the torques that the environment applied. Both are timed in CPU time.
"""

import copy
import json
import time
from typing import Any

import gymnasium
import mujoco
import numpy as np

EPISODES, STEPS = 6, 50
NOISE = 0.2  # The size of the random actions. The hand keeps hold of the ball.


def physics_alone(model: mujoco.MjModel, data: mujoco.MjData, calls: list[Any]) -> int:
    """Repeat the environment's calls of `mj_step`, and return the time inside them, ns."""
    start = time.thread_time_ns()
    for torque, steps in calls:
        data.qfrc_applied = torque
        mujoco.mj_step(model, data, steps)
    return time.thread_time_ns() - start


def episode(env: gymnasium.Env, seed: int, calls: list[Any] | None = None) -> list[Any]:
    """The time of each step, and of its physics alone if `calls` has the calls of each step."""
    env.reset(seed=seed)
    plant, random, rows = env.unwrapped.hand._plant, np.random.default_rng(seed), []
    for number in range(STEPS):
        action = random.uniform(-NOISE, NOISE, 16).astype(np.float32)
        before = copy.copy(plant.data)
        start = time.thread_time_ns()
        dropped = env.step(action)[2]
        whole = time.thread_time_ns() - start
        if dropped:
            break
        rows.append((whole, physics_alone(plant.model, before, calls[number]) if calls else 0))
    return rows


def physics_calls(env: gymnasium.Env, seed: int) -> list[Any]:
    """Play an episode, and note the arguments of each call of `mj_step`, step by step."""
    calls: list[Any] = [[]]
    real_physics, real_step = mujoco.mj_step, env.step

    def physics(model: mujoco.MjModel, data: mujoco.MjData, steps: int = 1) -> None:
        calls[-1].append((data.qfrc_applied.copy(), steps))
        real_physics(model, data, steps)

    def step(action: Any) -> Any:
        calls.append([])
        return real_step(action)

    mujoco.mj_step, env.step = physics, step
    try:
        episode(env, seed)
    finally:
        mujoco.mj_step = real_physics
        del env.step
    return calls[1:]


def measure() -> dict[str, float]:
    figures = {}
    for protection in ("catch", "strict"):
        with gymnasium.make("allegro_safe_grasp.envs:Allegro-v0", protection=protection) as env:
            rows = [
                row
                for seed in range(EPISODES)
                for row in episode(env, seed, physics_calls(env, seed))
            ]
        whole, physics = np.mean(rows, axis=0)
        figures[f"{protection}_over_physics"] = float(whole / physics)
        figures[f"{protection}_env_step_ms"] = float(whole / 1e6)
    return figures


if __name__ == "__main__":
    print(json.dumps(measure()))
