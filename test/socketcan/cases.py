"""What the driver and its guardian do and say on a real kernel's CAN sockets. See run.py."""

import os
import signal
import struct
import sys
import tempfile
import time
import traceback

from rig import DEVICE, Fork, Rig, raw_socket, send, shell, until

OURS, THEIRS = 0.1, -0.05  # N m
STALL = f"tc qdisc add dev {DEVICE} root tbf rate 8bit burst 16 limit 160"
FREE = f"tc qdisc del dev {DEVICE} root"
RIVALS_SET = [(0x180 + 4 * finger, struct.pack("<4h", *[-86] * 4)) for finger in range(4)]
CASES = {}


def case(kind="vcan", **variants):
    """Lists a case, or one for each variant of the settings."""

    def add(function):
        for name, changes in variants.items() or [("", None)]:
            CASES[f"{function.__name__} {name}".strip()] = function, kind, changes

    return add


def check_no_stop_is_claimed(rig, host):
    host.says("may still be pressing: switch")
    assert rig.hand.torque > 0.09
    assert "zero torque" not in host.log.lower() and "stopped:" not in host.log


def check_recovery(rig, host):
    host.reaches("fault")
    assert rig.hand.torque == 0
    assert host.call("reset")
    rig.until_torque(OURS)


def check_undisturbed(rig, disturb):
    """Nothing but the successor's steady torque reaches the hand, bar one set of four frames."""
    before = rig.hand.changes
    disturb()
    time.sleep(1.5)  # Longer than any wait before a reconnection.
    assert rig.hand.servo and abs(rig.hand.torque - THEIRS) < 0.002
    assert rig.hand.changes - before <= 8  # That set, and the successor's next.


def hung(rig):
    """A driver that hangs, once its guardian has stopped the hand."""
    host = rig.driving(OURS)
    host.signal(signal.SIGSTOP)
    host.says("hangs; the hand has confirmed")
    assert not rig.hand.servo
    return host


def start_rival(rig, sets):
    def job():
        raw = raw_socket(DEVICE)
        send(raw, [(0x100, b"")] * (not rig.hand.servo))
        for _ in range(sets):
            send(raw, RIVALS_SET)
            time.sleep(0.003)
        send(raw, [(0x104, b"")])

    rig.others.append(Fork(job))


@case(
    v3={"hand.version": "v3", "driver.joint_offsets": [0.0] * 16},
    v4={},
    v5={"hand.version": "v5"},
    sense={"hand.version": "v5", "hand.type": "Sense"},
)
def a_stop_on_a_good_link_is_confirmed(rig):
    host = rig.driving(OURS)
    assert host.call("stop") and rig.hand.torque == 0
    assert host.call("reset")
    rig.until_torque(OURS)
    host.signal(signal.SIGTERM)
    host.reaches("ended")
    assert not rig.hand.servo and "pressing" not in host.log and "another" not in host.log


@case()
def a_killed_driver_is_stopped_by_its_guardian(rig):
    host = rig.driving(OURS)
    host.signal(signal.SIGKILL)
    took = until(lambda: not rig.hand.servo, "servo off")
    host.says("is gone; the hand has confirmed")
    return f"servo off after {1000 * took:.0f} ms"


@case()
def a_hung_driver_is_stopped_by_its_guardian_and_can_go_on(rig):
    host = rig.driving(OURS)
    host.signal(signal.SIGSTOP)
    took = until(lambda: not rig.hand.servo, "servo off")
    host.signal(signal.SIGCONT)
    host.says("the guardian stopped the hand")
    check_recovery(rig, host)
    assert "another" not in host.log
    return f"servo off after {1000 * took:.0f} ms"


@case()
def a_link_that_is_down_is_no_stop(rig):
    host = rig.driving(OURS)
    shell(f"ip link set {DEVICE} down")
    assert not host.call("stop")
    check_no_stop_is_claimed(rig, host)
    shell(f"ip link set {DEVICE} up")
    check_recovery(rig, host)


@case()
def an_unplugged_adapter_is_no_stop_to_the_guardian_either(rig):
    host = rig.driving(OURS)
    shell(f"ip link del {DEVICE}")
    host.reaches("disconnected")
    host.signal(signal.SIGTERM)
    host.says("switch the hand off")
    check_no_stop_is_claimed(rig, host)


@case("vxcan")
def a_stalled_queue_is_no_stop(rig):
    host = rig.driving(OURS)
    shell(STALL)
    host.reaches("disconnected")
    assert not host.call("stop")
    check_no_stop_is_claimed(rig, host)
    shell(FREE)
    check_recovery(rig, host)


@case("vxcan")
def a_guardians_stop_in_a_stalled_queue_is_none_until_it_arrives(rig):
    host = rig.driving(OURS)
    os.kill(host.guardian_pid, signal.SIGSTOP)  # So that the stall comes first on any computer.
    host.signal(signal.SIGSTOP)
    shell(STALL)
    os.kill(host.guardian_pid, signal.SIGCONT)
    check_no_stop_is_claimed(rig, host)
    assert rig.hand.servo
    shell(FREE)
    host.says("the hand has confirmed")
    assert not rig.hand.servo


@case("vxcan")
def a_queue_that_is_full_for_a_moment_is_ridden_through(rig):
    host = rig.driving(OURS)
    shell(f"tc qdisc add dev {DEVICE} root netem delay 10ms limit 10")
    time.sleep(0.3)
    shell(FREE)
    time.sleep(0.2)
    assert "so a torque was dropped" in host.log and "fault" not in host.log
    assert host.state == "following" and rig.hand.torque > 0.09


@case()
def a_second_driver_is_refused_and_disturbs_nothing(rig):
    first = rig.driving(THEIRS)
    check_undisturbed(rig, lambda: rig.host(OURS).says("error: another program"))
    assert first.state == "following"


@case()
def a_stale_guardian_spares_the_successor(rig):
    stale, successor = hung(rig), rig.driving(THEIRS)
    check_undisturbed(rig, lambda: stale.signal(signal.SIGKILL))
    assert successor.state == "following"


@case()
def a_stale_driver_does_not_command_beside_its_successor(rig):
    stale, successor = hung(rig), rig.driving(THEIRS)

    def wake_and_end():
        stale.signal(signal.SIGCONT)
        stale.reaches("displaced")
        time.sleep(1.2)
        assert not stale.call("stop") and not stale.call("reset")
        stale.signal(signal.SIGTERM)

    check_undisturbed(rig, wake_and_end)
    assert (stale.state, successor.state) == ("ended", "following")


@case()
def a_guardian_that_was_paused_with_its_driver_spares_the_successor(rig):
    stale = rig.driving(OURS)
    os.kill(stale.guardian_pid, signal.SIGSTOP)
    stale.signal(signal.SIGKILL)
    successor = rig.driving(THEIRS)
    check_undisturbed(rig, lambda: os.kill(stale.guardian_pid, signal.SIGCONT))
    assert "left alone" in stale.log and successor.state == "following"


@case()
def a_stale_driver_spares_a_successor_that_is_not_ours(rig):
    stale = hung(rig)
    start_rival(rig, sets=10_000)
    rig.until_torque(THEIRS)
    time.sleep(0.05)
    check_undisturbed(rig, lambda: stale.signal(signal.SIGCONT))
    assert stale.state == "displaced"


@case()
def another_programs_torques_are_named(rig):
    host = rig.driving(OURS)
    start_rival(rig, sets=50)
    host.says("fault: another program is sending torques")
    check_recovery(rig, host)


@case()
def another_programs_servo_off_is_named(rig):
    host = rig.driving(OURS)
    start_rival(rig, sets=0)
    host.says("fault: another program sent")
    check_recovery(rig, host)


def passes(name):
    function, kind, changes = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(folder, kind, changes)
        try:
            remark = function(rig)
            assert not any("Traceback" in host.log for host in rig.hosts)
        except AssertionError:
            print(f"FAILED {name}", traceback.format_exc(), sep="\n")
            print(*(host.log for host in rig.hosts), sep="\n")
            return False
        finally:
            rig.close()
    print(f"ok     {name}" + (f": {remark}" if remark else ""), flush=True)
    return True


def main(words):
    chosen = [name for name in CASES if not words or any(word in name for word in words)]
    passed = sum(map(passes, chosen))
    print(f"{passed} of {len(chosen)} cases passed")
    return 0 if chosen and passed == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
