"""Faults after which the motors must end without torque. The tests share one empty hand."""

import os
import re
import signal
import socket

import pytest
from support.faulty import SERVO_OFF, SERVO_ON, TORQUE_IDS, system


@pytest.fixture(scope="module")
def started():
    with system("empty", {}) as started:
        yield started


@pytest.fixture
def driven(started):
    """The filter drives the hand, whatever the previous test left behind."""
    started.hand.clear()
    started.start("safety_filter", "driver")
    started.ros.until(lambda: started.ros.call("reset")[0])
    started.wake_filter()
    started.until_value("driver", "state", "following")
    started.hand.frames()
    return started


def is_limp(status):
    return not any(status["counts"])


def is_off(status):
    return is_limp(status) and not status["servo"]


def check_faulted(driven, pattern):
    """The cause is that of the present fault, not one that diagnostics still remember."""

    def named():
        present = driven.ros.status("driver").message.partition("`reset`")[0]
        return present.startswith("fault: ") and re.search(pattern, present)

    driven.reports("driver", driven.ros.until(named)[0])


def check_latched(driven):
    """Positions flow and the filter answers, yet only `reset` brings a torque back."""
    driven.until_hand(lambda status: is_limp(status) and status["streaming"] and status["servo"])
    driven.hand.frames()
    driven.run(0.15)
    _, counts = driven.torques()
    assert len(counts) > 30 and not counts.any()
    driven.ros.until(lambda: driven.ros.call("reset")[0])
    driven.until_hand(lambda status: any(status["torque"]))


def test_stop_is_zero_torque_at_once_and_latched(driven):
    assert driven.ros.call("stop")[0]
    assert is_limp(driven.hand.status())
    driven.reports("driver", "stopped")
    check_latched(driven)


@pytest.mark.parametrize(
    ("fault", "line"),
    [
        ("silent-finger,joint=8", "no positions from the ring"),
        ("short,joint=12", "no positions from the thumb"),
        ("lost", "stopped sending positions"),
    ],
)
def test_a_long_gap_in_the_positions_is_a_fault(driven, fault, line):
    driven.hand.inject(fault)
    check_faulted(driven, line)
    driven.until_hand(is_limp)
    driven.hand.clear()
    check_latched(driven)


@pytest.mark.parametrize(
    ("fault", "line"),
    [
        ("link-down", "CAN link"),
        ("bus-off", "bus-off"),
        # A TCP connection that has overflowed one way may stall the other way first.
        ("buffer-full", "cannot be written|stopped sending positions"),
        ("power-cycle,for=0.05", "stopped sending positions"),
    ],
)
def test_a_broken_link_is_a_fault_and_mends_itself(driven, fault, line):
    driven.hand.inject(fault)
    check_faulted(driven, line)
    driven.hand.clear()
    check_latched(driven)


def test_a_link_that_is_down_reports_no_stop(driven):
    driven.hand.inject("link-down")
    check_faulted(driven, "may still be pressing: switch it off")
    assert not driven.ros.call("stop")[0] and any(driven.hand.status()["counts"])
    driven.hand.clear()
    check_latched(driven)


def test_another_programs_servo_off_is_named(driven):
    with socket.create_connection(("127.0.0.1", driven.hand.port)) as rival:
        rival.sendall(b"< send 104 0 >")
        check_faulted(driven, "another program")
    driven.until_hand(is_limp)
    check_latched(driven)


def test_an_encoder_that_stays_wrong_is_a_fault(driven):
    driven.hand.inject("encoder-jump,joint=6")
    check_faulted(driven, "the encoder of middle joint 2")
    driven.until_hand(is_limp)
    driven.hand.clear()
    check_latched(driven)


@pytest.mark.parametrize(
    ("fault", "line", "cause"),
    [
        ("motor-error", "internal fault", "internal fault"),
        # The reading and the hand's own alarm are polled apart, so either can be the first.
        ("overheat,joint=13", "°C, the limit", "°C, the limit|high temperature"),
    ],
)
def test_heat_and_errors_give_a_warning_and_then_a_fault(driven, fault, line, cause):
    before = len(driven.nodes["driver"].log())
    driven.hand.inject(fault)
    driven.until_hand(is_limp)
    check_faulted(driven, cause)
    log = driven.nodes["driver"].log()[before:]
    assert 0 <= log.find("[WARN]") < log.index(line) < log.index("[ERROR]")
    assert not driven.ros.call("reset")[0]
    driven.hand.clear()
    check_latched(driven)


def test_the_guardian_stops_the_hand_when_the_driver_hangs(driven):
    with driven.hung("driver"):
        driven.until_hand(is_off)
        driven.hand.frames()
    check_faulted(driven, "the guardian stopped the hand")
    # SIGSTOP can land between the driver's last check and its write. That one set then reaches a
    # hand whose servo is off, and zeros must replace it before the servo comes on.
    frames = driven.hand.frames()
    ids = [frame.id for frame in frames]
    off = ids.index(SERVO_OFF)
    assert [frame.data for frame in frames[off - 4 : off]] == [bytes(8)] * 4
    assert sum(i in TORQUE_IDS for i in ids[:off]) <= 8 and SERVO_ON not in ids[:off]
    assert not any(any(frame.data) for frame in frames[off:] if frame.id in TORQUE_IDS)
    check_latched(driven)


def test_the_guardian_is_replaced_when_it_dies_and_stops_the_hand_when_the_driver_is_killed(driven):
    os.kill(int(driven.fresh_status("driver").values["guardian_pid"]), signal.SIGKILL)
    driven.reports("driver", "the guardian process died")
    driver = driven.end("driver", signal.SIGKILL)
    driven.until_hand(is_off)
    driven.ros.until(lambda: "guardian: the driver is gone" in driver.log())


@pytest.mark.parametrize("cause", ["SIGINT", "SIGTERM", "ROS dies"])
def test_the_driver_itself_stops_the_hand_on_its_way_out(driven, cause):
    if cause.startswith("SIG"):
        driver = driven.end("driver", getattr(signal, cause))
        assert driver.exit_code == 0
    else:
        driven.sabotage("driver", cause)
        driver = driven.end("driver")
    assert is_off(driven.hand.status())
    frames = driven.hand.frames()
    off = [frame.id for frame in frames].index(SERVO_OFF)
    assert [frame.data for frame in frames[off - 4 : off]] == [bytes(8)] * 4
    assert "guardian:" not in driver.log()
