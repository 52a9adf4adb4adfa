"""Fingers meet slowly, and then press as hard as they are asked to."""

import numpy as np
import pytest
from support.guarded import CATCH, PRESSED, SPREAD, OnTheWire, servo_loop

from allegro_safe_grasp import Settings
from benchmarks.guards import impacts


def test_the_hardest_impact_under_random_targets_is_halved():
    def hardest(on):
        settings = Settings().replace(CATCH | {"guards.impact": on})
        return max(
            hit for seed in (1, 2, 4, 5) for hit, _ in impacts(settings, "measured-v4", seed, 6.0)
        )

    assert hardest(True) < hardest(False) / 2


def test_fingers_that_snap_together_on_the_emulators_overdriven_motors():
    def meeting_speed(on):
        wire = OnTheWire({"guards.impact": on})
        plant, notes, apart = wire.hand.plant, "", []
        wire.host.inject("overdrive")
        wire.run(1.0, SPREAD)
        while not plant.data.ncon and len(apart) < 300:
            apart.append(np.linalg.norm(np.subtract(*plant.tip_positions()[:2])))
            wire.run(0.001, PRESSED)  # One cycle.
            notes += wire.note
        assert plant.data.ncon
        assert ("braking index and middle before they hit each other" in notes) == on
        return (apart[-2] - apart[-1]) / 0.003

    assert meeting_speed(True) < 1.5 * Settings().guards.impact_speed < meeting_speed(False)


@pytest.mark.parametrize("protection", ["strict", "catch"])
def test_they_then_press_with_all_their_torque(protection):
    loop, joints = servo_loop({"filter.protection": protection})
    for target in (SPREAD, PRESSED):
        joints.set_target(target)
        loop.run(1.0)
    assert loop.guard_cycles["impact"] and not loop.result.guards and loop.plant.data.ncon
    assert abs(loop.sample.effort[0]) == pytest.approx(loop.limits[0])
