"""A stop is reported only once the hand has confirmed it. test/socketcan has the real kernel's."""

import math

import pytest
from support.bench import connected
from support.scripted_hand import Rig

from allegro_safe_grasp.hand.generation import GENERATIONS
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.scenarios import empty_scene

ZERO, SQUEEZE = [0] * 16, [171] * 16


@pytest.fixture
def rig():
    rig = Rig()
    rig.run(0.03, 0.1)
    return rig


def warns_and_claims_nothing(rig):
    lines = [text.lower() for level, text in rig.log if level != "info"]
    assert not any("zero torque" in line or "stopped:" in line for line in lines), lines
    return "may still be pressing: switch it off" in lines[-1] and not rig.driver.limp


@pytest.mark.parametrize(("mishap", "value"), [("broken", True), ("room", 0), ("room", 3)])
def test_a_link_that_takes_no_stop_says_to_switch_off(rig, mishap, value):
    setattr(rig.hand, mishap, value)
    rig.run(1.0, 0.1)
    assert rig.hand.counts == SQUEEZE
    assert rig.driver.state == "disconnected" and warns_and_claims_nothing(rig)
    assert not rig.driver.stop()[0] and warns_and_claims_nothing(rig)
    assert not rig.driver.close() and rig.guardian.dismissed is False


def test_a_stop_that_waits_in_the_queue_is_none_until_it_arrives(rig):
    rig.hand.stuck = []
    assert not rig.driver.stop()[0]
    assert rig.hand.counts == SQUEEZE and warns_and_claims_nothing(rig)
    waiting, rig.hand.stuck = rig.hand.stuck, None
    rig.hand.send(waiting)
    rig.run(0.01, 0.1)
    assert rig.hand.counts == ZERO
    assert rig.driver.trouble == "stopped: zero torque until `reset`"


def test_a_stop_that_was_lost_is_confirmed_later(rig):
    rig.hand.stuck = []
    rig.driver.stop()
    rig.hand.stuck = None
    rig.run(0.6, 0.1)
    assert rig.driver.limp and rig.hand.counts == ZERO


def test_a_fault_on_a_link_that_only_seems_to_send(rig):
    rig.hand.stuck = []
    rig.hand.position[9] += 2.0
    rig.run(0.1, 0.1)
    assert rig.driver.state == "fault" and warns_and_claims_nothing(rig)


def test_a_fault_on_a_good_link_is_a_known_stop(rig):
    rig.hand.distort = lambda frames: frames[:3]
    rig.run(0.11, 0.1)
    assert rig.said("error", "Zero torque until `reset`") and rig.hand.counts == ZERO
    assert rig.guardian.calls[-1] == "release"


def test_a_guardians_stop_is_not_taken_on_trust(rig):
    rig.hand.stuck, rig.guardian.events = [], ["tripped"]
    rig.cycle(0.1)
    assert warns_and_claims_nothing(rig) and not rig.said("error", "stopped the hand")


def test_a_stop_waits_for_room_in_the_queue(rig):
    def receive(timeout, plain=rig.hand.receive):
        rig.hand.room += 1
        return plain(timeout)

    rig.hand.room, rig.hand.receive = 0, receive
    assert rig.driver.stop()[0] and rig.hand.counts == ZERO
    assert rig.driver.close() and not rig.hand.servo


def test_a_queue_that_is_full_for_a_moment_is_ridden_through(rig):
    for _ in range(8):  # Long enough for a poll to meet a full queue too.
        rig.hand.room = 2
        rig.run(0.09, 0.1)
        rig.hand.room = math.inf
        rig.cycle(0.1)
    assert (rig.driver.state, rig.hand.counts) == ("following", SQUEEZE)
    assert rig.said("warning", "send queue") and "faults" not in rig.driver.values()


def test_a_full_queue_is_a_fault_in_time_on_a_computer_that_misses_most_cycles(rig):
    rig.hand.room = 0
    for _ in range(5):
        rig.hand.now += 0.03
        rig.cycle(0.1)
    assert "the queue is full" in rig.driver.fault


@pytest.mark.parametrize("generation", GENERATIONS, ids=str)
def test_every_generation_confirms(generation):
    values = {"hand.version": generation.version, "hand.type": generation.type or "A"}
    host, hand = connected(Settings().replace(values), scene=empty_scene)
    host.run(0.02, lambda _: [0.05] * 16)
    assert not host.driver.limp
    assert host.driver.stop()[0] and not hand.firmware.torque().any()
    assert host.driver.close()
