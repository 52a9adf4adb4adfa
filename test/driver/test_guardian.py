"""The real guardian process, with this process as its driver."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.faulty import wait_for
from support.plain_server import PlainServer

from allegro_safe_grasp.driver.codecs.v4 import V4Codec
from allegro_safe_grasp.driver.guardian import Guardian
from allegro_safe_grasp.driver.mastery import Claim

ZEROS = b"".join(b"< send %X 8 0 0 0 0 0 0 0 0 >" % (0x180 + 4 * finger) for finger in range(4))
STOP_TEXT = ZEROS + b"< send 104 0  >< send 204 6 0 0 0 0 0 0 >"
GREETING, REQUEST, RECEIPT = b"< send 200 0  >", b"< send 220 0  >", b"< frame 220 1.0 30393152 >"


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Where the guardian's messages go, as under `ros2 launch`."""
    monkeypatch.setenv("ALLEGRO_GUARDIAN_LOG", str(tmp_path / "guardian.log"))
    return tmp_path / "guardian.log"


@pytest.fixture
def watched(log):
    with PlainServer() as server:
        guardian = Guardian(server.settings, V4Codec(3), lockstep=False)
        guardian.wait_until_ready()
        yield server, guardian


def next_message(server, reply=RECEIPT):
    """Play the hand for the guardian's next connection. Returns the commands that it got."""
    client, heard = server.client(), b""
    while not heard.endswith(REQUEST) and (more := client.recv(4096)):
        heard += more
    client.sendall(reply)
    return heard.removeprefix(GREETING).removesuffix(REQUEST)


def last_message(server, guardian):
    """What the hand gets when the driver ends without a word."""
    with ThreadPoolExecutor() as pool:
        pool.submit(guardian.close, dismiss=False)
        return next_message(server)


def said(log, words):
    wait_for(lambda: words in log.read_text())
    return log.read_text()


def replace(guardian):
    os.kill(guardian.pid, signal.SIGKILL)
    os.waitid(os.P_PID, guardian.pid, os.WEXITED | os.WNOWAIT)
    assert guardian.event() == "restarted"


def test_it_ignores_signals_and_stops_the_hand_when_the_driver_is_gone(watched):
    server, guardian = watched
    guardian.rest()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        os.kill(guardian.pid, number)
    assert last_message(server, guardian) == STOP_TEXT


def test_it_stops_the_hand_once_when_beats_cease(watched, log):
    server, guardian = watched
    guardian.beat()
    assert next_message(server) == STOP_TEXT
    said(log, "hangs; the hand has confirmed")
    assert [guardian.event(), guardian.event()] == ["tripped", ""]
    guardian.close(dismiss=False)  # By now the hand may be a successor's.
    assert len(server.clients) == 1


def test_a_stop_with_no_reply_is_not_called_one_and_is_tried_again(watched, log):
    server, guardian = watched
    guardian.beat()
    assert next_message(server, reply=b"") == STOP_TEXT
    assert "confirmed" not in said(log, "may still be pressing: switch the hand off")
    assert next_message(server) == STOP_TEXT
    said(log, "the hand has confirmed")
    guardian.close(dismiss=True)


def test_it_leaves_alone_a_hand_that_another_driver_has_claimed(watched, log):
    server, guardian = watched
    guardian.claim()
    successor = Claim(server.settings)
    assert not guardian.superseded()
    successor.take()
    assert guardian.superseded() and not successor.superseded()
    guardian.close(dismiss=False)
    successor.socket.close()
    assert server.clients == []
    said(log, "another program has the hand")


def test_it_leaves_alone_a_hand_that_it_hears_commanded(watched, log):
    server, guardian = watched
    guardian.beat()
    next_message(server, reply=b"")
    client = server.client()
    assert client.recv(4096) == GREETING
    with pytest.raises(ConnectionError):
        for _ in range(20_000):
            client.sendall(b"< frame 180 1.0 0100010001000100 >" * 8)
            time.sleep(0.001)
    said(log, "another program has the hand")
    guardian.close(dismiss=False)
    assert len(server.clients) == 2


def test_it_does_nothing_at_rest_or_when_dismissed(watched):
    server, guardian = watched
    guardian.rest()
    time.sleep(0.2)
    guardian.close(dismiss=True)
    assert server.clients == []


def test_it_leaves_alone_a_hand_that_the_driver_never_had(watched):
    server, guardian = watched
    guardian.close(dismiss=False)
    assert server.clients == []


def test_a_dead_guardian_is_replaced(watched):
    server, guardian = watched
    replace(guardian)
    guardian.wait_until_ready()
    guardian.beat()
    assert next_message(server) == STOP_TEXT
    guardian.close(dismiss=True)


def test_a_stopped_guardian_is_replaced(watched):
    server, guardian = watched
    os.kill(guardian.pid, signal.SIGSTOP)
    wait_for(lambda: [guardian.beat() for _ in range(10)] and guardian.event() == "restarted")
    assert last_message(server, guardian) == STOP_TEXT


def test_a_stopped_guardian_still_stops_the_hand_when_its_driver_is_killed(log):
    driver = (
        "import os, signal; from allegro_safe_grasp.driver import guardian as g; "
        "from allegro_safe_grasp.settings.can import CanSettings; "
        "it = g.Guardian({!r}, g.CODECS['v4'](3), lockstep=False); it.wait_until_ready(); "
        "it.rest(); os.kill(it.pid, signal.SIGSTOP); os.waitpid(it.pid, os.WUNTRACED); "
        "os.kill(os.getpid(), signal.SIGKILL)"
    )
    with PlainServer() as server:
        subprocess.run([sys.executable, "-c", driver.format(server.settings)], check=False)
        assert next_message(server) == STOP_TEXT


@pytest.mark.parametrize("claim", [Guardian.beat, Guardian.rest])
def test_a_replacement_stops_the_hand_if_the_driver_dies_before_its_next_beat(watched, claim):
    server, guardian = watched
    claim(guardian)
    replace(guardian)
    assert last_message(server, guardian) == STOP_TEXT


def test_a_replacement_outranks_the_driver(watched):
    _, guardian = watched
    try:
        try:
            for priority in (2, 1):  # The guardian will need the first.
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
        except PermissionError:
            pytest.skip("real-time priority is not allowed")
        guardian.outrank()
        replace(guardian)
        wait_for(
            lambda: not guardian.event() and os.sched_getparam(guardian.pid).sched_priority > 1
        )
        assert os.sched_getparam(guardian.pid).sched_priority == 2
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        guardian.close(dismiss=True)
