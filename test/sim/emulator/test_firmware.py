"""The hand's side of the protocol's reference frames, and each quirk."""

import subprocess
import sys

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.firmware import make_firmware, permanent_change

B = bytes.fromhex
PERIOD_3_MS = (0x204, B("03 00 00 00 00 00"))
PERIOD_WITH_TEMPERATURE = (0x204, B("03 00 00 00 F4 01"))
V3, V4, V5 = ({"hand.version": version} for version in ("v3", "v4", "v5"))
V5_PLUS = {**V5, "hand.type": "B"}
GEARED = (1430, 715, 1430, 1430)  # mA per N m


def firmware(values, *quirks):
    return make_firmware(Settings().replace(values), quirks)


def pose(finger, angles):
    position = np.zeros(16)
    position[4 * finger : 4 * finger + 4] = angles
    return position


def calibrated(tmp_path, version, offsets=(), encoder="", motor=""):
    """A v3-protocol hand whose first joints have these offsets and directions."""
    keys = [f"j{finger}{joint}" for finger in range(4) for joint in range(4)]
    blocks = {
        "encoder_offset": [*offsets, *[0] * 16],
        "encoder_direction": [int(f"{sign}1") for sign in encoder.ljust(16, "+")],
        "motor_direction": [int(f"{sign}1") for sign in motor.ljust(16, "+")],
    }
    zero = {name: dict(zip(keys, values, strict=False)) for name, values in blocks.items()}
    path = tmp_path / "zero.yaml"
    path.write_text(yaml.safe_dump({"hand_info": {"version": version}, "zero": zero}))
    return firmware({**V3, "hand.calibration": str(path)})


@pytest.mark.parametrize(
    ("values", "finger", "angles", "can_id", "data"),
    [
        (V4, 0, (0, 1.000006, -0.088763, 1.570842), 0x080, "00 00 02 2C 18 FC 21 45"),
        (
            {"can.device_id": 1},
            3,
            (0.263005, -0.000089, 2.908502, -2.908591),
            0x08D,
            "93 0B FF FF FF 7F 00 80",
        ),
        (V5, 1, (-0.153589, 1.571215, 0, 0.999864), 0x084, "9C FF FF 03 00 00 8B 02"),
    ],
)
def test_positions(values, finger, angles, can_id, data):
    hand = firmware(values)
    hand.position = pose(finger, angles)
    assert hand.positions()[finger] == (can_id, B(data))
    assert hand.receive(can_id, b"") == [(can_id, B(data))]


def test_v3_positions_carry_the_offsets(tmp_path):
    hand = calibrated(tmp_path, 3, offsets=(-1591, -277, 545, 168))
    hand.position = pose(0, (0, 1.000006, 0, -0.088763))
    assert hand.positions()[0] == (0x3D3, B("C9 79 ED AA 21 82 C0 7C"))


def test_v2_positions_carry_the_directions(tmp_path):
    hand = calibrated(tmp_path, 2, offsets=(-611, -66016, 1161, 1377), encoder="+-++")
    hand.position = pose(0, (0, 1.000006, 0, 0))
    assert hand.positions()[0] == (0x3D3, B("9D 7D DE 55 89 84 61 85"))


def test_v2_torque_follows_the_motor_directions(tmp_path):
    hand = calibrated(tmp_path, 2, motor="+++++--+")
    hand.receive(0x04A, b"")
    hand.receive(0x1CA, B("00 64 FF 9C FF 9C 00 64"))
    assert hand.torque() == pytest.approx(pose(1, 0.125 * 0.7))


@pytest.mark.parametrize(
    ("values", "can_id", "data", "finger", "counts", "per_newton_metre"),
    [
        (V4, 0x180, "96 00 D4 FE 4B 00 FF FF", 0, (150, -300, 75, -1), 1200 / 0.7),
        (V4, 0x184, "77 01 5D FD C2 01 E3 FE", 1, (375, -675, 450, -285), 1200 / 0.7),
        (V4, 0x18C, "0D 02 95 01 F2 FE F2 FE", 3, (525, 405, -270, -270), 1200 / 0.7),
        (V5, 0x180, "47 00 B2 00 4E FF F0 00", 0, (71, 178, -178, 240), 1430),
        (V5_PLUS, 0x180, "47 00 59 00 4E FF F0 00", 0, (71, 89, -178, 240), GEARED),
        (V5_PLUS, 0x188, "00 00 F0 00 00 00 10 FF", 2, (0, 240, 0, -240), GEARED),
        (V3, 0x18A, "FF FF 00 4B FE D4 00 96", 0, (150, -300, 75, -1), 1200 / 0.7),
    ],
)
def test_torque_acts_only_while_the_servo_is_on(
    values, can_id, data, finger, counts, per_newton_metre
):
    on, off = (0x04A, 0x08A) if values is V3 else (0x100, 0x104)
    hand = firmware(values)
    hand.receive(can_id, B(data))
    assert hand.counts == list(pose(finger, counts))
    assert not hand.torque().any()
    hand.receive(on, b"")
    assert hand.torque() == pytest.approx(pose(finger, np.divide(counts, per_newton_metre)))
    hand.receive(off, b"")
    assert not hand.torque().any()


def test_torque_saturates_at_full_scale():
    hand = firmware(V4)
    hand.receive(0x100, b"")
    hand.receive(0x180, B("FF 7F 00 80 00 00 00 00"))
    assert hand.torque()[:2] == pytest.approx([0.7, -0.7])


def test_offset_and_sign_settings_are_undone_by_the_mounting():
    hand = firmware({"driver.joint_offsets": [0.5] * 16, "driver.joint_signs": [-1] * 16})
    hand.position = np.full(16, 0.5 - 1.000006)
    assert hand.positions()[0][1] == B("02 2C") * 4
    hand.receive(0x100, b"")
    hand.receive(0x180, B("B0 04") * 4)
    assert hand.torque()[0] == pytest.approx(-0.7)


@pytest.mark.parametrize("data", ["03 00 00 00 00 00", "03 00 00 00 00 00 00 00"])
def test_set_period_starts_and_stops_the_stream(data):
    hand = firmware(V4)
    hand.receive(0x204, B(data))
    assert (hand.streaming, hand.period_ms) == (True, 3)
    hand.receive(0x204, bytes(6))
    assert not hand.streaming


def test_v3_streams_from_system_on():
    hand = firmware(V3)
    hand.receive(0x0CA, B("03"))
    assert (hand.streaming, hand.period_ms) == (False, 3)
    hand.receive(0x04A, b"")
    assert hand.streaming
    [(can_id, data)] = hand.receive(0x40A, b"")
    assert (can_id >> 6, len(data)) == (0x10, 8)


def test_temperatures_come_every_500_ms():
    hand = firmware(V4)
    hand.temperature[8:12] = (35, 40, 45, 65)
    hand.receive(*PERIOD_WITH_TEMPERATURE)
    frames = [frame for _ in range(334) for frame in hand.reports()]
    assert frames.count((0x0E8, B("23 28 2D 41"))) == 2
    assert len(frames) == 8


def test_info_of_a_real_v4():
    hand = firmware(V4, "status-bit-3", "short-serial")
    hand.temperature[0] = 54
    assert hand.receive(0x200, b"") == [(0x200, B("02 04 05 04 00 36 08"))]
    assert hand.receive(0x220, b"") == [(0x220, b"091R\0\0\0\0")]


def test_a_left_v4_says_so_in_its_info_and_a_left_v5_only_in_its_serial():
    assert firmware({"hand.side": "left"}).receive(0x200, b"")[0][1][4] == 1
    left = firmware({**V5, "hand.side": "left"})
    assert left.receive(0x200, b"")[0][1][4:] == B("00 00 01")
    assert left.receive(0x220, b"") == [(0x220, b"5TAL0017")]
    assert firmware(V5_PLUS).receive(0x220, b"") == [(0x220, B("35 54 42 52 30 30 31 37"))]


@pytest.mark.parametrize(
    ("quirks", "ids"), [((), (0x140, 0x148)), (("old-pressure-ids",), (0x3C0, 0x3C8))]
)
def test_pressures(quirks, ids):
    hand = firmware(V5, *quirks)
    hand.tip_force = np.array([125 / 400, 1000 / 400, 0.0, 1000.0])
    payloads = B("7D 00 00 00 E8 03 00 00"), B("00 00 00 00 C0 5D 00 00")
    assert hand.reports() == list(zip(ids, payloads, strict=True))


def test_v5_error_frame():
    hand = firmware(V5, "no-pressure")
    assert hand.reports() == []
    hand.failed_motor, hand.temperature[5] = 5, 90
    assert hand.reports() == [(0x3B8, B("05 24"))]


def test_quirk_no_info():
    hand = firmware(V5, "no-info")
    assert hand.receive(0x200, b"") == []
    assert hand.receive(0x220, b"")


def test_quirk_no_temperature():
    hand = firmware(V4, "no-temperature")
    hand.receive(*PERIOD_WITH_TEMPERATURE)
    assert not any(hand.reports() for _ in range(200))


def test_quirk_stream_needs_servo():
    hand = firmware(V5, "stream-needs-servo")
    hand.receive(*PERIOD_3_MS)
    assert not hand.streaming
    hand.receive(0x100, b"")
    assert hand.streaming


def test_quirk_ignores_servo_off():
    hand = firmware(V4, "ignores-servo-off")
    for frame in (0x100, b""), (0x180, B("64 00") * 4), (0x104, b""):
        hand.receive(*frame)
    assert hand.torque()[0] > 0


def test_quirk_sense_frames():
    frames = firmware(V5, "sense-frames", "no-pressure").reports()
    assert [can_id >> 2 for can_id, _ in frames] == [0x00, 0x03, 0x54, 0x55, 0x56, 0x57]


def test_a_quirk_of_another_generation_is_refused_with_the_list():
    with pytest.raises(InputError, match=r"v4 hand has no quirk 'no-pressure'.*short-serial"):
        firmware(V4, "no-pressure")


def test_frames_for_another_device_are_ignored():
    hand = firmware({"can.device_id": 1})
    hand.receive(0x100, b"")
    assert not hand.servo
    hand.receive(0x101, b"")
    assert hand.servo


def test_the_frames_that_alter_a_hand_for_good_are_known():
    found = {can_id for can_id in range(0x800) if permanent_change(can_id)}
    assert found == {base + device for base in (0x160, 0x1A0, 0x224) for device in range(4)}


@hypothesis_settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.sampled_from([V3, V4, V5_PLUS]),
    st.lists(st.tuples(st.integers(0, 0x7FF) | st.integers(0x100, 0x24A), st.binary(max_size=8))),
)
def test_no_frame_breaks_the_firmware(values, frames):
    hand = firmware(values)
    for frame in [(0x04A, b""), (0x100, b""), *frames]:
        assert all(len(data) <= 8 for _, data in hand.receive(*frame) + hand.reports())
        assert np.abs(hand.torque()).max() <= 1.85


def test_the_firmware_shares_no_code_with_the_driver():
    code = (
        "import sys, allegro_safe_grasp.sim.emulator.firmware;"
        "print([m for m in sys.modules if m.startswith('allegro_safe_grasp.driver')"
        " or m.endswith('.actuation')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
