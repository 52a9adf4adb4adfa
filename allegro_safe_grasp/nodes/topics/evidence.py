"""What the filter node leaves for later study: its cycles, and the problems its solver failed."""

import math
import os
import threading
import time
from pathlib import Path

from rclpy.logging import get_logging_directory
from std_msgs.msg import Float64MultiArray, String

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle, CycleEncoder
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC, Setup
from allegro_safe_grasp.cbf.qp import Problem
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.nodes.runtime import health
from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.settings import Settings

_MOST_PROBLEMS = 20
_KEPT_CYCLES = 2000  # For a recorder that has stalled, and asks for them again: 6 s.


class CycleLog:
    """Publishes what a replay needs. Cycles are only `wanted` while someone subscribes."""

    def __init__(self, node: HandNode, description: HandDescription, limits: Array) -> None:
        self.setup = Setup.capture(node.settings, description, limits)
        self._setups = node.output(String, SETUP_TOPIC, 16, latched=True)
        self._setups.publish(String(data=self.setup.text))
        self._cycles = node.output(Float64MultiArray, CYCLE_TOPIC, _KEPT_CYCLES)
        self._encoder = CycleEncoder()

    @property
    def wanted(self) -> bool:
        return bool(self._cycles.get_subscription_count())

    def needs_snapshot(self, sequence: int) -> bool:
        return self._encoder.needs_snapshot(sequence)

    def retune(self, settings: Settings) -> None:
        self.setup = self.setup.retuned(settings)
        self._setups.publish(String(data=self.setup.text))

    def publish(self, cycle: Cycle) -> None:
        self._cycles.publish(self._encoder.encode(cycle))


class ProblemLog:
    """Saves a few problems in ROS's log folder, on a thread, as a disk may be slow."""

    def __init__(self) -> None:
        self._folder = Path(get_logging_directory())
        self._count, self._last, self._where = 0, -math.inf, ""

    def save(self, problem: Problem | None) -> str:
        """Returns a clause for the log that names the latest file."""
        due = time.monotonic() - self._last >= health.REPEAT_PERIOD and self._count < _MOST_PROBLEMS
        if problem is not None and due:
            self._count, self._last = self._count + 1, time.monotonic()
            path = self._folder / f"allegro_qp_{os.getpid()}_{self._count}.npz"
            self._where = f"; its problem goes to {path}"
            threading.Thread(target=self._write, args=(problem, path), name="problem").start()
        return self._where

    def _write(self, problem: Problem, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            problem.save(path)
        except OSError as error:
            self._where = f"; its problem cannot be saved in {path.parent} ({error.strerror})"
