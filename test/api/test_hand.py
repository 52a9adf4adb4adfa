"""`Hand` against the emulator, judged by what the emulated hand received and did."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from allegro_safe_grasp import Hand, SafeGraspError, Settings
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.errors import InputError, LinkError
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

# It has no `__main__` guard. Its forked worker outlives it, and keeps its sockets open.
SCRIPT = """
import os, sys, time
from allegro_safe_grasp import Hand
with Hand({settings}) as hand:
    hand.command("home")
    hand.wait(0.05)
    if os.fork() == 0:
        sys.exit()
    os.wait()
    hand.wait(0.05)
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    print("driving", flush=True)
    time.sleep(600)
"""


@pytest.fixture(scope="module")
def emulator():
    with EmulatorProcess(Settings(), scene="pick-up") as process:
        yield process


@pytest.fixture
def link(emulator):
    emulator.clear()
    return {"can.interface": "socketcand", "can.port": emulator.port, "node.lockstep": True}


def is_driven(emulator):
    status = emulator.status()
    return status["servo"] and any(status["counts"])


def turns_off(emulator):
    deadline = time.monotonic() + 60
    while (status := emulator.status())["servo"] and time.monotonic() < deadline:
        time.sleep(0.02)
    return not (status["servo"] or any(status["counts"]) or status["forbidden_frames"])


def test_a_script_holds_a_ball_through_bad_commands_and_leaves_the_hand_off(
    emulator, link, tmp_path
):
    with Hand(link, record=tmp_path / "bag") as hand:
        assert hand.settings.filter.protection == "catch"
        assert hand.grasp()
        emulator.support(False)
        with pytest.raises(InputError, match="entry 0 is nan"):
            hand.set_targets(np.full(16, np.nan))
        with pytest.raises(InputError, match="unknown command 'jump'"):
            hand.command("jump")
        state, truth = hand.wait(0.2), emulator.status()
        assert "dropped" not in truth["violations"] and state.contacts.touching.sum() >= 3
        assert state.position == pytest.approx(truth["position"], abs=0.02)
        emulator.support(True)
        assert hand.release()
        assert is_driven(emulator)
    assert not emulator.status()["servo"] and turns_off(emulator)
    with pytest.raises(InputError, match="closed"):
        hand.wait(0.1)
    assert main(["replay", str(tmp_path / "bag")]) == 0


def test_a_fault_is_raised_by_name_until_reset_and_an_exception_stops_the_hand(emulator, link):
    with pytest.raises(ZeroDivisionError), Hand(link) as hand:
        hand.command("home")
        emulator.inject("motor-error")
        with pytest.raises(LinkError, match=r"fault: the hand reports an internal fault"):
            hand.wait(60.0)
        with pytest.raises(LinkError, match="fault"):
            hand.set_targets(np.zeros(16))
        assert not is_driven(emulator)
        emulator.clear()
        emulator.wait(1.0)
        assert hand.reset()
        assert not hand.wait(0.05).effort.any()  # The old command is not taken up again.
        assert hand.stop()
        with pytest.raises(LinkError, match="reset"):
            hand.command("home")
        assert hand.reset()
        hand.command("home")
        hand.wait(0.05)
        assert is_driven(emulator)
        raise ZeroDivisionError
    assert turns_off(emulator)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "killed"])
def test_a_script_that_is_ended_leaves_the_hand_off(emulator, link, tmp_path, number):
    (tmp_path / "script.py").write_text(SCRIPT.format(settings=link))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], **pipes) as script:
        try:
            assert script.stdout.readline() == b"driving\n" and is_driven(emulator)
            script.send_signal(number)
            assert turns_off(emulator)
        finally:
            script.kill()


def test_the_guardian_stops_the_hand_of_a_killed_control_process(emulator, link):
    with Hand(link) as hand:
        hand.command("home")
        hand.wait(0.05)
        assert is_driven(emulator)
        os.kill(hand.pid, signal.SIGKILL)
        with pytest.raises(LinkError, match="ended by signal 9"):
            hand.wait(60.0)
        assert turns_off(emulator)


def test_a_failed_start_is_raised_in_the_script(link):
    with pytest.raises(SafeGraspError, match="no 'nonesuch'"):
        Hand(link | {"can.interface": "nonesuch"})
