"""From `safe_torque` to the wire: a silent or confused filter, `stop`, and the way out."""

import time

import numpy as np
import pytest
from support.scripted_hand import PERIOD, SERVO_OFF, TORQUE_IDS, Rig

from allegro_safe_grasp.hand.gains import servo_gains

SQUEEZE = pytest.approx(np.full(16, 0.1), abs=0.002)


@pytest.fixture
def rig():
    rig = Rig({"driver.hold_time": 0.5})
    rig.run(0.15, 0.1)
    return rig


def test_effort_is_what_was_last_sent(rig):
    rig.cycle(5.0)
    assert rig.hand.counts[:4] == [375, 675, 450, 285]
    sent = rig.torque
    assert rig.cycle(0.0).effort == pytest.approx(sent)


def test_a_silent_filter_is_replaced_within_five_cycles(rig):
    rig.run(3 * PERIOD)
    assert rig.driver.state == "following"
    rig.cycle()
    assert rig.driver.state == "holding"
    assert rig.torque == SQUEEZE
    rig.hand.position[5] += 0.05
    rig.run(0.1)
    spring = servo_gains(rig.settings, 2.0).stiffness[5]
    assert spring > 1.0 and rig.torque[5] == pytest.approx(0.1 - 0.05 * spring, abs=0.005)
    assert len(rig.said("warning", "filter is silent")) == 1


def test_the_hold_keeps_the_squeeze_and_not_the_last_kick(rig):
    rig.cycle(-0.1)
    rig.run(0.03)
    assert rig.torque.min() > 0.06


def test_the_hold_ends_in_a_ramp(rig):
    rig.run(0.5)
    assert rig.torque == SQUEEZE
    rig.run(0.51)
    assert rig.torque == pytest.approx(np.full(16, 0.05), abs=0.003)
    rig.run(0.51)
    assert (rig.driver.state, rig.hand.counts) == ("idle", [0] * 16)


def test_the_hold_time_is_live(rig):
    rig.driver.retune(rig.settings.replace({"driver.hold_time": 5.0}))
    rig.run(1.0)
    assert rig.torque == SQUEEZE


def test_a_restarted_filter_takes_over(rig):
    rig.run(0.3)
    rig.cycle(0.05)
    assert (rig.driver.state, rig.hand.counts) == ("following", [85] * 16)


def test_a_limp_hand_is_not_held(rig):
    rig.cycle(0.0)
    rig.run(0.03)
    rig.hand.position[5] += 0.1
    rig.run(0.03)
    assert rig.hand.counts == [0] * 16


@pytest.mark.parametrize("rubbish", [np.full(16, np.nan), np.full(16, np.inf), np.ones(15)])
def test_rubbish_counts_as_silence(rig, rubbish):
    for _ in range(5):
        rig.driver.read()
        rig.driver.command(rig.driver.stamp, rubbish)
        rig.driver.write()
    assert (rig.driver.state, rig.torque) == ("holding", SQUEEZE)
    assert rig.driver.values()["rejected_commands"] == 5


def test_an_old_answer_is_ignored(rig):
    old = rig.driver.stamp
    rig.run(0.03)
    rig.driver.command(old, np.full(16, -0.1))
    rig.cycle()
    assert (rig.driver.state, rig.torque) == ("holding", SQUEEZE)


def test_a_filter_that_starts_gets_no_warning_unless_it_stays_behind():
    rig = Rig()
    rig.cycle()
    old = rig.driver.stamp
    rig.run(0.05)
    for answers, warned in ((16, False), (32, True)):
        for _ in range(answers):
            rig.driver.command(old, np.zeros(16))
        assert bool(rig.said("warning", "came too late")) is warned


@pytest.mark.parametrize("stamp", [0, 2**62])
def test_a_command_on_another_clock_is_judged_by_arrival(rig, stamp):
    rig.driver.command(stamp, np.full(16, 0.05))
    rig.cycle()
    assert rig.hand.counts == [85] * 16


def test_it_waits_for_the_answer_to_this_sample_and_less_than_a_period(rig):
    driver, previous = rig.driver, rig.driver.stamp
    driver.read()
    driver.command(previous, np.zeros(16))
    assert 0 < driver.patience() < PERIOD
    driver.command(driver.stamp, np.zeros(16))
    assert driver.patience() == 0


def test_lockstep_waits_long_only_for_a_filter_that_answers():
    rig = Rig({"node.lockstep": True})
    patience, stamps = [], []
    for answers in (False, True, False, False):
        rig.hand.now += 0.001
        rig.driver.read()
        patience.append(rig.driver.patience() > 1)
        stamps.append(rig.driver.stamp)
        if answers:
            rig.driver.command(rig.driver.stamp, np.zeros(16))
        rig.driver.write()
    assert patience == [False, False, True, False]
    assert set(np.diff(stamps)) == {3_000_000}


def test_the_wall_clock_has_no_effect(rig, monkeypatch):
    before, earlier = rig.driver.stamp, time.time() - 3600
    monkeypatch.setattr(time, "time", lambda: earlier)
    monkeypatch.setattr(time, "time_ns", lambda: int(earlier * 1e9))
    rig.run(10 * PERIOD, 0.1)
    assert rig.driver.stamp - before == pytest.approx(30e6, rel=1e-3)
    assert (rig.driver.state, rig.torque) == ("following", SQUEEZE)


def test_stop_acts_at_once_and_lasts_until_reset(rig):
    assert rig.driver.stop()[0]
    assert rig.hand.counts == [0] * 16
    assert len(rig.run(0.03, 0.1)) == 10
    assert rig.hand.counts == [0] * 16
    rig.driver.command(rig.driver.stamp, np.full(16, 0.1))
    assert rig.driver.reset()[0]
    rig.cycle()
    assert rig.hand.counts == [0] * 16  # What came before the reset is forgotten.
    rig.cycle(0.1)
    assert rig.torque == SQUEEZE


def test_a_needless_reset_does_not_interrupt_a_hold(rig):
    rig.run(0.03)
    rig.driver.reset()
    rig.cycle()
    assert rig.torque == SQUEEZE


def test_close_sends_zero_torque_then_servo_off(rig):
    rig.driver.close()
    assert [frame.id for frame in rig.hand.sent[-7:-2]] == [*TORQUE_IDS, SERVO_OFF]
    assert rig.hand.counts == [0] * 16
    assert rig.guardian.dismissed


def test_a_close_that_fails_is_left_to_the_guardian(rig):
    rig.hand.broken = True
    rig.driver.close()
    assert rig.guardian.dismissed is False


def test_no_torque_follows_the_guardians_stop(rig):
    rig.driver.read()
    rig.driver.command(rig.driver.stamp, np.full(16, 0.1))
    rig.guardian.events, rig.hand.sent = ["tripped"], []
    rig.driver.write()
    rig.run(1.0, 0.1)
    assert {frame.data for frame in rig.hand.sent if frame.id in TORQUE_IDS} == {bytes(8)}
    assert rig.driver.state == "fault"
    assert rig.said("error", "guardian stopped the hand")
