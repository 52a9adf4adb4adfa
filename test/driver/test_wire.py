"""Known frames of every generation, and the conversions around them."""

import numpy as np
import pytest

from allegro_safe_grasp.driver.frames import (
    Frame,
    Info,
    Pressures,
    SenseReport,
    Serial,
    Temperatures,
)
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.actuation import vendor_to_torque
from allegro_safe_grasp.settings import Settings

V3 = {"hand.version": "v3", "driver.joint_offsets": [0.0] * 16}
V4, V5 = {}, {"hand.version": "v5"}
SECOND = {"can.device_id": 1}
V5B = {**V5, "hand.type": "B"}


def wire(changes):
    return Wire(Settings().replace(changes))


def frame(wire_id, payload=""):
    return Frame(wire_id, bytes.fromhex(payload))


def angles(changes, wire_id, payload):
    hand = wire(changes)
    finger, counts = hand.codec.decode(frame(wire_id, payload))
    return finger, hand.angles(counts * 4).reshape(4, 4)[finger]


def torque_frame(changes, finger, vendor_command):
    torque = np.zeros(16)
    torque[4 * finger : 4 * finger + 4] = vendor_command
    torque *= vendor_to_torque(Settings().replace(changes))
    return wire(changes).torque_frames(torque)[0][finger]


def calibrated(folder, version, **first_joints):
    lines = ["hand_info:", f" version: {version}", "zero:"]
    for block, fill in (("encoder_offset", 0), ("encoder_direction", 1), ("motor_direction", 1)):
        values = [*first_joints.get(block, ()), *[fill] * 16]
        lines += [f" {block}:", *(f"  j{n // 4}{n % 4}: {values[n]:+d}" for n in range(16))]
    (folder / "zero.yaml").write_text("\n".join(lines))
    return {"hand.version": "v3", "hand.calibration": str(folder / "zero.yaml")}


@pytest.mark.parametrize(("hand", "periods"), [(V4, "03000000F401"), (V5, "030000000000")])
def test_start_and_stop_of_v4_and_v5(hand, periods):
    codec = wire(hand).codec
    zeros = [frame(wire_id, "00" * 8) for wire_id in (0x180, 0x184, 0x188, 0x18C)]
    assert codec.identify() == [Frame(0x200, remote=True), Frame(0x220, remote=True)]
    assert codec.start() == [*zeros, frame(0x204, periods), frame(0x100)]
    assert codec.stop() == [*zeros, frame(0x104), frame(0x204, "00" * 6)]


def test_start_and_stop_of_v3():
    codec = wire(V3).codec
    zeros = [frame(wire_id, "00" * 8) for wire_id in (0x18A, 0x1CA, 0x20A, 0x24A)]
    assert codec.identify() == [frame(0x40A)]
    assert codec.start() == [frame(0x0CA, "03"), frame(0x14A), *zeros, frame(0x04A), frame(0x38A)]
    assert codec.stop() == [*zeros, frame(0x08A)]


@pytest.mark.parametrize(
    ("hand", "wire_id", "payload", "finger", "expected"),
    [
        (V4, 0x080, "0000022C18FC2145", 0, [0, 1.000006, -0.088763, 1.570842]),
        (SECOND, 0x08D, "930BFFFFFF7F0080", 3, [0.263005, -0.000089, 2.908502, -2.908591]),
        (V5, 0x084, "9CFFFF0300008B02", 1, [-0.153589, 1.571215, 0, 0.999864]),
    ],
)
def test_positions(hand, wire_id, payload, finger, expected):
    assert angles(hand, wire_id, payload) == (finger, pytest.approx(expected, abs=1e-6))


@pytest.mark.parametrize(
    ("hand", "finger", "command", "wire_id", "payload"),
    [
        (V4, 0, [0.125, -0.25, 0.0625, -0.001], 0x180, "9600D4FE4B00FFFF"),
        (V4, 1, [1, -1, 1, -1], 0x184, "77015DFDC201E3FE"),
        (V4, 3, [1, 1, -1, -1], 0x18C, "0D029501F2FEF2FE"),
        (V5, 0, [0.05, 0.125, -0.125, 0.5], 0x180, "4700B2004EFFF000"),
        (V5B, 0, [0.05, 0.125, -0.125, 0.5], 0x180, "470059004EFFF000"),
        (V5B, 2, [0, 0.5, 0, -0.5], 0x188, "0000F000000010FF"),
        (V3, 0, [0.125, -0.25, 0.0625, -0.001], 0x18A, "FFFF004BFED40096"),
    ],
)
def test_torques(hand, finger, command, wire_id, payload):
    assert torque_frame(hand, finger, command) == frame(wire_id, payload)


@pytest.mark.parametrize(
    ("hand", "wire_id", "payload", "expected"),
    [
        (V4, 0x200, "02040504003608", Info(0x0402, 0x0405, False, 54, 0x08)),
        (V4, 0x220, "3039315200FF2000", Serial("091R")),
        (V4, 0x0E8, "23282D41", Temperatures(2, (35, 40, 45, 65))),
        (V5, 0x0E8, "23282D41", Temperatures(2, (35, 40, 45, 65))),
        (V5, 0x220, "3554425230303137", Serial("5TBR0017")),
        (V5, 0x140, "7D000000E8030000", Pressures(0, (125, 1000))),
        (V5, 0x3C0, "7D000000E8030000", Pressures(0, (125, 1000))),
        (V5, 0x148, "FDFFFFFFC05D0000", Pressures(2, (-3, 24000))),
        (V5, 0x3C8, "FDFFFFFFC05D0000", Pressures(2, (-3, 24000))),
        (V5, 0x3B8, "0524", (5, ("motor temperature", "overload"))),
        (V3, 0x411, "0000010302030004", Info(0x0301, 0x0302)),
        (V4, 0x081, "00" * 8, None),  # The other hand on the bus.
        (V4, 0x080, "00" * 7, None),
        (V4, 0x200, "", None),  # Another host's request, through socketcand.
        (V5, 0x150, "00" * 8, SenseReport(0x54)),
    ],
)
def test_reports(hand, wire_id, payload, expected):
    assert wire(hand).codec.decode(frame(wire_id, payload)) == expected


@pytest.mark.parametrize("wire_id", [0x3C3, 0x3D3, 0x3FB])
def test_v3_offsets_whatever_the_destination(tmp_path, wire_id):
    hand = calibrated(tmp_path, 3.0, encoder_offset=(-1591, -277, 545, 168))
    expected = pytest.approx([0, 1.000006, 0, -0.088763], abs=1e-6)
    assert angles(hand, wire_id, "C979EDAA2182C07C") == (0, expected)


def test_v2_reversed_encoders_and_motors(tmp_path):
    hand = calibrated(
        tmp_path,
        2.0,
        encoder_offset=(-611, -66016, 1161, 1377),
        encoder_direction=(1, -1, 1, 1),
        motor_direction=(1, 1, 1, 1, 1, -1, -1, 1),
    )
    assert angles(hand, 0x3D3, "9D7DDE5589846185")[1] == pytest.approx(
        [0, 1.000006, 0, 0], abs=1e-6
    )
    assert torque_frame(hand, 1, [0.125] * 4) == frame(0x1CA, "0064FF9CFF9C0064")


@pytest.mark.parametrize("hand", [V3, V4, V5])
def test_a_sign_reverses_angle_and_torque_and_an_offset_comes_after(hand):
    signs, offsets = np.array([1.0, -1.0] * 8), np.linspace(-0.5, 0.5, 16)
    plain = wire(hand)
    moved = wire({**hand, "driver.joint_signs": list(signs), "driver.joint_offsets": list(offsets)})
    counts, torque = list(range(100, 116)), np.linspace(-0.1, 0.1, 16)
    assert moved.angles(counts) == pytest.approx(signs * plain.angles(counts) + offsets)
    frames, effort = moved.torque_frames(torque)
    assert frames == plain.torque_frames(signs * torque)[0]
    assert effort == pytest.approx(torque, abs=1e-3)


@pytest.mark.parametrize("hand", [V3, V4, V5, V5B])
def test_the_filters_bounds_are_the_clamps(hand):
    hand = wire(hand)
    assert hand.torque_frames(np.full(16, -1e300))[1] == pytest.approx(-hand.limits)
    assert hand.torque_frames(hand.limits)[1] == pytest.approx(hand.limits)


@pytest.mark.parametrize("hand", [V3, V5, *({"can.device_id": n} for n in range(4))])
def test_no_frame_alters_a_hand_for_good(hand):
    codec = wire(hand).codec
    frames = [*codec.identify(), *codec.start(), *codec.poll(), *codec.stop()]
    assert not {frame.id >> 2 for frame in frames} & {0x58, 0x68, 0x89}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hand.version": "v3"}, "hand.calibration"),
        ({**V5, "can.device_id": 1}, "can.device_id"),
        ({"hand.period": 0.0025}, "whole milliseconds"),
        ({"driver.joint_signs": [0.5] * 16}, "1 or -1"),
    ],
)
def test_settings_that_no_hand_can_take(changes, words):
    with pytest.raises(ConfigError, match=words):
        wire(changes)
