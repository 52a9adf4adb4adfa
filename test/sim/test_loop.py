import math

import numpy as np
import pytest

from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.sensing import ContactSensor, Encoders, Sensing

UNFILTERED = Settings().replace({"filter.enabled": False})
SCENE = twist_scene(UNFILTERED)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_torque_acts_after_the_nodes_cycle_and_the_delay(delay):
    loop = Loop(SCENE, UNFILTERED, lambda *_: np.full(16, 9.0), sensing=Sensing(delay=delay))
    while loop.plant.supported:
        loop.step()
    assert loop.cycles == 2 + delay
    loop.step()
    assert loop.sample.effort == pytest.approx(loop.limits)


@pytest.mark.parametrize(("version", "count"), [("v4", 8.876316e-5), ("v5", 1.53589e-3)])
def test_encoders_have_steps_offsets_and_noise(version, count):
    settings = Settings().replace({"hand.version": version})
    sensing = Sensing(noise=0.0014, offset=0.01)
    encoders = Encoders(Plant(SCENE), sensing, settings, np.random.default_rng(0))
    angles = np.array([encoders.read() for _ in range(600)])
    assert angles / count == pytest.approx(np.rint(angles / count), abs=0.01)
    assert angles.std(axis=0) == pytest.approx(0.0014, rel=0.15)
    assert 0.005 < np.abs(angles.mean(axis=0) - SCENE.start).max() < 0.0102


def test_the_contact_sensor_is_off_by_its_error():
    plant = Plant(SCENE)
    contacts = ContactSensor(plant, math.radians(3), np.random.default_rng(0)).step(None)
    assert contacts.touching.all()
    for chart, axes, true in zip(
        contacts.coordinates, plant.tip_rotations(), plant.touches().normal, strict=True
    ):
        assert math.acos(true @ axes @ chart_frame(*chart)[2]) == pytest.approx(math.radians(3))
