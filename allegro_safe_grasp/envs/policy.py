"""How a policy sees and moves a hand. The environment and the real hand share these functions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allegro_safe_grasp.api.interface import HandInterface, finite_values
from allegro_safe_grasp.api.status import HandStatus
from allegro_safe_grasp.arrays import Array

RATE = 20  # Hz
MOST_CHANGE = 0.05  # rad by which an action of 1 moves a target.
OBSERVATION_LIMIT = 10.0  # rad or rad/s. The joints are rated for 9.5 rad/s.
_OPENING_TIME, _CLOSING_TIME = 0.6, 0.8  # s


def close_fingers(hand: HandInterface) -> None:
    """Open the hand, and close four fingertips by position control, as each episode begins.

    Args:
        hand: A `Hand` or a `SimHand`, with an object between its fingertips.
    """
    hand.command("ready")
    hand.wait(_OPENING_TIME)
    hand.command("grasp_4")
    hand.wait(_CLOSING_TIME)


def observe(state: HandStatus) -> NDArray[np.float32]:
    """Make the environment's observation from the state of a hand.

    Args:
        state: The `state` of a `Hand` or a `SimHand`.

    Returns:
        48 numbers: the 16 joint angles (rad), the 16 joint speeds (rad/s), and how far each of the
        16 applied targets is ahead of its joint (rad). Each is clipped to between -10 and 10.
    """
    values = np.concatenate((state.position, state.velocity, _targets(state) - state.position))
    return values.clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT).astype(np.float32)


def apply_action(hand: HandInterface, action: ArrayLike) -> None:
    """Move a hand's joint targets as the environment does for this action.

    The change is added to the applied targets, so a target cannot run away while the filter holds
    the hand back. The new targets are clipped to the joint limits.

    Args:
        hand: A `Hand` or a `SimHand`.
        action: 16 numbers, which are clipped to between -1 and 1. A 1 adds 0.05 rad to a target.
    """
    model = hand.description
    change = MOST_CHANGE * finite_values(action, len(model.joints), "the action").clip(-1.0, 1.0)
    hand.set_targets((_targets(hand.state) + change).clip(model.lower, model.upper))


def _targets(state: HandStatus) -> Array:
    return state.position if state.applied_targets is None else state.applied_targets
