"""Nodes as child processes, without `ros2 launch`. None outlives its parent."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.nodes.system import last_words

_PR_SET_PDEATHSIG = 1
_GRACE = 10.0  # s for a node to clean up, on a busy computer.


class NodeProcess:
    """`python ARGUMENTS` in a process group of its own, with its output in the file `log`."""

    def __init__(self, name: str, arguments: Sequence[str], domain: int, log: Path) -> None:
        self.name, self._log = name, log
        prctl = ctypes.CDLL(None).prctl
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                [sys.executable, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, "ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(log.parent)},
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops them.
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )
        self.pid = self._child.pid

    @property
    def exit_code(self) -> int | None:
        """None while it runs."""
        return self._child.poll()

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def check(self) -> None:
        """Raise a `SetupError` with the node's last words if it has ended."""
        if self.exit_code is not None:
            raise SetupError(f"{self.name} stopped: {last_words(self.log(), self.exit_code)}")

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def wait(self, timeout: float = _GRACE) -> int:
        """The exit status. A node that is still running after `timeout` s is killed."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self._child.wait(timeout)
        os.killpg(self.pid, signal.SIGKILL)
        return self._child.wait()


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Put Ctrl-C and SIGTERM off until the block ends: Python's fork hooks would discard them."""
    caught: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def stop_all(processes: Sequence[NodeProcess]) -> None:
    for process in processes:
        process.signal(signal.SIGTERM)
        process.signal(signal.SIGCONT)
    for process in processes:
        process.wait()
