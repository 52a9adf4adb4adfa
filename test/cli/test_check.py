import json
import os
import socket

import pytest
from support.scripted_hand import TORQUE_IDS, ScriptedHand

from allegro_safe_grasp.cli import check as command
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.survey import survey
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess


@pytest.fixture
def check(capfd):
    def run(*flags, changes=()):
        status = main(["check", "--json", *flags, *(f"--set={change}" for change in changes)])
        out, err = capfd.readouterr()
        return status, json.loads(out) if out else None, err

    return run


@pytest.fixture
def hand(monkeypatch):
    hand = ScriptedHand()
    monkeypatch.setattr(command, "Link", hand.open)
    monkeypatch.setattr(command, "survey", lambda *given: survey(*given, lambda: hand.now))
    return hand


def link(port):
    return ["can.interface=socketcand", f"can.port={port}", "node.lockstep=true"]


def test_offline(check, hand):
    status, result, _ = check("--offline")
    assert (status, result["ok"], result["problems"]) == (0, True, [])
    assert result["joints"] == [f"joint_{number}.0" for number in range(16)]
    assert hand.sent == []


def test_each_fingertip_is_shown_beside_the_stock_one(check, capfd):
    change = "hand.tip_offset=[0, 0, 0.003]"
    tips = check("--offline", changes=[change])[1]["fingertips"]
    assert [tip["from_stock"] for tip in tips] == pytest.approx([0.003] * 4)
    main(["check", "--offline", f"--set={change}"])
    assert capfd.readouterr().out.count("from stock") == 4


def test_a_good_hand_is_measured_and_left_off(check, hand):
    status, result, _ = check()
    assert status == 0
    assert result["rate_hz"] == pytest.approx(333.3, abs=0.1)
    assert result["angles"] == pytest.approx(hand.position, abs=1e-4)
    assert {frame.data for frame in hand.sent if frame.id in TORQUE_IDS} == {bytes(8)}
    assert not (hand.servo or hand.streaming)


def test_every_problem_of_a_hand_is_listed(check, hand):
    hand.position[2] = -1.0
    hand.replies[0x200] = bytes.fromhex("02040504006000")
    status, result, _ = check(changes=["hand.period=0.002"])
    assert status == 1
    for words, problem in zip(("96 °C", "333 Hz", "joint_2.0"), result["problems"], strict=True):
        assert words in problem


@pytest.mark.parametrize(("lag", "verdict"), [(0.0037, "warnings"), (0.005, "problems")])
def test_a_loop_that_cannot_keep_up_is_named(check, hand, lag, verdict):
    def slow_send(frames, send=hand.send):
        send(frames)
        hand.now += lag

    hand.send = slow_send
    _, result, _ = check()
    assert result["rate_hz"] == pytest.approx(333, abs=3)
    assert result["answered_hz"] == pytest.approx(1 / lag, rel=0.02)
    assert any("the loop runs at" in line for line in result[verdict])


def test_what_an_adapter_cannot_do_is_said(check):
    _, result, _ = check("--offline", changes=["can.interface=slcan", "can.channel=/dev/ttyACM0"])
    assert "not if it hangs" in result["warnings"][0]
    assert "slcand -o -c -s8 /dev/ttyACM0" in result["warnings"][0]


def test_a_hand_that_confirms_no_stop_is_named(check, hand):
    hand.replies = {}
    assert any("does not confirm a stop" in line for line in check()[1]["warnings"])


def test_a_senses_position_mode_is_off_before_any_torque_frame(check, hand):
    hand.replies, hand.position = {0x220: b"5TBR0001"}, hand.position / 17.3
    hand.distort = lambda frames: [*frames, Frame(0x150, bytes(8))]
    assert check(changes=["hand.version=v5", "hand.type=Sense"])[0] == 0
    ids = [frame.id for frame in hand.sent]
    assert ids.index(0x228) < ids.index(TORQUE_IDS[0]) < ids.index(0x100)
    assert {frame.data for frame in hand.sent if frame.id == 0x228} == {bytes(8)}


def test_against_the_emulator(check):
    with EmulatorProcess(Settings(), scene="empty", lockstep=True, port=0) as emulator:
        assert check(changes=link(emulator.port))[0] == 0
        status, result, _ = check(changes=[*link(emulator.port), "hand.version=v5"])
        assert status == 1
        assert "set hand.version to v4" in result["problems"][0]
        assert emulator.status()["driven_s"] == 0


def test_a_wrong_port(check):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        status, result, _ = check(changes=link(reserved.getsockname()[1]))
    assert status == 1
    assert "can.port" in result["problems"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("hand.version=v3", "zero.yaml"),
        ("hand.calibration=absent.yaml", "absent.yaml"),
        ("qp.solver=none-such", "qp.solver"),
        ("filter.constraints=[absent.py:limit]", "absent.py"),
    ],
)
def test_unusable_settings_give_one_line(check, change, words):
    status, _, error = check("--offline", changes=[change])
    assert (status, error.count("\n")) == (2, 1)
    assert words in error


def test_warnings_do_not_fail_it(check, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    status, result, _ = check("--offline", changes=["hand.torque_limit=0.65"])
    assert status == 0
    assert "vendor's limits" in result["warnings"][0]
    assert "rtprio" in result["warnings"][1]
