"""A second process that stops the hand when the driver is killed or hangs.

The driver writes a byte a cycle to the guardian's standard input. The guardian answers on its
standard output when it is ready, and again whenever it sets out to stop the hand. It leaves alone
a hand that has passed to another program.
"""

import contextlib
import ctypes
import dataclasses
import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import termios
import time

from allegro_safe_grasp.driver.codecs import CODECS, Codec
from allegro_safe_grasp.driver.link import SHAREABLE, Link
from allegro_safe_grasp.driver.mastery import Claim, is_commanded
from allegro_safe_grasp.driver.stopping import UNCONFIRMED, reply_time, stop_hand
from allegro_safe_grasp.errors import LinkError, SetupError
from allegro_safe_grasp.settings.can import CanSettings

_BEAT, _REST, _RELEASE, _DISMISS = b"+", b"-", b"0", b"x"
_READY, _TRIPPED = b"r", b"t"
_TICK = 0.01  # s
_SILENT_TICKS = 7
_SILENT_LOCKSTEP_TICKS = 200
_START_TIME = 60.0  # s
_LAST_TRIES = 3  # Once the driver is gone. While it only hangs, there is no last one.
_RETRY_TICKS = 50
_OVERSLEPT = 0.5  # s: a tick this long may have let another program start.
_BEATS_A_LOOK = 100  # The driver looks this often whether the guardian has read its beats.
_UNREAD_TIME = 0.5  # s with a look's beats unread, after which the guardian is replaced.
_PR_SET_PDEATHSIG = 1


class Guardian:
    """The driver's end. Creating one starts the process."""

    def __init__(self, can: CanSettings, codec: Codec, *, lockstep: bool) -> None:
        self._claim = Claim(can)
        self._orders = {
            "can": dataclasses.asdict(can),
            "codec": (codec.name, codec.period_ms, codec.device_id),
            "lockstep": lockstep,
            "claim": self._claim.socket.fileno(),
        }
        self._ready = False
        self._said = b""  # The last byte written.
        self._beat_count = 0
        self._unread_since: float | None = None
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
        self._beat_count += 1
        if self._beat_count % _BEATS_A_LOOK == 0 and self._has_stopped_reading():
            self._process.kill()  # `event` then starts another.

    def event(self) -> str:
        """What happened since the last call: "tripped", "restarted" or, normally, nothing.

        A guardian is restarted if it has died, or if it no longer runs.
        """
        report = self._read()
        if report == b"" and self._ready:
            self._reap()
            self._spawn()
            return "restarted"
        if report == b"":
            raise SetupError("the guardian process died and did not start again")
        if report and _READY in report:
            self._ready, self._unread_since = True, None
            self.outrank()  # Only now, so that a replacement's imports do not hold up the driver.
        return "tripped" if report and _TRIPPED in report else ""

    def outrank(self) -> None:
        """Give the guardian a priority above this thread's, or a spinning driver starves it."""
        with contextlib.suppress(OSError, AttributeError):
            if priority := os.sched_getparam(0).sched_priority:
                for wanted in (priority, priority + 1):  # The second may be beyond the limit.
                    os.sched_setscheduler(self.pid, os.SCHED_FIFO, os.sched_param(wanted))

    def claim(self) -> None:
        """Take the hand from any stale driver and guardian, and `rest`."""
        self._claim.take()
        self.rest()

    def superseded(self) -> bool:
        """Whether another driver on this computer has claimed the hand since."""
        return self._claim.superseded()

    def release(self) -> None:
        """The hand is stopped, or another's: nothing is owed to it until the next `claim`."""
        self._write(_RELEASE)

    def rest(self) -> None:
        """The hand is this driver's, so its death counts; silence does not, until the next beat."""
        self._write(_REST)

    def close(self, *, dismiss: bool) -> None:
        """End the process. Unless dismissed, it first tries to stop the hand."""
        if dismiss:
            self._write(_DISMISS)
        self._reap()
        self._claim.socket.close()

    def _has_stopped_reading(self) -> bool:
        """Whether the process is stopped or hangs, so that it could not stop the hand."""
        unread = int.from_bytes(fcntl.ioctl(self._beats, termios.FIONREAD, bytes(4)), sys.byteorder)
        now, since = time.monotonic(), self._unread_since
        self._unread_since = (since or now) if unread >= _BEATS_A_LOOK else None
        patience = _UNREAD_TIME if self._ready else _START_TIME
        return now - (self._unread_since or now) > patience

    def _reap(self) -> None:
        self._process.send_signal(signal.SIGCONT)  # A stopped one must do its last work too.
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
            pass_fds=[self._claim.socket.fileno()],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # What stops or kills the driver's group must not reach it.
        )
        os.close(their_input)
        os.close(their_output)
        os.set_blocking(self._beats, False)
        os.set_blocking(self._reports, False)
        self._ready, self._unread_since = False, None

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


class _Watch:
    """The guardian's end."""

    def __init__(self, can: CanSettings, codec: Codec, claim: Claim, lockstep: bool) -> None:
        self._can, self._codec, self._claim = can, codec, claim
        self._reply_time = reply_time(lockstep)
        self._ticks = _SILENT_LOCKSTEP_TICKS if lockstep else _SILENT_TICKS
        self._owed = False  # The hand may have a torque of our driver's.
        self._fresh = False  # Our driver had it a moment ago, so nobody else can have it yet.
        self._tries = 0

    def run(self) -> None:
        """Return when the driver has ended, and the hand has been seen to."""
        left: int | None = None  # Ticks until the driver counts as hung; None while none are due.
        overslept = False
        os.set_blocking(0, False)
        _report(_READY)
        while True:
            # Ticks are counted, not timed: when the whole computer stalls, so does the count.
            began = time.monotonic()
            time.sleep(_TICK)
            if time.monotonic() - began > _OVERSLEPT:
                overslept, self._fresh = True, False
            try:
                heard = os.read(0, 65536)
            except BlockingIOError:
                overslept = False
                if self._owed and left is not None and (left := left - 1) == 0:
                    if not self._tries:
                        _report(_TRIPPED)
                    self._try_to_stop("hangs")
                    left = _RETRY_TICKS
                continue
            if heard.endswith(_DISMISS):
                return
            if not heard:
                break
            beating = heard.endswith(_BEAT)
            self._owed, self._tries = not heard.endswith(_RELEASE), 0
            self._fresh, overslept = beating and not overslept, False  # Those beats may be old.
            left = self._ticks if beating and self._can.interface in SHAREABLE else None
        self._tries = 0
        while self._owed and self._tries < _LAST_TRIES:
            self._try_to_stop("is gone")

    def _try_to_stop(self, why: str) -> None:
        outcome = self._stop()
        if outcome or not self._tries:
            text = outcome or f"{UNCONFIRMED}: switch the hand off"
            with contextlib.suppress(OSError):
                print(f"allegro guardian: the driver {why}; {text}", file=sys.stderr, flush=True)
        self._owed, self._fresh = not outcome, False
        self._tries += 1

    def _stop(self) -> str:
        """What became of the hand, or nothing if that is not known."""
        left_alone = "another program has the hand, so it is left alone"
        if self._claim.superseded():
            return left_alone
        # The link is opened only now: an idle one would fill up, and not outlive a link fault.
        try:
            link = Link(self._can, hurry=not self._tries)
        except LinkError:
            time.sleep(_TICK)
            return ""
        with contextlib.closing(link):
            if (not self._fresh and is_commanded(link, self._codec)) or self._claim.superseded():
                return left_alone
            stopped = stop_hand(link, self._codec, self._reply_time)
        return "the hand has confirmed zero torque and servo off" if stopped else ""


def _report(byte: bytes) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(1, byte)


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # It ends with the driver, and never before.
    # If this process has been stopped when the driver dies, the kernel makes it continue.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
    # `ros2 launch` closes a dead driver's pipes, so it names a file, and reads it while locked.
    if path := os.environ.get("ALLEGRO_GUARDIAN_LOG"):
        with contextlib.suppress(OSError):
            os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644), 2)
            fcntl.flock(2, fcntl.LOCK_SH)
    orders = json.loads(sys.argv[1])
    can, (name, *options) = CanSettings(**orders["can"]), orders["codec"]
    _Watch(can, CODECS[name](*options), Claim(can, orders["claim"]), orders["lockstep"]).run()


if __name__ == "__main__":
    _main()
