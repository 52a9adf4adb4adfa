"""Watches one hand's processes under `ros2 launch`, and ends them, and them alone, together."""

import asyncio
import fcntl
import re
import tempfile
import time
from pathlib import Path
from typing import Any

from launch.actions import EmitEvent, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO, OnShutdown
from launch.events.process import ShutdownProcess
from launch.logging import get_logger, launch_config

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.nodes.system import LAUNCH_FOLDER, last_words
from launch import Event, EventHandler, LaunchContext

_BAD_SETUP = 2  # A node's exit status.
_TICK = 0.05  # s
_GUARDIAN_TIME = 15.0  # s after the driver's end: three tries on an adapter that opens slowly.
_KEPT_OUTPUT = 4096  # Bytes of each process's errors.


class Supervisor:
    """Give each process `environment`, pass it to `watch`, and put `start()` after them all."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="allegro_", dir=launch_config.log_dir)
        self._guardian = _GuardianLog(Path(folder, "guardian.log"))
        self.environment = {LAUNCH_FOLDER: folder, "ALLEGRO_GUARDIAN_LOG": str(self._guardian.path)}
        self._names: dict[Any, str] = {}  # Of the processes' actions.
        self._errors: dict[Any, bytes] = {}
        self._fatal: Any = None  # The exit that ends the rest.
        self._driver_ended: float | None = None

    def watch(self, name: str, process: Any) -> list[Any]:
        """The actions that start this process. `name` is its executable, or "emulator"."""
        self._names[process], self._errors[process] = name, b""
        return [
            RegisterEventHandler(OnProcessIO(target_action=process, on_stderr=self._keep)),
            RegisterEventHandler(OnProcessExit(target_action=process, on_exit=self._ended)),
            process,
        ]

    def start(self) -> Any:
        def begin(context: LaunchContext) -> None:
            context.add_completion_future(context.asyncio_loop.create_task(self._run(context)))

        return OpaqueFunction(function=begin)

    def _keep(self, event: Any) -> None:
        self._errors[event.action] = (self._errors[event.action] + event.text)[-_KEPT_OUTPUT:]

    def _ended(self, event: Any, context: LaunchContext) -> None:
        name, status = self._names[event.action], event.returncode
        if name == "allegro_driver":
            self._driver_ended = time.monotonic()
            fatal = status != 0
        elif name == "emulator":
            fatal = True
        else:  # The recorder may fail, on a full disk, while the hand holds something.
            fatal = status == _BAD_SETUP and name.startswith("allegro_") and "recorder" not in name
        if fatal and self._fatal is None and not context.is_shutdown:
            self._fatal = event

    async def _run(self, context: LaunchContext) -> None:
        ending = False
        while self._any_running() or self._guardian_at_work():
            await asyncio.sleep(_TICK)
            self._guardian.relay()
            # An emulated hand must stay until the guardian has stopped it.
            if self._fatal and not (ending or context.is_shutdown or self._guardian_at_work()):
                ending = True
                context.emit_event_sync(ShutdownProcess(process_matcher=self._names.__contains__))
        self._guardian.relay()
        if self._fatal and (cause := self._cause(self._fatal)):
            fail(context, cause)

    def _any_running(self) -> bool:
        futures = (process.get_asyncio_future() for process in self._names)
        return any(future is not None and not future.done() for future in futures)

    def _guardian_at_work(self) -> bool:
        ended = self._driver_ended
        due = ended is not None and time.monotonic() - ended < _GUARDIAN_TIME
        return due and self._guardian.is_running()

    def _cause(self, event: Any) -> str:
        """Why that process ended; empty if it was asked to, as by closing the emulator's viewer."""
        name, status = self._names[event.action], event.returncode
        if name == "emulator" and status in (0, 1):  # Its verdict.
            return ""
        if status > 0:
            errors = self._errors[event.action].decode(errors="replace")
            return f"{name} stopped: {last_words(errors, status)}"
        cause = f"{name} was killed by signal {-status}"
        if name == "allegro_driver":
            silence = "Its guardian did not report a stop. If the hand was running, switch it off"
            return f"{cause}. {self._guardian.last_line or silence}"
        return cause


class _GuardianLog:
    """Launch closes a dead driver's pipes, so its guardian writes to a file, which it locks."""

    def __init__(self, path: Path) -> None:
        self.path, self.last_line = path, ""
        self._file = path.open("w+b")
        self._unfinished = b""

    def relay(self) -> None:
        """Put new lines on the screen and in the launch log."""
        *lines, self._unfinished = re.split(b"\n+", self._unfinished + self._file.read())
        for line in filter(None, lines):
            self.last_line = line.decode(errors="replace")
            get_logger("allegro_guardian").error(self.last_line)

    def is_running(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        fcntl.flock(self._file, fcntl.LOCK_UN)
        return False


class _Failed(Event):
    name = "allegro_safe_grasp.Failed"


def fail(context: LaunchContext, cause: str) -> None:
    """Tell why the hand's nodes are not running, and leave all others alone.

    Only an exception gives `ros2 launch` a failing status, and it ends everything. So it is raised
    once launch has found that nothing else runs, and after other files' shutdown handlers.
    """

    def when_idle(event: Any, _: LaunchContext) -> list[Any]:
        return [EmitEvent(event=failed)] if event.reason == "idle" else []

    def raise_it(_: LaunchContext) -> None:
        raise SetupError(cause)

    failed = _Failed()
    get_logger("allegro_safe_grasp").error(cause)
    context.register_event_handler(OnShutdown(on_shutdown=when_idle))
    context.register_event_handler(
        EventHandler(
            matcher=lambda event: event is failed, entities=OpaqueFunction(function=raise_it)
        )
    )
