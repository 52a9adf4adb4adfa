"""Start the emulator as a child process, steer it and read its true state."""

import contextlib
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from allegro_safe_grasp.errors import InputError, SetupError
from allegro_safe_grasp.settings import Settings, dump_settings

_START_TIMEOUT = 300.0  # s. The first start compiles.


class SentFrame(NamedTuple):
    """A frame from a client: when it came (`time.monotonic`), and after which set of positions."""

    time: float
    cycle: int
    id: int
    data: bytes


class EmulatorProcess:
    """Runs the emulator as a child process. Use it in a `with` statement.

    The child also ends if this process dies. Every method that returns a dict returns the `status`.
    In those methods, `hand=1` addresses the second hand of the quirk `two-hands`.

    Args:
        settings: Choose the hand that is emulated.
        scene: `twist`, `pick-up` or `empty`.
        seed: Varies the scene, the `random` hand and the encoder errors.
        lockstep: Whether each cycle waits for the driver's torques. False runs in real time.
        port: The TCP port on 127.0.0.1; 0 takes any free port.
        quirks: Names, as for `emulate --quirk`.
        faults: Each is written as for `emulate --fault`.
        view: Whether to open MuJoCo's viewer.
        hand: A simulated hand with flaws, as for `emulate --hand`.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        scene: str = "twist",
        seed: int = 0,
        lockstep: bool = True,
        port: int = 0,
        quirks: Iterable[str] = (),
        faults: Iterable[str] = (),
        view: bool = False,
        hand: str | None = None,
    ) -> None:
        self._folder = tempfile.TemporaryDirectory()
        config = Path(self._folder.name, "emulator.yaml")
        config.write_text(dump_settings(settings.replace({"node.lockstep": lockstep})), "utf-8")
        self._log = Path(self._folder.name, "stderr")
        command = [sys.executable, "-m", "allegro_safe_grasp", "emulate", "--control"]
        command += [f"--config={config}", f"--scene={scene}", f"--seed={seed}", f"--port={port}"]
        command += [f"--quirk={quirk}" for quirk in quirks]
        command += [f"--fault={fault}" for fault in faults]
        command += ["--view"] * view
        command += [f"--hand={hand}"] if hand else []
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                start_new_session=True,
            )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._unparsed = b""
        self._last_id = 0
        self.pid = self._process.pid

    def __enter__(self) -> "EmulatorProcess":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def port(self) -> int:
        """Where it listens on 127.0.0.1. Waits until it does."""
        return int(self._await(None, _START_TIMEOUT, "start")["port"])

    def status(self, hand: int = 0) -> dict[str, Any]:
        """Return the simulator's true state and its verdict."""
        return self._ask("status", hand=hand)

    def wait(self, seconds: float, timeout: float = 60.0, hand: int = 0) -> dict[str, Any]:
        """Return when that much more simulated time has passed; the hand runs on."""
        return self._ask("wait", seconds, hand, timeout)

    def support(self, present: bool, hand: int = 0) -> dict[str, Any]:
        """Take the pick-up scene's stand away, or put it back. The judge watches in between."""
        return self._ask("support", present, hand)

    def push(self, force: Sequence[float], hand: int = 0) -> dict[str, Any]:
        """Press on the object (N, palm frame) until told otherwise."""
        return self._ask("push", list(force), hand)

    def inject(self, fault: str, hand: int = 0) -> dict[str, Any]:
        """Add a fault, written as for `--fault`."""
        return self._ask("inject", fault, hand)

    def clear(self, hand: int = 0) -> dict[str, Any]:
        """End every fault."""
        return self._ask("clear", hand=hand)

    def step(self, cycles: int, hand: int = 0) -> dict[str, Any]:
        """In lock-step, let the hand run that many cycles in real time, answered or not."""
        return self._ask("step", cycles, hand)

    def frames(self) -> list[SentFrame]:
        """What clients have sent since the last call, about 30 s at most."""
        frames = self._ask("frames")["frames"]
        return [SentFrame(at, cycle, i, bytes.fromhex(data)) for at, cycle, i, data in frames]

    def close(self) -> None:
        """End the emulator, and wait until it has gone."""
        self._requests.close()
        self._replies.close()
        self._process.terminate()
        try:
            self._process.wait(5.0)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._folder.cleanup()

    def _ask(
        self, action: str, value: Any = None, hand: int = 0, timeout: float = 60.0
    ) -> dict[str, Any]:
        _ = self.port
        self._last_id += 1
        request = {"id": self._last_id, "do": action, "value": value, "hand": hand}
        with contextlib.suppress(BrokenPipeError):  # Reading the reply tells why.
            self._requests.write(json.dumps(request).encode() + b"\n")
        return self._await(self._last_id, timeout, f"answer '{action}'")

    def _await(self, request_id: int | None, timeout: float, task: str) -> dict[str, Any]:
        deadline = time.monotonic() + timeout
        while True:
            line, complete, rest = self._unparsed.partition(b"\n")
            if complete:
                self._unparsed = rest
                reply: dict[str, Any] = json.loads(line)
                if reply.pop("id", -1) != request_id:
                    continue  # The answer to a request that timed out.
                if "error" in reply:
                    raise InputError(reply["error"])
                return reply
            if not select.select([self._replies], (), (), max(deadline - time.monotonic(), 0))[0]:
                raise SetupError(f"the emulator did not {task} within {timeout:g} s")
            received = os.read(self._replies.fileno(), 1 << 20)
            if not received:
                self._process.wait()
                last = self._log.read_text("utf-8", "replace").strip().splitlines()[-1:]
                raise SetupError(f"the emulator ended: {''.join(last) or 'it was killed'}")
            self._unparsed += received
