"""The Gymnasium environment `Allegro-v0`. Importing this package registers it.

The names in `__all__` are public.
"""

from allegro_safe_grasp.errors import SetupError

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise SetupError(
        "the environment needs Gymnasium; install this package with its extra `gym`"
    ) from error

from allegro_safe_grasp.envs.allegro import AllegroEnv, turning_reward
from allegro_safe_grasp.envs.policy import RATE, apply_action, close_fingers, observe

__all__ = ["RATE", "AllegroEnv", "apply_action", "close_fingers", "observe", "turning_reward"]

gymnasium.register("Allegro-v0", f"{__name__}:AllegroEnv", max_episode_steps=10 * RATE)
