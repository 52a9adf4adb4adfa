"""Hands for tests of the descriptions."""

import numpy as np

from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings

POSE = np.array([0.1, 0.5, 0.6, 0.7] * 3 + [1.0, 0.5, 0.6, 0.7])
GRAVITY = np.array([-9.0, 2.0, 3.0])


def settings_for(**hand):
    return Settings().replace({f"hand.{key}": value for key, value in hand.items()})


def hand_for(**hand):
    return load_hand(settings_for(**hand))


def state_at(description, position):
    return HandModel(description).update(position, np.zeros(16), GRAVITY)


def mirrored(position, version):
    """The left hand's angles that mirror a right hand's."""
    left = position * np.array([-1, 1, 1, 1] * 3 + [-1 if version == "v5" else 1] * 4)
    left[13] += np.pi if version == "v5" else 0
    return left
