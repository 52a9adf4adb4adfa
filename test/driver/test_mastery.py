"""One hand has one master. test/socketcan has the real processes, on a real kernel."""

import contextlib

import pytest
from support.scripted_hand import SERVO_OFF, SERVO_ON, SET_PERIOD, TORQUE_IDS, Rig

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.mastery import Claim
from allegro_safe_grasp.settings.can import CanSettings

ZERO, SQUEEZE = [0] * 16, [171] * 16
RIVALS_SET = [Frame(wire_id, b"\1" * 8) for wire_id in TORQUE_IDS]


@pytest.fixture
def rig():
    rig = Rig()
    rig.run(0.03, 0.1)
    rig.hand.sent = []
    return rig


def commands(rig):
    return [frame for frame in rig.hand.sent if not frame.remote]


def rival_runs(rig):
    rig.hand.distort = lambda frames: frames + RIVALS_SET


def test_one_stray_set_is_named_and_ridden_through(rig):
    for _ in range(2):
        rig.hand.queue += RIVALS_SET
        rig.run(1.1, 0.1)
    assert rig.driver.state == "following" and rig.said("warning", "another program")


def test_it_gives_way_to_a_rival_and_stops_the_hand_once_that_has_ended(rig):
    rival_runs(rig)
    rig.run(0.01, 0.1)
    assert rig.driver.state == "displaced" and "another program" in rig.driver.trouble
    rig.hand.sent = []
    rig.run(3.0, 0.1)
    assert not rig.driver.stop()[0] and not rig.driver.reset()[0]
    assert commands(rig) == []
    rig.hand.distort = lambda frames: frames
    rig.run(1.5, 0.1)
    assert (rig.driver.state, rig.driver.limp, rig.hand.counts) == ("fault", True, ZERO)
    assert rig.driver.reset()[0]
    rig.cycle(0.1)
    assert rig.hand.counts == SQUEEZE


@pytest.mark.parametrize("wire_id", [SERVO_OFF, SERVO_ON, SET_PERIOD])
def test_a_single_servo_frame_is_a_fault(rig, wire_id):
    rig.hand.queue.append(Frame(wire_id))
    rig.run(2.0, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)
    assert rig.driver.fault.startswith("another program")


def test_another_hands_commands_and_mere_requests_are_no_rival(rig):
    others = [Frame(frame.id + 1, frame.data) for frame in RIVALS_SET]
    rig.hand.distort = lambda frames: [*frames, *others, Frame(SERVO_OFF + 1), Frame(0x220)]
    rig.run(0.1, 0.1)
    assert rig.driver.state == "following"


@pytest.mark.parametrize("known_by", ["its claim", "its frames"])
@pytest.mark.parametrize("wakes_in", ["read", "write", "stop", "close"])
def test_a_driver_that_wakes_to_a_successor_sends_it_no_command(rig, known_by, wakes_in):
    rig.driver.read()
    rig.driver.command(rig.driver.stamp, rig.torque)
    rig.guardian.events = ["tripped"]
    if known_by == "its claim":
        rig.guardian.has_successor = True
    else:
        rival_runs(rig)
    getattr(rig.driver, wakes_in)()
    if wakes_in != "close":
        rig.run(2.0, 0.1)
        assert rig.driver.state == "displaced"
        rig.driver.close()
    assert commands(rig) == [] and rig.guardian.dismissed


def test_the_guardians_own_stop_is_no_rival(rig):
    def hang(timeout):
        del rig.hand.receive
        rig.guardian.events = ["tripped"]
        return [*(Frame(wire_id, bytes(8)) for wire_id in TORQUE_IDS), Frame(SERVO_OFF)]

    rig.hand.receive = hang
    rig.run(1.0, 0.1)
    assert rig.said("error", "the guardian stopped the hand")
    assert not any("another" in text for _, text in rig.log)


def test_only_reset_takes_the_hand_back_from_a_successor(rig):
    rig.guardian.has_successor = True
    rig.run(2.0, 0.1)
    assert not rig.driver.stop()[0] and commands(rig) == []
    assert rig.driver.reset()[0]
    rig.run(0.01, 0.1)
    assert rig.driver.state == "following"


def test_a_link_that_returns_with_another_master_is_left_alone(rig):
    rig.hand.broken = True
    rig.run(1.0, 0.1)
    rig.hand.broken = False
    rival_runs(rig)
    rig.run(2.0, 0.1)
    assert rig.driver.state == "displaced" and commands(rig) == []


def test_our_own_old_frames_leaving_a_queue_are_no_rival(rig):
    rig.hand.broken = True
    rig.run(1.0, 0.1)
    rig.hand.broken, rig.hand.queue = False, RIVALS_SET * 20
    rig.run(0.9, 0.1)
    assert (rig.driver.state, rig.hand.counts) == ("fault", ZERO)
    assert not rig.said("error", "another program")


def test_the_newest_claim_on_a_hand_stands():
    ours, theirs = (CanSettings("virtual", "claims", device_id=n) for n in range(2))
    claims = first, second, other = Claim(ours), Claim(ours), Claim(theirs)
    with contextlib.ExitStack() as stack:
        for claim in claims:
            stack.callback(claim.socket.close)
            claim.take()
        assert [claim.superseded() for claim in claims] == [True, False, False]
        first.take()
        assert [first.superseded(), second.superseded(), other.superseded()] == [False, True, False]
