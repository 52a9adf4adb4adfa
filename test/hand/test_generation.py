import dataclasses

import pytest

from allegro_safe_grasp.driver.codecs import CODECS
from allegro_safe_grasp.hand.generation import GENERATIONS, generation_of
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.hand import HandSettings
from allegro_safe_grasp.sim.emulator.firmware import FIRMWARES


def choices(name):
    [field] = [field for field in dataclasses.fields(HandSettings) if field.name == name]
    return field.metadata["declaration"].choices


def test_the_settings_choose_every_record_and_nothing_else():
    hands = [
        HandSettings(version, kind) for version in choices("version") for kind in choices("type")
    ]
    assert {generation_of(hand) for hand in hands} == set(GENERATIONS)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("generation", GENERATIONS, ids=str)
def test_a_record_is_whole(generation, side):
    assert generation.codec in CODECS and generation.firmware in FIRMWARES
    hand = {"hand.version": generation.version, "hand.type": generation.type or "A"}
    assert len(load_hand(Settings().replace({**hand, "hand.side": side})).joints) == 16
    joints = generation.joints
    for values in (joints.rotor_inertia, joints.damping, joints.friction):
        assert len(values) == 16 and min(values) > 0
