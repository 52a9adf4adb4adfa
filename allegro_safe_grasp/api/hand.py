"""A hand on a CAN bus, driven from a plain script."""

import contextlib
import itertools
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
import weakref
from pathlib import Path
from typing import Any

from allegro_safe_grasp.api.board import Board, Report
from allegro_safe_grasp.api.interface import (
    CLOSED,
    STOPPED,
    HandInterface,
    SettingsLike,
    script_settings,
)
from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.driver.stopping import UNCONFIRMED
from allegro_safe_grasp.errors import InputError, LinkError, SafeGraspError, SetupError
from allegro_safe_grasp.hand.load import load_hand

NOT_STOPPED = 3  # The control process's exit status if the hand has not confirmed its stop.
_POLL = 5e-4  # s between two looks at the board, while an answer is due.
_LONGEST_SLEEP = 0.02  # s. A fault is raised at most this late.
_SILENCE = 5.0  # s without a report, after which the control process is taken to hang.
_CLOSING_TIME = 15.0  # s. The driver and the guardian try to stop the hand for less than this.
_QUEUE = 8192  # Bytes of calls that can wait. A long queue would delay the newest command.
# Threaded BLAS is slower on matrices this small.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Hand(HandInterface):
    """An Allegro Hand on a CAN bus, or the emulator, protected by the safety filter. Needs no ROS.

    The control loop runs in a process of its own, so your script may be busy for as long as it
    likes. The motors are turned off when you leave the `with` block, and also when your script
    raises an exception, is interrupted or is killed. After a fault the hand has zero torque, and
    everything but `stop`, `reset` and `close` raises a `SafeGraspError` that names the fault.

    Args:
        settings: A `Settings`, a dictionary of settings, or the name of a configuration file. The
            `can` settings say where the hand is.
        protection: "catch" or "strict". It is "catch" unless this or `settings` says otherwise.
        record: A new folder for a bag of every control cycle.

    Attributes:
        pid: The process id of the control loop.

    Raises:
        SafeGraspError: The hand does not answer, or is not the one that the settings describe.
    """

    def __init__(
        self,
        settings: SettingsLike = None,
        *,
        protection: str | None = None,
        record: str | Path | None = None,
    ) -> None:
        self.settings = script_settings(settings, protection)
        self.description = load_hand(self.settings)
        self._board, self._numbers = Board(), itertools.count()
        self._calls, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._calls.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _QUEUE)
        self._calls.settimeout(_SILENCE)
        shared = [theirs.fileno(), self._board.descriptor]
        # Not multiprocessing: that would run the script again, or copy all its threads' locks.
        command = [sys.executable, "-m", f"{__package__}.control_process"]
        self._process = subprocess.Popen(
            [*command, *map(str, (os.getpid(), *shared))],
            stdin=subprocess.PIPE,
            pass_fds=shared,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C and Ctrl-Z are for the script alone.
        )
        self.pid = self._process.pid
        self._end = weakref.finalize(self, _end, self._process, self._calls, os.getpid())
        theirs.close()
        os.close(self._board.descriptor)
        try:
            self._start(None if record is None else os.fspath(record))
        except BaseException:
            self._end()
            raise

    @property
    def state(self) -> HandStatus:
        status = self._sound_report().status
        assert status is not None
        return status

    def stop(self) -> Reply:
        return self._exchange("stop", despite_fault=True)

    def reset(self) -> Reply:
        return self._exchange("reset", despite_fault=True)

    def close(self) -> None:
        """Turn the motors off and finish the recording. Leaving a `with` block does this too.

        Raises:
            SafeGraspError: The hand has not confirmed the stop, and may still be pressing.
        """
        if self._end() == NOT_STOPPED:
            raise LinkError(f"{UNCONFIRMED}: switch the hand off")

    def __exit__(self, kind: object = None, *_: object) -> None:
        if kind is None:
            self.close()
        else:  # The first error must not be hidden. The guardian reports a stop that fails.
            self._end()

    def _start(self, record: str | None) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError), self._process.stdin as orders:
            pickle.dump((self.settings, self.description, record), orders)
        while True:  # With no time limit, because the first start compiles.
            has_ended, report = self._process.poll() is not None, self._board.read()
            if report and report.error:
                raise report.error
            if has_ended:
                raise SetupError("the hand's control process did not start; its message is above")
            if report and report.status:
                return
            time.sleep(_LONGEST_SLEEP)

    def _send(self, method: str, *arguments: Any) -> None:
        self._check_commandable(method)
        self._post(None, method, arguments)

    def _call(self, method: str, *arguments: Any) -> None:
        self._check_commandable(method)
        self._exchange(method, *arguments)

    def _ask(self, request: str) -> Reply:
        self._check_commandable("request")
        return self._exchange("request", request)

    def _run_until(self, end: float) -> None:
        end -= self.settings.hand.period / 2
        while (left := end - self.state.time) > 0:
            time.sleep(min(max(left / 2, _POLL), _LONGEST_SLEEP))

    def _check_commandable(self, method: str) -> None:
        if self._sound_report().stopped and method != "set_gravity":
            raise LinkError(STOPPED)

    def _exchange(self, method: str, *arguments: Any, despite_fault: bool = False) -> Reply:
        """Send a call and wait for its answer."""
        read, number = self._report if despite_fault else self._sound_report, next(self._numbers)
        self._post(number, method, arguments)
        while (reply := read().replies.get(number)) is None:
            time.sleep(_POLL)
        if isinstance(reply, SafeGraspError):
            raise reply
        return reply

    def _post(self, number: int | None, method: str, arguments: tuple[Any, ...]) -> None:
        self._check_running()
        try:
            self._calls.send(pickle.dumps((number, method, arguments)))
        except OSError as error:
            raise _lost("takes no commands") from error

    def _sound_report(self) -> Report:
        """The newest report, unless it tells of a fault."""
        report = self._report()
        if report.error:
            raise report.error
        return report

    def _report(self) -> Report:
        self._check_running()
        deadline = time.monotonic() + _SILENCE
        while (report := self._board.read()) is None and time.monotonic() < deadline:
            time.sleep(_POLL)
        if report is None or time.monotonic() - report.written > _SILENCE:
            raise _lost(f"has not run for {_SILENCE:g} s")
        return report

    def _check_running(self) -> None:
        if not self._end.alive:
            raise InputError(CLOSED)
        if (status := self._process.poll()) is not None:
            raise _lost(f"was ended by signal {-status}" if status < 0 else "has ended")


def _lost(what: str) -> LinkError:
    return LinkError(
        f"the hand's control process {what}. It or its guardian turns the motors off, and prints "
        "a message if that fails; close this Hand and make a new one"
    )


def _end(process: subprocess.Popen[bytes], calls: socket.socket, owner: int) -> int | None:
    """End the control process, which stops the hand first. Returns its exit status."""
    if os.getpid() != owner:  # A forked worker, such as a data loader's, is ending.
        return None
    calls.close()
    process.terminate()
    process.send_signal(signal.SIGCONT)
    try:
        return process.wait(_CLOSING_TIME)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        return NOT_STOPPED
