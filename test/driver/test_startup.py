import numpy as np
import pytest
from support.scripted_hand import SERVO_ON, TORQUE_IDS, Rig

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.identity import check_angles
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings

V5 = {"hand.version": "v5"}
PLUS = {0x220: b"5TBR0017"}


def refusal(rig):
    with pytest.raises(LinkError) as caught:
        rig.driver.connect()
    assert "\n" not in str(caught.value)
    assert not rig.hand.servo
    return str(caught.value)


def test_no_torque_before_the_first_command():
    rig = Rig()
    assert len(rig.run(0.3)) == 100
    assert rig.hand.servo
    assert {frame.data for frame in rig.hand.sent if frame.id in TORQUE_IDS} == {bytes(8)}
    assert [level for level, _ in rig.log] == ["info"]  # Despite bit 3 and the short serial.


@pytest.mark.parametrize(
    ("changes", "replies", "advice"),
    [
        (V5, None, "set hand.version to v4"),
        (V5, {0x220: b"091R"}, "set hand.version to v4"),
        ({}, PLUS, "set hand.version to v5"),
        ({"hand.side": "left"}, None, "set hand.side to right"),
        ({}, {0x200: bytes.fromhex("02040504013600")}, "set hand.side to left"),
        (V5, PLUS, "set hand.type to B"),
        (V5, {0x220: b"5TAL0001", 0x200: bytes(6) + b"\1"}, "set hand.side to left"),
    ],
)
def test_another_hand_is_refused_before_servo_on(changes, replies, advice):
    rig = Rig(changes, connect=False)
    rig.hand.replies = replies or rig.hand.replies
    assert advice in refusal(rig)
    assert SERVO_ON not in [frame.id for frame in rig.hand.sent]


def test_a_hand_that_says_nothing_runs_with_a_warning():
    rig = Rig(connect=False)
    rig.hand.replies = {}
    rig.driver.connect()
    assert rig.said("warning", "does not confirm hand.version and hand.side")
    assert rig.cycle() is not None


def test_a_streaming_v3_gets_no_frame_that_it_would_take_for_torque():
    rig = Rig(connect=False)
    rig.hand.queue = [Frame(0x3D3 + finger, bytes(8)) for finger in range(4)]
    assert "set it to v3" in refusal(rig)
    assert rig.hand.sent == []


def test_a_hand_in_use_is_left_alone():
    rig = Rig(connect=False)
    rig.hand.queue = [Frame(wire_id, bytes(8)) for wire_id in TORQUE_IDS]
    assert "another program" in refusal(rig)
    rig.driver.close()
    assert rig.hand.sent == []
    assert "claim" not in rig.guardian.calls


@pytest.mark.parametrize(
    ("distort", "words"),
    [
        (lambda frames: [], "sends no positions"),
        (lambda frames: frames[:3], "no positions from the thumb"),
        (lambda frames: [Frame(f.id + 2, f.data) for f in frames], "has id 2"),
    ],
)
def test_missing_positions_are_explained(distort, words):
    rig = Rig(connect=False)
    rig.hand.distort = distort
    assert words in refusal(rig)


def test_no_hand():
    rig = Rig(connect=False)
    rig.hand.replies, rig.hand.distort = {}, lambda frames: []
    assert "no v4 hand answers" in refusal(rig)


def test_an_angle_far_outside_its_limits_is_refused_until_it_has_an_offset():
    rig = Rig(connect=False)
    rig.hand.position[6] = 2.5
    assert refusal(rig).startswith("joint_6.0 reads 2.50 rad")
    rig = Rig({"driver.joint_offsets": list(-2.0 * np.eye(16)[6])}, connect=False)
    rig.hand.position[6] = 2.5
    rig.driver.connect()
    assert rig.cycle().position[6] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("version", "joint", "angle", "cause"),
    [("v3", 2, -1.0, "hand.calibration"), ("v5", 13, 3.3, "thumbs"), ("v5", 1, 17.0, "a v4")],
)
def test_the_likely_cause_of_a_wild_angle(version, joint, angle, cause):
    settings = Settings().replace({"hand.version": version})
    description = load_hand(settings)
    position = description.lower - 0.2
    check_angles(position, description, settings.hand)
    position[joint] = angle
    with pytest.raises(LinkError, match=cause):
        check_angles(position, description, settings.hand)


def test_fingers_that_report_in_another_order():
    rig = Rig(connect=False)
    rig.hand.distort = lambda frames: frames[::-1]
    rig.driver.connect()
    assert rig.run(0.03)[-1].position == pytest.approx(rig.hand.position, abs=1e-4)
    assert rig.said("warning", "unusual order")


def test_an_interface_that_cannot_be_shared_is_announced():
    rig = Rig({"can.interface": "pcan"}, connect=False)
    rig.driver.connect()
    assert rig.said("warning", "cannot be opened twice")
