"""`emulate` as a process, with python-can as the host."""

import json
import re
import signal
import struct
import subprocess
import sys

import can
import pytest

from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.errors import InputError, SetupError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess


def connect(port):
    return can.Bus(interface="socketcand", channel="can0", host="127.0.0.1", port=port)


def send(bus, can_id, data=b""):
    bus.send(can.Message(arbitration_id=can_id, data=data, is_extended_id=False))


def start(bus, device=0):
    send(bus, 0x100 | device)
    send(bus, 0x204 | device, struct.pack("<3H", 3, 0, 0))


def command(bus, counts, device=0):
    for finger in range(4):
        send(bus, 0x180 + 4 * finger | device, struct.pack("<4h", *[counts] * 4))


def hear(bus, count=4):
    return [bus.recv(60.0).arbitration_id for _ in range(count)]


@pytest.fixture(scope="module")
def hands():
    with EmulatorProcess(Settings(), quirks=["two-hands"]) as hands:
        yield hands


def test_two_hands_share_the_bus_and_each_obeys_only_its_id(hands):
    with connect(hands.port) as bus:
        for device, counts in (0, 10), (1, -20):
            start(bus, device)
            positions = [can_id | device for can_id in (0x080, 0x084, 0x088, 0x08C)]
            assert hear(bus) == positions
            command(bus, counts, device)
            assert hear(bus) == positions
            send(bus, 0x200 | device)
            assert bus.recv(60.0).data[4] == device  # Right, then left.
    assert [hands.status(hand)["counts"] for hand in (0, 1)] == [[10] * 16, [-20] * 16]
    assert [hands.status(hand)["cycles"] for hand in (0, 1)] == [2, 2]
    assert [frame.id for frame in hands.frames()[:3]] == [0x100, 0x204, 0x180]


def test_a_frame_that_would_alter_a_hand_for_good_is_noted(hands):
    with connect(hands.port) as bus:
        send(bus, 0x1A0, bytes([0x81, 0, 0, 0, 0, 0]))
        send(bus, 0x220)
        assert hear(bus, 1) == [0x220]
    assert hands.status()["forbidden_frames"] == {"config": 1}


def test_a_bad_request_is_refused_and_the_emulator_goes_on(hands):
    with pytest.raises(InputError, match="no stand"):
        hands.support(False)
    with pytest.raises(InputError, match="cannot use the request"):
        hands.push([1.0])
    with pytest.raises(SetupError, match="did not answer 'wait'"):
        hands.wait(1.0, timeout=0.01)
    before = hands.status()["time"]
    hands.step(100_000)
    assert hands.wait(0.03)["time"] >= before + 0.029


def test_a_named_hand_has_its_lag():
    with EmulatorProcess(Settings(), hand="measured-v4") as hand, connect(hand.port) as bus:
        start(bus)
        hear(bus)
        moving = []
        for _ in range(5):
            command(bus, 100)
            hear(bus)
            moving.append(any(hand.status()["velocity"]))
    assert moving == [False] * 4 + [True]


def test_the_parent_learns_why_the_emulator_could_not_start():
    failing = EmulatorProcess(Settings(), quirks=["no-pressure"])
    with failing, pytest.raises(SetupError, match="no quirk 'no-pressure'"):
        failing.status()


def test_ctrl_c_gives_the_verdict_of_a_run_in_real_time():
    arguments = ["emulate", "--port=0", "--set=node.priority=0", "--linger=60", "--json"]
    with subprocess.Popen(
        [sys.executable, "-u", "-m", "allegro_safe_grasp", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            port = int(re.search(r"127\.0\.0\.1:(\d+)", process.stderr.readline())[1])
            with connect(port) as bus:
                start(bus)
                command(bus, -100)
                hear(bus, 4 * 200)
                process.send_signal(signal.SIGINT)
                hear(bus, 4 * 200)  # It lingers for as long as a host is there.
            status = json.loads(process.stdout.readline())
            process.send_signal(signal.SIGINT)  # As `ros2 launch` does, after the terminal.
            assert "interrupted" not in process.communicate(timeout=60.0)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert "dropped" in status["violations"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--fault=smoke"], "no fault 'smoke'"), (["--control", "--json"], "choose one")],
)
def test_bad_options_get_one_line(capfd, arguments, message):
    assert main(["emulate", "--port=0", *arguments]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert message in line
