"""The process that runs the control loop of a `Hand`: the driver, and then the `ControlStack`.

It reads its settings from standard input. The script sends it calls over a socket, each as the
pickled tuple (number, method, arguments), and reads the results from a `Board`. The process stops
the hand and ends when the script closes the socket or ends, and on SIGINT, SIGTERM or SIGHUP.
"""

import contextlib
import logging
import os
import pickle
import signal
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from allegro_safe_grasp.api.board import Board, Report
from allegro_safe_grasp.api.hand import NOT_STOPPED
from allegro_safe_grasp.api.stack import ControlStack
from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.notices import Level
from allegro_safe_grasp.errors import LinkError, SafeGraspError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.nodes.runtime.health import LogLimiter
from allegro_safe_grasp.nodes.runtime.realtime import settle, take_priority
from allegro_safe_grasp.settings import Settings

_CALLS_PER_CYCLE = 16  # A script that sends more has to wait, and the cycle stays on time.
_KEPT_REPLIES = 8  # One is enough for each thread of the script that waits for an answer.
_LONGEST_CALL = 8192  # Bytes.
_IDLE = 0.01  # s between two looks at a hand that is not connected.
_SWITCH_INTERVAL = 2e-4  # s for which the recorder's thread can keep the loop from running.

_log = logging.getLogger("allegro_safe_grasp.hand")


class _Loop:
    def __init__(
        self, settings: Settings, description: HandDescription, calls: socket.socket, board: Board,
        script: int,
    ) -> None:  # fmt: skip
        self._settings, self._description = settings, description
        self._calls, self._board, self._script = calls, board, script
        self._stack = ControlStack(settings, description)
        self._stack.warm_up()
        self._limiter = LogLimiter()
        self._status: HandStatus | None = None
        self._replies: dict[int, Reply | SafeGraspError] = {}
        self._asking: int | None = None  # The number of the call that waits for the filter.
        self._ending = False

    def run(self, record: str | None) -> bool:
        """Return when the script has gone. True if the hand has confirmed its stop."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: setattr(self, "_ending", True))
        if not self._is_wanted():  # Compiling may have taken long.
            return True
        with contextlib.ExitStack() as recording:
            self._driver = driver = Driver(self._settings, self._description, self._say)
            try:
                if record is not None:
                    self._start_recording(record, recording)
                settle()
                driver.connect()
                self._take_priority()
                while self._is_wanted():
                    self._cycle()
            finally:
                stopped = driver.close()
        return stopped

    def _is_wanted(self) -> bool:
        # The socket does not tell: a process that the script has forked can keep it open.
        return not self._ending and os.getppid() == self._script

    def _cycle(self) -> None:
        driver, stack = self._driver, self._stack
        if (sample := driver.read()) is not None:
            hand = driver.connection
            pressures = np.array(hand.pressures, float) if hand and hand.pressures else None
            driver.command(driver.stamp, stack.step(sample, pressures, driver.temperatures))
            driver.write()
            self._status = stack.status()
        elif driver.connection is None:
            time.sleep(_IDLE)
        if stack.reply is not None:
            self._answer_request(stack.reply)
        self._serve_calls()
        fault = LinkError(driver.trouble) if driver.fault else None
        self._board.write(
            Report(time.monotonic(), self._status, fault, driver.stopped, self._replies)
        )

    def _serve_calls(self) -> None:
        for _ in range(_CALLS_PER_CYCLE):
            try:
                message = self._calls.recv(_LONGEST_CALL, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            if not message:
                self._ending = True
                return
            number, method, arguments = pickle.loads(message)
            try:
                reply: Reply | SafeGraspError | None = self._serve(number, method, arguments)
            except SafeGraspError as error:
                reply = error
            if number is not None and reply is not None:
                self._keep(number, reply)

    def _serve(self, number: int | None, method: str, arguments: tuple[Any, ...]) -> Reply | None:
        """Carry out one call. None means that the filter will answer later."""
        driver = self._driver
        if method in ("stop", "reset"):
            reply = Reply(*(driver.stop() if method == "stop" else self._reset()))
            if driver.stopped:
                self._forget()
            return reply
        getattr(self._stack, method)(*arguments)
        if method != "request":
            return Reply(True, "")
        self._answer_request(Reply(False, f"interrupted by a call of {arguments[0]}"))
        self._asking = number
        return None

    def _reset(self) -> tuple[bool, str]:
        if not (self._driver.fault or self._driver.stopped):
            return True, "there was nothing to reset"
        self._forget()  # The hand must not leap back to an old target.
        success, why_not = self._driver.reset()
        return success, "following commands again" if success else why_not

    def _forget(self) -> None:
        self._stack.reset()
        self._answer_request(Reply(False, "the hand was stopped"))

    def _answer_request(self, reply: Reply) -> None:
        if self._asking is not None:
            self._keep(self._asking, reply)
            self._asking = None

    def _keep(self, number: int, reply: Reply | SafeGraspError) -> None:
        self._replies[number] = reply
        if len(self._replies) > _KEPT_REPLIES:
            del self._replies[next(iter(self._replies))]

    def _take_priority(self) -> None:
        node = self._settings.node
        if node.priority and not node.lockstep and not take_priority(node.priority):
            _log.warning("Real-time priority was refused: expect late cycles on a busy machine.")

    def _start_recording(self, folder: str, cleanup: contextlib.ExitStack) -> None:
        """A thread writes the bag, so that a slow disk cannot make a cycle late."""
        writer, failures = ThreadPoolExecutor(1), []

        def check(written: Future[None]) -> None:
            if error := written.exception():
                failures.append(error)
                if len(failures) == 1:
                    _log.error("The recording has ended: %s", error)

        def submit(write: Callable[[Any], None], cycle: Any) -> None:
            if not failures:
                writer.submit(write, cycle).add_done_callback(check)

        cleanup.enter_context(self._stack.record(folder, submit))
        cleanup.enter_context(writer)
        sys.setswitchinterval(_SWITCH_INTERVAL)

    def _say(self, level: Level, kind: str, text: str) -> None:
        if level != "info" and (line := self._limiter.line(kind, text)):
            _log.warning("%s", line)


def _main() -> int:
    logging.basicConfig(format="allegro hand: %(message)s")
    script, calls, memory = map(int, sys.argv[1:])
    settings, description, record = pickle.load(sys.stdin.buffer)
    board = Board(memory)
    try:
        loop = _Loop(settings, description, socket.socket(fileno=calls), board, script)
        return 0 if loop.run(record) else NOT_STOPPED
    except SafeGraspError as error:
        board.write(Report(time.monotonic(), None, error, False, {}))
        return 1


if __name__ == "__main__":
    sys.exit(_main())
