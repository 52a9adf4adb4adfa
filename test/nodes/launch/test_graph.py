"""Starting and stopping the processes of `demo`."""

import os
import signal

import pytest

from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.settings import Settings


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_during_the_fork_is_not_lost_and_the_child_is_stopped(number):
    pending = [number]  # A fork hook cannot be removed, so this one acts only once.
    previous = signal.signal(number, signal.default_int_handler)
    try:
        with Graph(Settings()) as graph, pytest.raises(KeyboardInterrupt):
            os.register_at_fork(
                after_in_parent=lambda: pending and signal.raise_signal(pending.pop())
            )
            graph.run("sleeper", "-c", "import time; time.sleep(600)")
    finally:
        signal.signal(number, previous)
    assert [process.exit_code for process in graph.processes] == [-signal.SIGTERM]
