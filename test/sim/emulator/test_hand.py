"""Clocks and faults of one hand, on injected time."""

import math
import struct

import numpy as np
import pytest

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.faults import Fault, parse_fault
from allegro_safe_grasp.sim.emulator.firmware import FINE_COUNT, make_firmware
from allegro_safe_grasp.sim.emulator.frames import CONTROLLER_WARNING
from allegro_safe_grasp.sim.emulator.hand import EmulatedHand
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.sensing import Sensing

START = [(0x100, b""), (0x204, struct.pack("<3H", 3, 0, 0))]
POSITIONS = [0x080, 0x084, 0x088, 0x08C]


def torques(counts):
    return [(0x180 + 4 * finger, struct.pack("<4h", *[counts] * 4)) for finger in range(4)]


def started(lockstep):
    """A hand that has sent its first positions, at time 10."""
    hand = EmulatedHand(make_firmware(Settings()), twist_scene(Settings()), lockstep)
    hand.receive(START, 10.0)
    assert hand.due <= 10.0
    assert ids(hand.cycle(10.0)) == POSITIONS
    return hand


def ids(cycle):
    return [can_id for can_id, _ in cycle[0]]


def with_fault(text):
    hand = started(lockstep=True)
    hand.inject(parse_fault(text, "v4"))
    return hand


def test_a_lag_delays_the_torque_by_whole_cycles():
    prompt, slow = started(lockstep=True), started(lockstep=True)
    slow.impair(Sensing(delay=3, noise=0.0), Settings(), np.random.default_rng(0))
    for hand, cycles in (prompt, 2), (slow, 5):
        for _ in range(cycles):
            hand.receive(torques(100), 11.0)
            hand.cycle(11.0)
    assert prompt.plant.velocity.any()
    assert slow.plant.position == pytest.approx(prompt.plant.position, abs=1e-12)


def test_encoder_errors_reach_the_wire_and_not_the_true_state():
    hand = started(lockstep=True)
    true = hand.plant.position
    hand.impair(Sensing(noise=5e-4, offset=0.02), Settings(), np.random.default_rng(0))
    sets = [b"".join(data for _, data in hand.cycle(11.0)[0]) for _ in range(100)]
    errors = FINE_COUNT * np.array([struct.unpack("<16h", data) for data in sets]) - true
    assert 0.005 < np.abs(errors.mean(axis=0)).max() < 0.0202
    assert errors.std(axis=0).mean() == pytest.approx(5e-4, rel=0.1)
    assert hand.status()["position"] == true.tolist()


def test_lockstep_waits_for_all_four_torques():
    hand = started(lockstep=True)
    hand.receive(torques(0)[:3], 11.0)
    assert hand.due == math.inf
    hand.receive(torques(0)[3:], 12.0)
    assert hand.due == 12.0


def test_lockstep_runs_on_unanswered_when_told_to():
    hand = started(lockstep=True)
    hand.step(3)
    while hand.due < math.inf:
        hand.cycle(max(hand.due, 10.0))
    assert hand.cycles == 4


def test_real_time_keeps_its_beat_and_makes_up_for_a_stall():
    hand = started(lockstep=False)
    hand.cycle(10.0035)
    assert (hand.due, hand.late_cycles) == (pytest.approx(10.006), 0)
    ages = []
    while hand.due <= 10.0160:
        ages.append(hand.cycle(10.0160)[1])
    assert ages == pytest.approx([0.010, 0.007, 0.004, 0.001])
    assert hand.late_cycles == 3


def test_in_real_time_a_late_torque_acts_for_less_of_the_cycle():
    moved = []
    for arrival in 10.0001, 10.002:
        hand = started(lockstep=False)
        hand.receive(torques(-300), arrival)
        hand.cycle(10.003)
        assert hand.plant.time == pytest.approx(0.006)
        moved.append(hand.plant.scene.start[3] - hand.plant.position[3])
    assert moved[0] > 2 * moved[1] > 0


def test_the_ball_is_supported_until_the_first_torque_and_the_last_torque_stays():
    hand = started(lockstep=True)
    hand.receive(torques(0), 10.0)
    for _ in range(100):
        hand.cycle(10.0)
    assert (hand.status()["position"], hand.driven) == (list(hand.plant.scene.start), 0.0)
    hand.receive(torques(-100), 10.0)
    for _ in range(200):
        hand.cycle(10.0)
    status = hand.status()
    assert status["torque"] == pytest.approx([-100 / 1200 * 0.7] * 16)
    assert status["driven_s"] == pytest.approx(0.6)
    assert "dropped" in status["violations"]


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("lost", []),
        ("silent-finger,joint=8", [0x080, 0x084, 0x08C]),
        ("repeated,joint=0", [0x080, *POSITIONS]),
        ("error-frames", [0x080, 0x084, CONTROLLER_WARNING[0], 0x088, 0x08C]),
        ("power-cycle", []),
    ],
)
def test_faults_that_change_which_frames_come(fault, expected):
    assert ids(with_fault(fault).cycle(10.0)) == expected


def test_short_and_strangers_frames():
    assert [len(data) for _, data in with_fault("short").cycle(10.0)[0]] == [8, 5, 8, 8]
    assert set(ids(with_fault("stranger").cycle(10.0))) > set(POSITIONS)


def test_late_frames_come_in_a_burst_and_lockstep_does_not_wait_meanwhile():
    hand = with_fault("late,for=0.01")
    for _ in range(3):
        assert ids(hand.cycle(10.0)) == []
        assert hand.due < math.inf
    assert ids(hand.cycle(10.0)) == POSITIONS * 4
    assert hand.due == math.inf


def test_an_encoder_jump_is_on_the_wire_and_not_in_the_true_state():
    hand = with_fault("encoder-jump,joint=2")
    counts = struct.unpack("<4h", hand.cycle(10.0)[0][0][1])
    assert counts[2] * FINE_COUNT - hand.plant.position[2] == pytest.approx(1.0, abs=FINE_COUNT)


def test_a_power_cycle_forgets_servo_period_and_torque():
    hand = started(lockstep=True)
    hand.receive(torques(100), 10.0)
    hand.inject(parse_fault("power-cycle,for=0.005", "v4"))
    hand.cycle(10.0)
    assert hand.receive([(0x200, b"")], 10.0) == []
    hand.cycle(10.0)
    status = hand.status()
    assert not (status["servo"] or status["streaming"] or any(status["counts"]))
    assert hand.receive([(0x200, b"")], 10.0)


def test_heat_and_motor_errors_show_in_the_status():
    hand = with_fault("overheat")
    hand.inject(parse_fault("motor-error", "v4"))
    for _ in range(834):
        hand.cycle(10.0)
    [(_, info)] = hand.receive([(0x200, b"")], 10.0)
    assert (info[5], info[6]) == (85, 0b111)


def test_a_timed_fault_counts_from_the_first_torque():
    hand = with_fault("lost,at=0.006,for=0.003,every=0.009")
    assert all(hand.cycle(10.0)[0] for _ in range(10))
    hand.receive(torques(1), 10.0)
    assert [len(hand.cycle(10.0)[0]) for _ in range(6)] == [4, 0, 4, 4, 0, 4]


def test_a_fault_is_read_with_its_options():
    assert parse_fault("short, at=0,for=1e-1,joint=15", "v3") == Fault("short", 0, 0.1, joint=15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lose", "no fault 'lose'.*lost"),
        ("overheat", "v3 hand has no fault 'overheat'"),
        ("lost,after=1", "no option 'after'.*at"),
        ("lost,for", "'for' must be a time"),
        ("lost,at=-1", "'at' must be a time"),
        ("lost,for=nan", "'for' must be a time"),
        ("lost,every=1", "needs a shorter 'for'"),
        ("short,joint=16", "from 0 to 15"),
    ],
)
def test_a_mistyped_fault_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_fault(text, "v3")
