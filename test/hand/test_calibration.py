import numpy as np
import pytest

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.actuation import counts_per_torque, torque_limits
from allegro_safe_grasp.hand.calibration import load_calibration
from allegro_safe_grasp.settings import Settings

BLOCKS = ("encoder_offset", "encoder_direction", "motor_direction")
JOINTS = "".join(f"  j{n // 4}{n % 4}: +1\n" for n in range(16))
ZERO = "hand_info:\n version: v3.0\n which_hand: Right\nzero:\n" + "".join(
    f" {block}:\n{JOINTS}" for block in BLOCKS
)


def settings_with(path, version="v3", **hand):
    changes = {"version": version, "calibration": str(path), **hand}
    return Settings().replace({f"hand.{key}": value for key, value in changes.items()})


def saved(folder, text, encoding="utf-8"):
    (folder / "zero.yaml").write_bytes(text.encode(encoding))
    return folder / "zero.yaml"


@pytest.mark.parametrize(
    ("name", "version", "side", "first_offset", "clamp"),
    [
        ("zero_SAH020CR020", "v3", "right", -611, 800),
        ("zero_SAH020BL016", "v3", "left", -1367, 800),
        ("zero_SAH030C033R", "v3", "right", -1591, 500),
        ("zero_SAH030AL025", "v3", "left", None, 500),
        ("zero_SAH030C034R", "v3", "right", None, 800),
        ("zero", "v4", "right", 0, 675),
    ],
)
def test_the_vendors_files(shared, name, version, side, first_offset, clamp):
    settings = settings_with(shared / "calibration" / f"{name}.yaml", version, side=side)
    calibration = load_calibration(settings)
    assert calibration.has_zeros == (version == "v3")
    assert first_offset in (None, calibration.encoder_offset[0])
    assert (torque_limits(settings) * counts_per_torque(settings)).max() == pytest.approx(clamp)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(tmp_path, encoding):
    clean = load_calibration(settings_with(saved(tmp_path, ZERO)))
    path = saved(tmp_path, ZERO.replace("\n", "\r\n"), encoding)
    assert load_calibration(settings_with(path)) == clean
    assert clean.encoder_offset == (1.0,) * 16


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no `hand_info`"),
        ("zero: [1]", "zero must be a block"),
        (ZERO.replace("v3.0", "4.0"), "version is 4.0 but hand.version is v3"),
        (ZERO.replace("v3.0", "1.0"), "v1 hand is not supported"),
        (ZERO.replace("Right", "left"), "which_hand"),
        (ZERO.replace("  j21: +1\n", "", 1), "zero.encoder_offset.j21 is missing"),
        (ZERO.replace("j10: +1", "j10: .nan", 1), "zero.encoder_offset.j10 must be a number"),
        (ZERO.replace("j33: +1", "j33: 0"), "zero.encoder_direction.j33 must be"),
        (ZERO + "input_voltage: high", "input_voltage must be a number"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named_with_its_key(tmp_path, text, words):
    with pytest.raises(ConfigError, match=f"zero.yaml: .*{words}"):
        load_calibration(settings_with(saved(tmp_path, text)))


@pytest.mark.parametrize(("volts", "counts"), [(8, 800), (12, 1200), (24, 500)])
def test_no_torque_limit_overrides_the_supplys(tmp_path, volts, counts):
    settings = settings_with(saved(tmp_path, f"{ZERO}input_voltage: {volts}"), torque_limit=5.0)
    assert torque_limits(settings) == pytest.approx(np.full(16, 0.7 * counts / 1200))


def test_a_torque_limit_replaces_the_vendors():
    assert (torque_limits(Settings().replace({"hand.torque_limit": 0.65})) == 0.65).all()
