"""A second process that stops the hand when the driver is killed or hangs.

The driver writes a byte a cycle to the guardian's standard input. The guardian answers on its
standard output when it is ready, and again whenever it has stopped the hand.
"""

import contextlib
import dataclasses
import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import time

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.link import SHAREABLE, Link
from allegro_safe_grasp.errors import LinkError, SetupError
from allegro_safe_grasp.settings.can import CanSettings

_BEAT, _REST, _DISMISS = b"+", b"-", b"x"
_READY, _TRIPPED = b"r", b"t"
_TICK = 0.01  # s
_SILENT_TICKS = 7
_SILENT_LOCKSTEP_TICKS = 200
_START_TIME = 60.0  # s


class Guardian:
    """The driver's end. Creating one starts the process.

    Attributes:
        covers_hangs: False where the interface cannot be opened while the driver has it.
    """

    def __init__(self, can: CanSettings, stop_frames: list[Frame], *, lockstep: bool) -> None:
        self.covers_hangs = can.interface in SHAREABLE
        ticks = _SILENT_LOCKSTEP_TICKS if lockstep else _SILENT_TICKS
        self._orders = {
            "can": dataclasses.asdict(can),
            "frames": [(frame.id, frame.data.hex()) for frame in stop_frames],
            "ticks": ticks if self.covers_hangs else None,
        }
        self._ready = False
        self._said = b""  # The last byte written.
        self._spawn()

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait_until_ready(self) -> None:
        if not self._ready:
            select.select([self._reports], [], [], _START_TIME)
            self._ready = self._read() == _READY
        if not self._ready:
            raise SetupError("the guardian process did not start; its own message is above")

    def beat(self) -> None:
        """Say that the driver is alive, and that another beat will follow."""
        self._write(_BEAT)

    def event(self) -> str:
        """What happened since the last call: "tripped", "restarted" or, normally, nothing."""
        report = self._read()
        if report == b"" and self._ready:
            self.close(dismiss=False)
            self._spawn()
            return "restarted"
        if report == b"":
            raise SetupError("the guardian process died and did not start again")
        if report and _READY in report:
            self._ready = True
            self.outrank()  # Only now, so that a replacement's imports do not hold up the driver.
        return "tripped" if report and _TRIPPED in report else ""

    def outrank(self) -> None:
        """Give the guardian a priority above this thread's, or a spinning driver starves it."""
        with contextlib.suppress(OSError, AttributeError):
            if priority := os.sched_getparam(0).sched_priority:
                for wanted in (priority, priority + 1):  # The second may be beyond the limit.
                    os.sched_setscheduler(self.pid, os.SCHED_FIFO, os.sched_param(wanted))

    def rest(self) -> None:
        """The hand is this driver's, so its death counts; silence does not, until the next beat."""
        self._write(_REST)

    def close(self, *, dismiss: bool) -> None:
        """End the process. Unless dismissed, it first tries to stop the hand."""
        if dismiss:
            self._write(_DISMISS)
        os.close(self._beats)
        try:
            self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        os.close(self._reports)

    def _spawn(self) -> None:
        their_input, self._beats = os.pipe()
        self._reports, their_output = os.pipe()
        # A replacement must know that the hand is ours, even if we die before the next beat.
        self._write(self._said)
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__, json.dumps(self._orders)],
            stdin=their_input,
            stdout=their_output,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # What stops or kills the driver's group must not reach it.
        )
        os.close(their_input)
        os.close(their_output)
        os.set_blocking(self._beats, False)
        os.set_blocking(self._reports, False)
        self._ready = False

    def _read(self) -> bytes | None:
        try:
            return os.read(self._reports, 64)
        except BlockingIOError:
            return None

    def _write(self, byte: bytes) -> None:
        self._said = byte
        try:  # noqa: SIM105 (this runs every cycle)
            os.write(self._beats, byte)
        except (BlockingIOError, BrokenPipeError):
            pass


def _watch(can: CanSettings, frames: list[Frame], ticks: int | None) -> None:
    silent: int | None = None  # None while no beats are due.
    claimed = False  # Before that, the hand may be another driver's.
    os.set_blocking(0, False)
    _report(_READY)
    while True:
        # Ticks are counted, not timed: when the whole computer stalls, so does the count.
        time.sleep(_TICK)
        try:
            heard = os.read(0, 65536)
        except BlockingIOError:
            if silent is not None and (silent := silent + 1) == ticks:
                _report(_TRIPPED)
                _stop_hand(can, frames, "hangs")
            continue
        if heard.endswith(_DISMISS) or not (heard or claimed):
            return
        if not heard:
            _stop_hand(can, frames, "is gone")
            return
        claimed = True
        silent = 0 if heard.endswith(_BEAT) else None


def _report(byte: bytes) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(1, byte)


def _stop_hand(can: CanSettings, frames: list[Frame], why: str) -> None:
    # The link is opened only now: an idle one would fill up, and would not outlive a link fault.
    outcome = "the stop frames could not be sent: switch the hand off"
    for _ in range(3):
        try:
            if Link(can).close(frames):
                outcome = "sent zero torque and servo off"
                break
        except LinkError:
            time.sleep(_TICK)
    with contextlib.suppress(OSError):
        print(f"allegro guardian: the driver {why}; {outcome}", file=sys.stderr, flush=True)


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # It ends with the driver, and never before.
    # `ros2 launch` closes a dead driver's pipes, so it names a file, and reads it while locked.
    if path := os.environ.get("ALLEGRO_GUARDIAN_LOG"):
        with contextlib.suppress(OSError):
            os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644), 2)
            fcntl.flock(2, fcntl.LOCK_SH)
    orders = json.loads(sys.argv[1])
    frames = [Frame(wire_id, bytes.fromhex(data)) for wire_id, data in orders["frames"]]
    _watch(CanSettings(**orders["can"]), frames, orders["ticks"])


if __name__ == "__main__":
    _main()
