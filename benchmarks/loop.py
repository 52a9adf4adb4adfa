"""The four nodes in real time on the emulator, beside four empty ones.

`python benchmarks/loop.py --soak` holds the demo's twist for ten minutes.
"""

import argparse
import contextlib
import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from allegro_safe_grasp.driver.link import Link
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.launch.processes import NodeProcess
from allegro_safe_grasp.nodes.system import emulator_link, node_names
from allegro_safe_grasp.nodes.twist import SETTLING, Twist
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess
from allegro_safe_grasp.sim.twist import twist_loop

TURN_EVERY = 5.0  # s


@contextlib.contextmanager
def running(settings: Settings) -> Iterator[tuple[EmulatorProcess, Graph, Twist]]:
    """The demo's system, once every link of its loop carries messages."""
    with EmulatorProcess(settings, lockstep=False) as hand, Graph(settings) as graph:
        for name in node_names(driver=False):
            graph.start(name)
        graph.start("driver", emulator_link(settings, hand.port))
        twist = Twist(graph)
        twist.wait_for_nodes()
        yield hand, graph, twist


def cpu_seconds(pids: Iterable[int]) -> float:
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def memory_mb(processes: Iterable[NodeProcess]) -> dict[str, float]:
    pages = {p.name: int(Path(f"/proc/{p.pid}/statm").read_text().split()[1]) for p in processes}
    return {name: round(n * os.sysconf("SC_PAGE_SIZE") / 1e6, 1) for name, n in pages.items()}


def real(
    seconds: float, changes: dict[str, Any] | None = None, turn_every: float = TURN_EVERY
) -> dict[str, Any]:
    """Twists out of reach, to one side and the other. The CPU time includes the guardian's."""
    launched = time.monotonic()
    with running(Settings().replace(changes or {})) as (hand, graph, twist):
        start_up = time.monotonic() - launched
        twist.run(-1.0, 2.0)
        first, memory = twist.fresh_values("driver"), memory_mb(graph.processes)
        pids = [int(first["guardian_pid"]), *(process.pid for process in graph.processes)]
        cpu, began, before = cpu_seconds(pids), time.monotonic(), hand.status()
        emulator_cpu = cpu_seconds([hand.pid])
        for turn in range(round(seconds / turn_every)):
            twist.run((-1.0) ** (turn + 1), turn_every - SETTLING)
        spent = time.monotonic() - began
        cores = (cpu_seconds(pids) - cpu) / spent
        emulator_cores = (cpu_seconds([hand.pid]) - emulator_cpu) / spent
        truth, last = hand.status(), twist.fresh_values("driver")
        cycles, late = (int(last[key]) - int(first[key]) for key in ("cycles", "late_cycles"))
        return {
            "held": truth["held"],
            "violations": truth["verdict"]["events"],
            "slide_mm": 1e3 * truth["verdict"]["slide"],
            "realtime": last["realtime"] == "True",
            "cycles": cycles,
            "late_share": late / cycles,
            "emulator_late_share": (truth["late_cycles"] - before["late_cycles"]) / cycles,
            "latency_ms": {key: float(last[f"latency_{key}_ms"]) for key in ("p50", "p99", "max")},
            "cores": cores,
            "emulator_cores": emulator_cores,
            "start_up_s": start_up,
            "first_memory_mb": memory,
            "memory_mb": memory_mb(graph.processes),
        }


@contextlib.contextmanager
def squeezing(settings: Settings) -> Iterator[EmulatorProcess]:
    """An emulator that squeezes its ball with a constant torque, with no driver connected."""
    grasp = twist_loop(settings, 0.0)
    grasp.run(0.5)
    with EmulatorProcess(settings, lockstep=False) as hand:
        settings = settings.replace(emulator_link(settings, hand.port))
        wire = Wire(settings)
        with contextlib.closing(Link(settings.can)) as link:
            link.send_spaced(wire.codec.start() + wire.torque_frames(grasp.result.torque)[0])
            assert hand.wait(0.1)["driven_s"] > 0.0
        yield hand


def empty(seconds: float) -> dict[str, float]:
    """The emulator runs beside them, and competes for the cores as it does with our nodes."""
    script = str(Path(__file__).with_name("empty_node.py"))
    with squeezing(Settings()) as hand, Graph(Settings()) as graph:
        *_, driver = nodes = [graph.run(n, script, n, str(seconds)) for n in node_names()[::-1]]

        def wait_for(pattern: str) -> re.Match[str]:
            while not (found := re.search(pattern, driver.log())):
                for node in nodes:
                    node.check()
                time.sleep(0.1)
            return found

        wait_for("running")
        pids = [node.pid for node in nodes]
        cpu, began = cpu_seconds(pids), time.monotonic()
        emulator_cpu = cpu_seconds([hand.pid])
        latency = float(wait_for(r"median (\S+)\n")[1])
        spent = time.monotonic() - began
        return {
            "latency_ms": latency,
            "cores": (cpu_seconds(pids) - cpu) / spent,
            "emulator_cores": (cpu_seconds([hand.pid]) - emulator_cpu) / spent,
        }


def measure(seconds: float) -> dict[str, Any]:
    seconds = max(seconds, TURN_EVERY)
    ours, theirs = real(seconds), empty(min(seconds, 15.0))
    return {
        "loop_over_empty_nodes": ours["latency_ms"]["p50"] / theirs["latency_ms"],
        "cpu_over_empty_nodes": ours["cores"] / theirs["cores"],
        "at_333_hz": ours,
        "empty_nodes": theirs,
        "at_500_hz": real(seconds, {"hand.version": "v5", "hand.period": 0.002}),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", action="store_true", help="ten minutes of our nodes alone")
    soak = parser.parse_args().soak
    print(json.dumps(real(600.0, turn_every=600.0) if soak else measure(60.0), indent=2))
