import io
import json
import sys

import numpy as np
import pytest
from scipy import signal
from support import bench
from support.bags import START, joint_state, record, steady, twist, write_bag

from allegro_safe_grasp.cli import identify as command
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.identify import exercise, live, weight
from allegro_safe_grasp.settings import Settings, load_settings
from allegro_safe_grasp.sim.emulator.faults import parse_fault
from allegro_safe_grasp.sim.scenarios import empty_scene

VALUES = ("rotor_inertia", "damping", "friction")


@pytest.fixture
def identify(capfd):
    def run(*arguments):
        status = main(["identify", "--json", *map(str, arguments)])
        out, err = capfd.readouterr()
        return status, json.loads(out) if out else None, err

    return run


@pytest.fixture
def hand(monkeypatch):
    """An emulated hand behind the real driver, on simulated time. Its full scale is 0.56 N m."""
    bus = bench.Bus()
    hand = bus.add_hand(Settings().replace({"hand.torque_at_full_scale": 0.56}), scene=empty_scene)
    monkeypatch.setattr(live, "Driver", lambda settings, *_: bench.Host(bus, settings).driver)
    monkeypatch.setattr(command, "settle", lambda: None)
    monkeypatch.setattr(command, "take_priority", lambda _: True)
    hand.bus = bus
    return hand


def is_off(hand):
    return not hand.firmware.servo and not any(hand.firmware.counts)


def test_live_with_a_weight_gives_a_file_to_use_beside_ones_own(
    identify, hand, monkeypatch, tmp_path
):
    plant = hand.plant
    link = plant.model.geom_bodyid[plant.tip_geoms[1]]

    def ask(instruction):
        force = 0.1 * plant.scene.gravity * ("Hang" in instruction)
        lever = plant.tip_positions()[1] - plant.data.xipos[link]
        plant.data.xfrc_applied[link] = *force, *np.cross(lever, force)
        return lambda: True

    monkeypatch.setattr(command, "_ask", ask)
    # The driver is slow to emulate, and the other tests swing for the whole time.
    monkeypatch.setattr(exercise, "SWING_TIME", 7.0)
    monkeypatch.setattr(weight, "_SWINGS", 2)
    monkeypatch.setattr(weight, "_SETTLING", 1.0)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    own, out = tmp_path / "own.yaml", tmp_path / "new" / "hand.yaml"
    own.write_text("hand.side: left\nmodel.delay: 9\n")
    status, result, err = identify("--weight", 100, "--out", out)
    assert status == 0, err
    assert result["not_fitted"] == []
    assert "WILL MOVE" in err
    assert "100 %" in err
    assert is_off(hand)
    assert hand.status()["violations"] == []
    settings = load_settings([own, out])
    assert settings.hand.side == "left"
    assert settings.hand.torque_at_full_scale == pytest.approx(0.56, rel=0.02)
    assert settings.model.delay == result["delay"] < 1.0
    true = (plant.scene.flaws.rotors(plant.scene.description), 0.06, 0.02)
    for name, value in zip(VALUES, true, strict=True):
        assert list(getattr(settings.model, name)) == result[name]
        assert np.array(result[name]) == pytest.approx(value, rel=0.15)
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("answer", ["", "\n", "no\n"])
def test_nothing_is_sent_without_a_yes(identify, hand, monkeypatch, answer):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    status, _, err = identify()
    assert (status, hand.bus.sent) == (2, [])
    assert "nothing moved" in err


@pytest.mark.parametrize("taken", ["hand.yaml", "hand.png"])
def test_nothing_is_overwritten_or_moved(identify, hand, tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    status, _, err = identify("--yes", "--out", tmp_path / "hand.yaml")
    assert (status, hand.bus.sent, (tmp_path / taken).read_text()) == (2, [], "mine")
    assert taken in err


def test_a_fault_turns_the_hand_off(identify, hand, tmp_path):
    hand.inject(parse_fault("encoder-jump,at=0.3", "v4"))
    status, _, err = identify("--yes", "--out", tmp_path / "hand.yaml")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "jumped" in err.splitlines()[-1]
    assert hand.driven > 0.3
    assert is_off(hand)


def test_ctrl_c_turns_the_hand_off(identify, hand, monkeypatch):
    def interrupt(*_):
        assert any(hand.firmware.counts)
        raise KeyboardInterrupt

    monkeypatch.setattr(command._Progress, "show", interrupt)
    assert identify("--yes")[0] == 130
    assert is_off(hand)


@pytest.mark.parametrize(
    ("change", "cause"), [("hand.version=v5", "in current"), ("hand.gravity=[0,0,-9.81]", "palm")]
)
def test_a_hand_that_cannot_be_weighed_is_not_moved(identify, hand, change, cause):
    status, _, err = identify("--yes", "--weight", 100, "--set", change)
    assert (status, hand.bus.sent) == (2, [])
    assert cause in err


def test_a_vendor_log_is_taken_as_it_is(identify, exercised, tmp_path):
    position, torque = exercised.motion.position, exercised.motion.torque
    smoothed = signal.lfilter([0.198, 0.198], [1.0, -0.6], position, axis=0)[100:]
    stamps = np.column_stack(divmod(START + 3_000_000 * np.arange(len(smoothed)), 10**9))
    np.savetxt(tmp_path / "log.csv", np.c_[smoothed, torque[100:] / 0.7, stamps], delimiter=",")
    status, result, _ = identify(tmp_path / "log.csv")
    assert status == 0
    assert exercised.found(*(result[name] for name in VALUES)) >= 15
    assert result["delay"] == pytest.approx(exercised.delay, abs=0.5)
    errors = result["prediction_error"]
    assert errors["after"]["median"] < errors["before"]["median"] / 2


def test_a_log_with_four_decimals_gets_a_warning(identify, exercised, tmp_path):
    position, torque = exercised.motion.position[2000:4000], exercised.motion.torque[2000:4000]
    smoothed = signal.lfilter([0.198, 0.198], [1.0, -0.6], position, axis=0)
    rows = np.c_[0.003 * np.arange(2000), torque, smoothed][100:]
    heading = ";".join(["t", *(f"{part}{k}" for part in ("tau", "q") for k in range(16))])
    for decimals in (4, 9):
        np.savetxt(tmp_path / "log.csv", rows, f"%.{decimals}f", ";", header=heading)
        _, result, _ = identify(tmp_path / "log.csv", "--effort-unit", "nm")
        assert any("rounded to 0.0001 rad" in note for note in result["notes"]) == (decimals == 4)
    assert result["delay"] == pytest.approx(exercised.delay, abs=0.5)


def test_a_bag_with_lost_samples_and_bad_joints(identify, exercised, tmp_path):
    position, torque = exercised.motion.position[:5000].copy(), exercised.motion.torque.copy()
    position[:, 3] += 0.008 * np.random.default_rng(0).standard_normal(5000)
    position[:, [7, 11]], torque[:, 7] = 0.5, 0.0
    torque[:, 11], torque[:, 15] = 0.15 * np.sign(torque[:, 11]), -torque[:, 15]
    stamps = [(k, START + 3_000_000 * k) for k in range(5000) if k % 97 and not 2000 < k < 2100]
    messages = [
        ("/joint_states", t, joint_state(t, position[k], effort=torque[k])) for k, t in stamps
    ]
    status, result, _ = identify(write_bag(tmp_path / "bag", messages))
    reasons = {each["joint"]: each["reason"] for each in result["not_fitted"]}
    assert (status, reasons) == (
        1,
        {3: "noisy", 7: "moved too little", 11: "stuck", 15: "reversed"},
    )
    assert exercised.found(*(result[name] for name in VALUES)) >= 11
    assert result["delay"] == pytest.approx(exercised.delay, abs=0.5)
    for name, default in zip(VALUES, joint_model(Settings()), strict=False):
        assert np.array(result[name])[list(reasons)] == pytest.approx(default[list(reasons)])


def text_file(path, text):
    path.with_suffix(".csv").write_text(text)
    return path.with_suffix(".csv")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: write_bag(path, steady(300)), "no efforts"),
        (lambda path: write_bag(path, steady(300, effort=np.full(16, 0.01))), "no joint moved"),
        (lambda path: write_bag(path, steady(20, effort=np.full(16, 0.01))), "only 20"),
        (lambda path: record(path, *twist()), "holds something"),
        (lambda path: path, "cannot read"),
        (lambda path: path.with_suffix(".csv"), "cannot read"),
        (lambda path: text_file(path, ""), "no rows of numbers"),
        (
            lambda path: text_file(path, "".join(f"{'0.1,' * 16}{k / 500}\n" for k in range(200))),
            "no efforts",
        ),
        (lambda path: text_file(path, ("0.1," * 32 + "0\n") * 200), "no column of times"),
    ],
)
def test_bad_input_gets_one_line(identify, tmp_path, make, cause):
    status, _, err = identify(make(tmp_path / "log"), "--out", tmp_path / "hand.yaml")
    assert (status, len(err.splitlines())) == (2, 1)
    assert cause in err
    assert not (tmp_path / "hand.yaml").exists()


def test_a_real_v4(identify, shared):
    status, result, _ = identify(shared / "recordings" / "v4_2020_random_motion.csv")
    assert (status, result["not_fitted"]) == (0, [])
    # An independent fit of this log gave medians of 0.0021 with the links, 0.023 and 0.02.
    inertia, damping, friction = (np.median(result[name]) for name in VALUES)
    assert (inertia, damping) == pytest.approx((0.0021, 0.023), rel=0.2)
    assert friction == pytest.approx(0.02, abs=0.01)
    assert result["delay"] == pytest.approx(2.0, abs=0.5)  # As its torque steps show.
