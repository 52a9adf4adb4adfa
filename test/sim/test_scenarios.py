from dataclasses import replace

import numpy as np
import pytest

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim import scenarios
from allegro_safe_grasp.sim.plant import Plant


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize(("version", "kind"), [("v3", "A"), ("v4", "A"), ("v5", "A"), ("v5", "B")])
def test_every_hand_starts_with_four_tips_and_nothing_else_on_the_ball(version, kind, side):
    settings = Settings().replace({"hand.version": version, "hand.type": kind, "hand.side": side})
    scene = scenarios.twist_scene(settings)
    plant, hand = Plant(scene), scene.description
    assert plant.touches().touching.all()
    assert plant.data.ncon == 4
    assert plant.data.contact.dist.min() > -2e-5
    assert np.minimum(scene.start - hand.lower, hand.upper - scene.start).min() > 0.1


def test_a_seed_moves_the_ball_a_little():
    first, second, again = (scenarios.twist_scene(Settings(), seed) for seed in (0, 1, 1))
    assert 0 < np.abs(first.body.position - second.body.position).max() <= 0.003
    assert np.array_equal(second.start, again.start)
    assert Plant(second).touches().touching.all()


def test_a_hand_that_cannot_grasp_the_ball_is_refused(monkeypatch):
    hand = load_hand(Settings())
    huge_tips = tuple(replace(finger, radius=0.2) for finger in hand.fingers)
    monkeypatch.setattr(scenarios, "load_hand", lambda _: replace(hand, fingers=huge_tips))
    with pytest.raises(ConfigError, match="cannot put four fingertips"):
        scenarios.twist_scene(Settings())
