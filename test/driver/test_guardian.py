"""The real guardian process, with this process as its driver."""

import os
import signal
import time

import pytest
from support.faulty import wait_for
from support.plain_server import PlainServer

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.guardian import Guardian

STOP = [Frame(0x180, bytes(8)), Frame(0x104)]
STOP_TEXT = b"< send 180 8 0 0 0 0 0 0 0 0 >< send 104 0  >"


@pytest.fixture
def watched():
    with PlainServer() as server:
        guardian = Guardian(server.settings, STOP, lockstep=False)
        guardian.wait_until_ready()
        yield server, guardian


def next_message(server):
    with server.client().makefile("rb") as stream:
        return stream.read()


def replace(guardian):
    os.kill(guardian.pid, signal.SIGKILL)
    os.waitid(os.P_PID, guardian.pid, os.WEXITED | os.WNOWAIT)
    assert guardian.event() == "restarted"


def test_it_ignores_signals_and_stops_the_hand_when_the_driver_is_gone(watched):
    server, guardian = watched
    guardian.rest()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        os.kill(guardian.pid, number)
    guardian.close(dismiss=False)
    assert next_message(server) == STOP_TEXT


def test_it_stops_the_hand_once_when_beats_cease(watched):
    server, guardian = watched
    guardian.beat()
    assert next_message(server) == STOP_TEXT
    assert [guardian.event(), guardian.event()] == ["tripped", ""]
    guardian.close(dismiss=True)
    assert len(server.clients) == 1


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


@pytest.mark.parametrize("claim", [Guardian.beat, Guardian.rest])
def test_a_replacement_stops_the_hand_if_the_driver_dies_before_its_next_beat(watched, claim):
    server, guardian = watched
    claim(guardian)
    replace(guardian)
    guardian.close(dismiss=False)
    assert next_message(server) == STOP_TEXT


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
