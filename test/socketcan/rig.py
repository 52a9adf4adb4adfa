"""The emulator's firmware and real drivers, each in a process of its own, on a virtual CAN device.

Every process is forked, the guardian too, since imports take half a minute in the guest.
"""

import contextlib
import mmap
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import time
import traceback
from pathlib import Path
from types import SimpleNamespace

import can.interfaces.socketcan  # noqa: F401 (or each fork would import it)
import numpy as np

from allegro_safe_grasp.driver import guardian
from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.firmware import make_firmware

DEVICE = "test0"
FRAME = struct.Struct("=IB3x8s")
PATIENCE = 5.0  # s


def shell(command):
    subprocess.run(command.split(), check=True)


def until(condition, what):
    """Wait for it, and return how long that took, s."""
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < PATIENCE, f"never happened: {what}"
        time.sleep(0.002)
    return time.monotonic() - began


def raw_socket(device):
    raw = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
    raw.bind((device,))
    raw.setblocking(False)
    return raw


def send(raw, frames):
    for can_id, data in frames:
        with contextlib.suppress(OSError):  # The link is down, or its queue is full.
            raw.send(FRAME.pack(can_id, len(data), data))


class Fork:
    """A child that runs `job`, with as much of `Popen`'s face as the guardian's owner uses."""

    def __init__(self, job):
        self.pid = os.fork()
        if self.pid == 0:
            try:
                job()
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stderr.flush()
                os._exit(0)

    def signal(self, number):
        os.kill(self.pid, number)

    def wait(self, timeout=None):
        os.waitpid(self.pid, 0)


def fork_guardian(command, *, stdin, stdout, pass_fds, **_):
    def job():
        os.setsid()
        os.dup2(stdin, 0)
        os.dup2(stdout, 1)
        for descriptor in set(range(3, 64)) - set(pass_fds):
            with contextlib.suppress(OSError):
                os.close(descriptor)
        sys.argv = ["guardian", command[-1]]
        guardian._main()

    return Fork(job)


guardian.subprocess = SimpleNamespace(Popen=fork_guardian, TimeoutExpired=subprocess.TimeoutExpired)


class Hand:
    """Its true state, in shared memory. Like a real one, it answers only remote frames."""

    def __init__(self, settings, device, position):
        self._firmware, self._device = make_firmware(settings), device
        self._firmware.position = position
        self._state = np.frombuffer(mmap.mmap(-1, 32), np.float64)
        self._raw = raw_socket(device)
        self.process = Fork(self._run)
        self._raw.close()

    servo = property(lambda self: bool(self._state[0]))
    torque = property(lambda self: float(self._state[1]), doc="The largest of any joint, N m.")
    changes = property(lambda self: int(self._state[2]), doc="Of the servo, or of any torque.")

    def _run(self):
        firmware, raw, due, before = self._firmware, self._raw, 0.0, None
        while True:
            select.select([raw], [], [], max(due - time.monotonic(), 0.0))
            with contextlib.suppress(OSError):
                while True:
                    can_id, length, data = FRAME.unpack(raw.recv(FRAME.size))
                    replies = firmware.receive(can_id & 0x7FF, data[:length])
                    if can_id & socket.CAN_RTR_FLAG or can_id == 0x40A:  # A v3 has no remote ones.
                        send(raw, replies)
                    if (now := (firmware.servo, *firmware.counts)) != before:
                        torque, before = firmware.torque(), now
                        self._state[:2] = firmware.servo, torque[np.abs(torque).argmax()]
                        self._state[2] += 1
            if time.monotonic() >= due:
                due = max(due + 0.003, time.monotonic())
                if firmware.streaming:
                    send(raw, firmware.positions() + firmware.reports())


class Host:
    """A driver whose filter always answers `torque`. Signals call its services."""

    def __init__(self, settings, description, torque, log):
        self._log = log
        log.touch()
        self.process = Fork(lambda: self._run(settings, description, torque))
        self.signal = self.process.signal

    @property
    def log(self):
        """Its own lines, its guardian's, and one for each change of state."""
        return self._log.read_text()

    @property
    def state(self):
        return self._last("state: ")

    @property
    def guardian_pid(self):
        return int(self._last("guardian: ") or 0)

    def says(self, words):
        return until(lambda: words in self.log, f"the log says {words!r}")

    def reaches(self, state):
        until(lambda: self.state == state, f"the driver is {state}")

    def call(self, service):
        """Whether `stop` or `reset` succeeded."""
        before = self.log.count("success: ")
        self.signal(signal.SIGUSR1 if service == "stop" else signal.SIGUSR2)
        until(lambda: self.log.count("success: ") > before, f"{service} answers")
        return self._last("success: ") == "True"

    def _last(self, prefix):
        lines = [line for line in self.log.splitlines() if line.startswith(prefix)]
        return lines[-1].removeprefix(prefix) if lines else ""

    def _run(self, settings, description, torque):
        os.dup2(os.open(self._log, os.O_WRONLY | os.O_APPEND), 2)
        said, calls, state = set(), [], ""

        def say(text):
            os.write(2, f"{text}\n".encode())

        def sink(_level, _kind, text):
            if text not in said:
                said.add(text)
                say(text)

        driver = Driver(settings, description, sink)
        say(f"guardian: {driver.values()['guardian_pid']}")
        for number in (signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM):
            signal.signal(number, lambda got, _: calls.append(got))
        try:
            driver.connect()
            while signal.SIGTERM not in calls:
                if driver.read():
                    driver.command(driver.stamp, np.full(16, torque))
                    driver.write()
                elif driver.connection is None:
                    time.sleep(0.02)
                if calls and calls[0] != signal.SIGTERM:
                    service = driver.stop if calls.pop(0) == signal.SIGUSR1 else driver.reset
                    say(f"success: {service()[0]}")
                if driver.state != state:
                    say(f"state: {(state := driver.state)}")
        except LinkError as error:
            say(f"error: {error}")
        finally:
            driver.close()
            say("state: ended")


class Rig:
    """A device with a hand on it. On a vxcan pair, a stalled queue holds up the host alone."""

    def __init__(self, folder, kind="vcan", changes=None):
        self.settings = Settings().replace({"can.channel": DEVICE, **(changes or {})})
        self._folder, self._description = Path(folder), load_hand(self.settings)
        far_end = DEVICE if kind == "vcan" else "hand0"
        shell(f"ip link add {DEVICE} type {kind} {'peer name hand0' * (kind == 'vxcan')}")
        for device in {DEVICE, far_end}:
            shell(f"ip link set {device} up")
        middle = (self._description.lower + self._description.upper) / 2
        self.hand = Hand(self.settings, far_end, middle)
        self.hosts, self.others = [], [self.hand.process]

    def host(self, torque):
        log = self._folder / f"{len(self.hosts)}.log"
        self.hosts.append(Host(self.settings, self._description, torque, log))
        return self.hosts[-1]

    def driving(self, torque):
        """A new driver, once the hand has its torque."""
        host = self.host(torque)
        host.reaches("following")
        self.until_torque(torque)
        time.sleep(0.05)
        return host

    def until_torque(self, torque):
        return until(lambda: abs(self.hand.torque - torque) < 0.002, f"the torque is {torque}")

    def close(self):
        children = [host.process for host in self.hosts] + self.others
        for child in children:  # First, or a driver would replace its guardian.
            child.signal(signal.SIGSTOP)
        for pid in filter(None, (host.guardian_pid for host in self.hosts)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for child in children:
            child.signal(signal.SIGKILL)
            child.wait()
        subprocess.run(["ip", "link", "del", DEVICE], capture_output=True)
