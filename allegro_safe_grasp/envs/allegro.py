"""In-hand manipulation as a Gymnasium environment, with the safety filter in the loop."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from allegro_safe_grasp.api.interface import SettingsLike, script_settings
from allegro_safe_grasp.api.sim_hand import SimHand
from allegro_safe_grasp.envs.policy import (
    OBSERVATION_LIMIT,
    RATE,
    apply_action,
    close_fingers,
    observe,
)
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.judge import about_normal

Values: TypeAlias = NDArray[np.float32]
Reward: TypeAlias = Callable[[Values, Values, dict[str, Any]], float]

_DROP_PENALTY = 1.0  # In the reward's unit, rad.
_CARRYING_TIME = 0.2  # s without the support before an episode begins.
_MOST_TRIES = 10  # To pick an object up.


def turning_reward(observation: Values, action: Values, info: dict[str, Any]) -> float:
    """The default reward: the object's turn about the palm's normal in rad, or -1 for a drop.

    Args:
        observation: The observation after the step. It is not used.
        action: The action of the step. It is not used.
        info: What the step returns as its `info`.
    """
    return -_DROP_PENALTY if info["dropped"] else float(info["turn"])


class AllegroEnv(gymnasium.Env[Values, Values]):
    """A simulated hand holds an object on its fingertips, and a policy moves its joint targets.

    Make it with `gymnasium.make("allegro_safe_grasp.envs:Allegro-v0")`. A step lasts 0.05 s.
    `observe` describes the observation, and `apply_action` the action. An episode begins with the
    object picked up. It is terminated when the object is dropped, and truncated after 10 s.

    Args:
        settings: A `Settings`, a dictionary of settings, or the name of a configuration file.
        protection: "catch" or "strict". It is "catch" unless this or `settings` says otherwise.
        reward: A function of the observation, the action and `info` that returns a number.
        render_mode: "rgb_array" makes `render` return a picture. "human" opens MuJoCo's viewer.
        **options: More arguments of `SimHand`, such as `flaws`, `mesh` and `record`.

    Attributes:
        hand: The `SimHand`.
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": RATE}  # noqa: RUF012

    def __init__(
        self,
        settings: SettingsLike = None,
        *,
        protection: str | None = None,
        reward: Reward = turning_reward,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode must be 'rgb_array' or 'human', not {render_mode!r:.40}")
        if not callable(reward):
            raise InputError("reward must be a function of the observation, the action and info")
        if fixed := {"scene", "seed", "view"} & set(options):
            raise InputError(f"the environment chooses the hand's {fixed.pop()} itself")
        settings = script_settings(settings, protection)
        options.setdefault("estimate_contacts", settings.filter.protection == "strict")
        self.hand = SimHand(settings, view=render_mode == "human", **options)
        self.render_mode, self._reward = render_mode, reward
        joints = len(self.hand.description.joints)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (joints,))
        self.observation_space = gymnasium.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (3 * joints,)
        )
        self._due = math.nan  # When the last step was due to end, on the hand's clock, s.
        self._rotation = np.eye(3)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Values, dict[str, Any]]:
        """Pick a new object up, and return the first observation and `info`.

        Args:
            seed: Makes this episode and the following ones repeatable.
            options: It is not used.

        Raises:
            InputError: The hand could not pick the object up in ten tries.
        """
        super().reset(seed=seed)
        hand = self.hand
        for _ in range(_MOST_TRIES):
            hand.restart(int(self.np_random.integers(2**63)))
            close_fingers(hand)
            hand.set_support(False)
            self._due = hand.wait(_CARRYING_TIME).time
            if not hand.dropped:
                self._rotation = hand.object_pose[1]
                return observe(hand.state), self._info()
        raise InputError(
            f"the hand dropped the object in each of {_MOST_TRIES} tries to pick it up; "
            "check the object's size, mass and friction"
        )

    def step(self, action: ArrayLike) -> tuple[Values, float, bool, bool, dict[str, Any]]:
        """Apply an action for 0.05 s.

        Args:
            action: 16 changes of the joint targets, each from -1 to 1.

        Returns:
            The observation, the reward, whether the object was dropped, False, and `info`.
        """
        if math.isnan(self._due):
            raise InputError("call reset() before step()")
        hand = self.hand
        apply_action(hand, action)
        self._due += 1 / RATE  # Counted from the start, so that whole cycles add up to the rate.
        observation, info = observe(hand.wait(self._due - hand.state.time)), self._info()
        reward = float(self._reward(observation, np.asarray(action, np.float32), info))
        return observation, reward, info["dropped"], False, info

    def render(self) -> Any:
        """Return a picture if `render_mode` is "rgb_array", and otherwise None."""
        return self.hand.render() if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        """Close the viewer and finish the recording."""
        self.hand.close()

    def _info(self) -> dict[str, Any]:
        state, (position, rotation) = self.hand.state, self.hand.object_pose
        turn, self._rotation = about_normal(rotation @ self._rotation.T), rotation.copy()
        return {
            "protected": state.protected,
            "caught": state.caught,
            "held_back": state.held_back,
            "note": state.note,
            "correction": state.correction,
            "dropped": self.hand.dropped,
            "object_position": position,
            "object_rotation": rotation,
            "turn": turn,
        }
