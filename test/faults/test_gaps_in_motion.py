"""Stalls and gaps as they are in real time, on a simulated clock, with the ball on the move."""

import numpy as np
import pytest
from support.bench import Twister, connected

from allegro_safe_grasp.settings import Settings


def twisting(seconds):
    (host, hand), twister = connected(Settings()), Twister(Settings())
    host.run(0.3, twister)
    twister.turn(-1.0)
    host.run(0.63 + seconds, twister)  # So far a goal is a leap, which is obeyed after 0.6 s.
    return host, hand, twister


@pytest.mark.parametrize(("into_twist", "stall"), [(0.08, 0.01), (0.08, 0.05), (0.6, 0.1)])
def test_a_stall_keeps_the_ball_and_gives_no_burst_and_no_spike(into_twist, stall):
    host, hand, twister = twisting(into_twist)
    host.bus.run(stall)

    def answer(sample):
        assert sample.position == pytest.approx(hand.firmware.position, abs=1e-4)
        return twister(sample)

    assert host.cycle(answer) is not None
    speeds = []
    for _ in range(60):
        speeds.append(np.abs([host.cycle(twister).velocity, hand.plant.velocity]).max(axis=1))
    reported, true = np.max(speeds, axis=0)
    assert reported < 1.5 * true
    assert hand.judge.verdict().held and host.driver.state == "following"


def test_no_sample_mixes_the_fingers_of_two_cycles():
    host, hand, twister = twisting(0.03)
    host.inject("silent-finger,joint=12,for=0.003,every=0.009")
    host.inject("short,joint=0,for=0.003,every=0.012")
    errors = []

    def answer(sample):
        errors.append(np.abs(sample.position - hand.firmware.position).max())
        return twister(sample)

    host.run(0.15, answer)
    assert 15 < len(errors) < 35
    assert max(errors) < 1e-4  # A cycle moves these joints by several times that.
    assert host.driver.values()["discarded_frames"] > 0
