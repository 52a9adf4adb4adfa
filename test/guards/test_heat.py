"""A hot motor's limit comes down in time, and the other fingers take its load."""

import numpy as np
import pytest
from support.guarded import CATCH, PRESSED, OnTheWire, servo_loop
from support.holding import holding_loop, watch

from allegro_safe_grasp.errors import InputError


@pytest.mark.parametrize("on", [True, False])
def test_the_emulators_poorly_cooled_motor_is_warned_of_and_causes_no_fault(on):
    wire = OnTheWire({"guards.heat": on})
    wire.host.inject("poor-cooling,joint=0")
    warned_at = None
    for _ in range(24):
        wire.run(0.5, PRESSED)
        if warned_at is None and "high temperature at index joint 0" in wire.note:
            warned_at = wire.hand.firmware.temperature[0]
        if wire.host.driver.fault:
            break
    assert bool(wire.host.driver.fault) != on
    assert (warned_at is not None and warned_at < 70) == on


def test_the_limit_falls_gradually_and_comes_back():
    loop, _ = servo_loop(CATCH)
    loop.run(0.1)
    limits = watch(loop, lambda loop: loop.filter.program.system.joints.torque_limit[5])
    loop.temperatures = np.where(np.arange(16) == 5, 70.0, 35.0)
    loop.run(2.0)
    assert limits[-1] == pytest.approx(0.6 * loop.limits[5])
    assert "middle joint 1" in loop.result.note and "put the object down" in loop.result.note
    margin = loop.filter.margins()["middle joint 1, torque limit"]
    assert margin.distance == pytest.approx(limits[-1] - abs(loop.result.torque[5]))
    loop.temperatures = np.full(16, np.nan)  # Not known is not cool.
    loop.run(0.1)
    assert limits[-1] == pytest.approx(0.6 * loop.limits[5])
    loop.temperatures = np.full(16, 35.0)
    loop.run(2.0)
    assert limits[-1] == loop.limits[5] and not loop.result.note
    assert np.abs(np.diff(limits)).max() < 0.001
    loop.temperatures = np.zeros(4)
    with pytest.raises(InputError, match="temperatures must be 16 numbers"):
        loop.step()


def test_in_a_strict_grasp_the_other_fingers_take_the_load():
    loop = holding_loop(seconds=1.0)
    before = np.linalg.norm(loop.plant.tip_forces(), axis=1)
    loop.temperatures = np.where(np.arange(16) // 4 == 0, 80.0, 35.0)
    loop.run(4.0)
    after = np.linalg.norm(loop.plant.tip_forces(), axis=1)
    assert not loop.judge.dropped and not loop.failed_cycles
    assert (np.abs(loop.sample.effort) <= 0.2001 * loop.limits)[:4].all()
    assert after[0] < 0.8 * before[0] and after[1] > before[1]


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_the_limit_on_rms_torque(share):
    loop, joints = servo_loop(CATCH | {"guards.rms_share": share, "guards.rms_time": 2.0})
    joints.set_target(PRESSED)
    loop.run(4.0)
    efforts = watch(loop, lambda loop: loop.sample.effort / loop.limits)
    loop.run(1.0)
    rms = np.sqrt(np.mean(np.square(efforts), axis=0)).max()
    assert 0.4 < rms < 0.52 if share else rms > 0.9
    assert ("long load on" in loop.result.note) == bool(share)
