"""What the link and the hand can do wrong."""

import itertools

import numpy as np
import pytest
from support.scripted_hand import PERIOD, RADIANS_PER_COUNT, TORQUE_IDS, Rig

from allegro_safe_grasp.driver.frames import Frame

ZERO, SQUEEZE = [0] * 16, [171] * 16


def squeezing(changes=None):
    rig = Rig(changes)
    rig.run(0.03, 0.1)
    return rig


def move(rig, speed, distort=lambda cycle, frames: frames):
    """Every joint at `speed` from now on, with `distort` on each cycle's frames."""
    cycles = itertools.count()

    def advance(_):
        rig.hand.position += speed * PERIOD
        return distort(next(cycles), rig.hand.positions())

    rig.hand.distort = advance


def late(finger):
    held = []

    def distort(cycle, frames):
        if cycle == 5:
            held.append(frames.pop(finger))
        if cycle == 6:
            frames.insert(finger, held.pop())
        return frames

    return distort


@pytest.mark.parametrize(
    "distort",
    [
        *(lambda n, f, lost=lost: f[:lost] + f[lost + 1 :] if n == 5 else f for lost in range(4)),
        lambda n, f: {5: f[:2], 6: f[2:]}.get(n, f),
        lambda n, f: [f[0], Frame(f[1].id, f[1].data[:5]), *f[2:]] if n == 5 else f,
        lambda n, f: [frame for frame in f for _ in range(2)],
        *map(late, range(4)),
    ],
)
def test_damaged_sets_are_never_mixed(distort):
    rig = squeezing()
    start = rig.hand.position.copy()
    move(rig, 1.0, distort)
    samples = rig.run(0.09, 0.1)
    assert len(samples) >= 28
    assert max(np.ptp(sample.position - start) for sample in samples) < 2 * RADIANS_PER_COUNT
    assert samples[-1].velocity == pytest.approx(np.ones(16), abs=0.05)
    assert rig.hand.counts == SQUEEZE
    assert rig.driver.values()["discarded_frames"] > 0


def test_strangers_and_error_frames_are_counted():
    rig = squeezing()
    rig.hand.distort = lambda f: [f[0], Frame(0x085, bytes(8)), Frame(0x7FF), *f[1:]]
    rig.hand.error_frames = 3
    assert len(rig.run(10 * PERIOD, 0.1)) == 10
    values = rig.driver.values()
    assert (values["unknown_frames"], values["error_frames"]) == (20, 3)
    assert rig.hand.counts == SQUEEZE


@pytest.mark.parametrize("stall", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("backlog", [True, False])
def test_a_stall_gives_one_fresh_sample_and_no_spike(stall, backlog):
    rig = squeezing()
    last = 20 + round(stall / PERIOD)
    move(rig, 1.0, lambda n, frames: frames if backlog or not 20 <= n < last else [])
    rig.run(20 * PERIOD, 0.1)
    rig.hand.now += stall
    rig.hand.sent = []
    while (sample := rig.cycle(0.1)) is None:
        assert rig.driver.state == "following"
    assert sample.position == pytest.approx(rig.hand.position, abs=1e-4)
    assert sum(frame.id in TORQUE_IDS for frame in rig.hand.sent) == 4
    assert max(later.velocity.max() for later in [sample, *rig.run(0.03, 0.1)]) < 1.1
    assert rig.hand.counts == SQUEEZE


def test_a_brief_gap_is_ridden_through():
    rig = squeezing()
    move(rig, 0.0, lambda n, frames: [] if n < 25 else frames)
    rig.run(0.2, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("following", SQUEEZE)
    assert rig.said("warning", "no sample for 78 ms")


@pytest.mark.parametrize("lockstep", [False, True])
def test_a_silent_finger_is_a_fault(lockstep):
    rig = squeezing({"node.lockstep": lockstep})
    rig.hand.distort = lambda frames: frames[:2] + frames[3:]
    rig.run(0.11, 0.1)
    assert (rig.hand.counts, rig.hand.servo) == (ZERO, False)
    assert len(rig.said("error", "no positions from the ring")) == 1


def test_a_power_cycle_reconnects_but_waits_for_reset():
    rig = squeezing()
    rig.hand.streaming = rig.hand.servo = False
    rig.run(0.11, 0.1)
    assert rig.driver.state == "disconnected"
    assert not rig.driver.reset()[0]
    assert rig.run(1.0, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)
    assert rig.driver.reset()[0]
    rig.cycle(0.1)
    assert (rig.hand.counts, rig.hand.servo) == (SQUEEZE, True)


def test_a_link_that_returns_gets_zero_torque_first():
    rig = squeezing()
    rig.hand.broken = True
    rig.run(3.0, 0.1)
    assert rig.hand.counts == SQUEEZE
    assert not rig.driver.stop()[0]
    assert len(rig.said("error", "the cable is out")) == 1
    assert rig.guardian.calls[-1] == "rest"
    rig.hand.broken, rig.hand.sent = False, []
    rig.run(1.0, 0.1)
    assert [frame for frame in rig.hand.sent if not frame.remote][:4] == [
        Frame(wire_id, bytes(8)) for wire_id in TORQUE_IDS
    ]
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)


def test_one_encoder_jump_is_rejected():
    rig = squeezing()
    rig.hand.position[9] += 0.3
    assert rig.cycle(0.1) is None
    assert rig.hand.counts == SQUEEZE
    rig.hand.position[9] -= 0.3
    assert not rig.cycle(0.1).velocity.any()
    assert rig.said("warning", "ring joint 1 jumped by 0.30 rad")


@pytest.mark.parametrize(("jump", "may_reset"), [(0.2, True), (2.0, False)])
def test_an_encoder_that_stays_off_is_a_fault(jump, may_reset):
    rig = squeezing()
    rig.hand.position[9] += jump
    samples = rig.run(0.06, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)
    assert samples and not any(sample.velocity.any() for sample in samples)
    assert rig.driver.reset()[0] == may_reset


def test_a_fast_finger_is_no_jump():
    rig = squeezing()
    rig.hand.position[1] = 0.4
    for speed in [*np.arange(0, 56, 4.0), 0, 0, 0]:
        rig.hand.position[1] += speed * PERIOD
        assert rig.cycle(0.1) is not None


def test_a_real_hands_noise_is_no_jump(shared):
    table = np.loadtxt(
        shared / "recordings/simlab_2013_joint_states.csv", delimiter=",", skiprows=1
    )
    rig = Rig()
    for rig.hand.position in table[:, 1:]:
        assert rig.cycle() is not None


def heat(rig, celsius):
    rig.hand.queue.append(Frame(0x0E4, bytes([30, 30, celsius, 30])))


def test_heat_warns_then_faults_and_must_pass_before_reset():
    rig = squeezing()
    heat(rig, 75)
    rig.run(1.2, 0.1)
    assert rig.said("warning", "middle joint 2 is at 75 °C")
    assert "middle joint 2 75" in rig.driver.values()["temperatures_c"]
    assert rig.hand.counts == SQUEEZE
    heat(rig, 85)
    rig.run(1.2, 0.1)
    assert rig.hand.counts == ZERO
    assert len(rig.said("error", "85 °C")) == 1
    assert not rig.driver.reset()[0]
    heat(rig, 60)
    rig.cycle()
    assert rig.driver.reset()[0]


def test_one_wild_temperature_is_no_fault():
    rig = squeezing()
    for celsius in (255, 40, 40):
        heat(rig, celsius)
        rig.run(0.5, 0.1)
    assert rig.hand.counts == SQUEEZE


@pytest.mark.parametrize(("status", "state"), [(0x09, "following"), (0x03, "fault"), (5, "fault")])
def test_a_v4s_status_is_polled(status, state):
    rig = squeezing()
    rig.hand.replies[0x200] = bytes.fromhex("020405040036") + bytes([status])
    rig.run(1.7, 0.1)
    assert rig.driver.state == state


def test_a_v5s_errors_and_pressures():
    rig = Rig({"hand.version": "v5"}, connect=False)
    rig.hand.replies = {0x220: b"5TAR0001"}
    rig.hand.position /= 17.3
    rig.driver.connect()
    rig.hand.queue += [Frame(0x3B8, b"\x05\x20"), Frame(0x148, bytes.fromhex("FDFFFFFFC05D0000"))]
    rig.run(0.5, 0.1)
    assert rig.driver.values()["pressures_pa"].endswith("ring -3, thumb 24000")
    assert rig.said("warning", "motor 5 reports overload")
    assert rig.driver.state == "following"
    rig.run(0.6, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)
    assert rig.driver.reset()[0]
    rig.run(0.1, 0.1)
    assert rig.driver.state == "following"
