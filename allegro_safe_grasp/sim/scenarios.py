"""The scenes of the Allegro Hand that the commands offer."""

import numpy as np

from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body

_BALL_CENTRE = (0.0789, 0.0064, 0.0249)
_GRASP = (
    (-0.0326, 0.4086, 0.9539, 0.9272),
    (0.0797, 0.4308, 0.5340, 1.1452),
    (0.1871, 0.4305, 0.9555, 0.9144),
    (1.0279, 0.8844, 0.7840, 1.2292),
)


def twist_scene(settings: Settings, seed: int = 0) -> Scene:
    """Four fingertips round a ball of 37.5 mm radius and 90 g, as in the paper."""
    ball = Body.ball(0.0375, 0.09, np.array(_BALL_CENTRE), friction=1.5)
    return Scene(load_hand(settings), np.ravel(_GRASP), ball, np.array(settings.hand.gravity))


def empty_scene(settings: Settings) -> Scene:
    """An open hand, each joint a third of the way from its straightest angle to mid-range."""
    hand = load_hand(settings)
    straight = np.clip(0.0, hand.lower, hand.upper)
    start = straight + ((hand.lower + hand.upper) / 2 - straight) / 3
    return Scene(hand, start, None, np.array(settings.hand.gravity))
