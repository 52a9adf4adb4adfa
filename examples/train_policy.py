"""Train a policy that twists a ball, and then run it unchanged through `Hand` on the emulator.

python examples/train_policy.py train policy.zip   # Needs stable-baselines3.
python examples/train_policy.py run policy.zip
"""

import argparse
import os
from collections.abc import Callable

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Threads only slow a network this small.

import gymnasium
import numpy as np

from allegro_safe_grasp import Hand, Settings
from allegro_safe_grasp.envs import RATE, apply_action, close_fingers, observe
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

Policy = Callable[[np.ndarray], np.ndarray]
SECONDS = 3  # The length of an episode.
FLAWS = "measured-v4"


def make_env() -> gymnasium.Env:
    name = "allegro_safe_grasp.envs:Allegro-v0"
    return gymnasium.make(name, flaws=FLAWS, max_episode_steps=SECONDS * RATE)


def train(path: str, steps: int) -> None:
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    network = {"net_arch": [64, 64], "log_std_init": -0.7}
    model = PPO(
        "MlpPolicy", make_vec_env(make_env, n_envs=4), n_steps=256, batch_size=256, gamma=0.95,
        learning_rate=1e-3, policy_kwargs=network, seed=0, device="cpu", verbose=1,
    )  # fmt: skip
    model.learn(steps, log_interval=10)
    model.save(path)


def load(path: str) -> Policy:
    from stable_baselines3 import PPO

    model = PPO.load(path, device="cpu")
    return lambda observation: model.predict(observation, deterministic=True)[0]


def run_in_gymnasium(policy: Policy, seeds: range) -> list[tuple[float, bool]]:
    """For each seed: how far the ball turned (rad), and whether it was dropped."""
    results = []
    with make_env() as env:
        for seed in seeds:
            observation, _ = env.reset(seed=seed)
            turned, dropped, truncated = 0.0, False, False
            while not (dropped or truncated):
                observation, _, dropped, truncated, info = env.step(policy(observation))
                turned += info["turn"]
            results.append((turned, dropped))
    return results


def run_on_emulator(policy: Policy, seed: int, lockstep: bool = False) -> tuple[float, bool]:
    """Over CAN: how far the fingertips turned (rad), and whether the ball was dropped.

    On a real hand, leave out the lines that use `emulator`.
    """
    settings = Settings().replace({"can.interface": "socketcand", "node.lockstep": lockstep})
    options = {"scene": "pick-up", "hand": FLAWS, "seed": seed, "lockstep": lockstep}
    with (
        EmulatorProcess(settings, **options) as emulator,
        Hand(settings.replace({"can.port": emulator.port})) as hand,
    ):
        close_fingers(hand)
        emulator.support(False)
        for state in hand.loop(RATE, SECONDS):
            apply_action(hand, policy(observe(state)))
        truth = emulator.status()
    return truth["twist_rad"], "dropped" in truth["violations"]


def report(where: str, results: list[tuple[float, bool]]) -> None:
    turns = [turned for turned, dropped in results if not dropped]
    mean = f"{np.mean(turns):+.2f} rad on average" if turns else "nothing"
    print(f"{where}: dropped {len(results) - len(turns)} of {len(results)}; turned {mean}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=("train", "run"))
    parser.add_argument("path", help="the policy's file")
    parser.add_argument("--steps", type=int, default=40_000, help="of training (40000)")
    parser.add_argument("--episodes", type=int, default=10, help="of each run (10)")
    parser.add_argument("--seed", type=int, default=0, help="of the first episode (0)")
    args = parser.parse_args()
    if args.job == "train":
        train(args.path, args.steps)
        return
    policy, seeds = load(args.path), range(args.seed, args.seed + args.episodes)
    random = np.random.default_rng(args.seed)
    report("Zero actions", run_in_gymnasium(lambda _: np.zeros(16), seeds))
    report("Random actions", run_in_gymnasium(lambda _: random.uniform(-1, 1, 16), seeds))
    report("The policy in Gymnasium", run_in_gymnasium(policy, seeds))
    report("The policy through Hand", [run_on_emulator(policy, seed) for seed in seeds])


if __name__ == "__main__":
    main()
