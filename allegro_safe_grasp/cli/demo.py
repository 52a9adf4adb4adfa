"""`demo`: the real nodes, as separate processes, twist a ball in an emulated hand."""

import argparse
import contextlib
import math
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import Console

from allegro_safe_grasp.bags.record.folders import BAG_FOLDER, claim_folder
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.launch.preflight import check_settings
from allegro_safe_grasp.nodes.system import emulator_link, node_names
from allegro_safe_grasp.nodes.twist import SPIN_SPEED, Twist
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

_STARTING = "Starting the emulator and the nodes"
_COMPILING = "The nodes are compiling, which takes a minute or two the first time"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--twist",
        type=number(float, -1000, 1000),
        metavar="RAD",
        help="the angle by which to turn the ball (default -1.0, or a full turn with --spin)",
    )
    add(
        "--spin",
        action="store_true",
        help="move one finger at a time, so that any angle can be reached",
    )
    add(
        "--no-filter",
        action="store_true",
        help="send the controller's torque to the hand with no protection",
    )
    add(
        "--seconds",
        type=number(float, 0.1),
        metavar="S",
        help="how long to run (default 5, or as long as --spin needs)",
    )
    add(
        "--lockstep",
        action="store_true",
        help="make the hand wait for the nodes, for a computer that is too slow for real time",
    )
    add("--out", metavar="DIR", help="write a rosbag and a report to this new folder")
    add("--view", action="store_true", help="open MuJoCo's viewer")


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    flags = {"node.lockstep": (args.lockstep, True), "filter.enabled": (args.no_filter, False)}
    flags["controller.regrasp"] = (args.spin, True)
    settings = settings.replace({key: value for key, (given, value) in flags.items() if given})
    spin = settings.controller.regrasp
    if args.twist is None:
        args.twist = math.tau if spin else -1.0
    if abs(args.twist) > 3.0 and not spin:
        raise InputError("--twist must be from -3 to 3, unless --spin is given")
    args.seconds = args.seconds or (2.0 + abs(args.twist) / SPIN_SPEED if spin else 5.0)
    check_settings(settings)
    out = claim_folder(args.out) if args.out else None
    with _terminable():
        data, verdict = _twist(args, settings, out)
    lines = [verdict, *_timing(data, settings)]
    if out:
        from allegro_safe_grasp.bags.report.write import Truth, write_report  # Slow to import.

        truth = Truth(data["held"], verdict)
        write_report(out / BAG_FOLDER, out, truth=truth, constraints=settings.filter.constraints)
        lines.append(f"Report: {out / 'report.html'}")
    return Outcome(data, "\n".join(lines), data["held"])


def _twist(
    args: argparse.Namespace, settings: Settings, out: Path | None
) -> tuple[dict[str, Any], str]:
    console = Console(stderr=True, highlight=False)
    if not console.is_terminal:
        console.print(_STARTING, soft_wrap=True)
    with (
        console.status(_STARTING, refresh_per_second=4) as line,
        EmulatorProcess(settings, lockstep=settings.node.lockstep, view=args.view) as hand,
        Graph(settings) as graph,
    ):
        for name in node_names(driver=False):
            graph.start(name)
        recorder = out and graph.start("recorder", {"recorder.folder": str(out / BAG_FOLDER)})
        graph.start("driver", emulator_link(settings, hand.port))
        twist = Twist(graph)

        def tell_of_compiling() -> None:
            if any("compiling" in process.log() for process in graph.processes):
                console.print(_COMPILING, soft_wrap=True)
                twist.tick = lambda: None

        twist.tick = tell_of_compiling
        twist.wait_for_nodes(*["recorder"] * bool(recorder))
        twist.tick = lambda: line.update(_progress(hand.status(), graph, args.twist))
        before, began = hand.status()["cycles"], time.monotonic()
        twist.run(args.twist, args.seconds)
        truth = hand.status()  # Before the nodes stop: then the hand lets go.
        rate = (truth["cycles"] - before) / (time.monotonic() - began)
        driver, safety_filter = (twist.fresh_values(name) for name in ("driver", "safety_filter"))
        if recorder:
            recorder.signal(signal.SIGTERM)
            if recorder.wait(60.0):
                recorder.check()
    data = {
        **{key: truth[key] for key in ("held", "violations", "twist_rad", "turned_rad")},
        "cycles": round(truth["driven_s"] / settings.hand.period),
        "relaxed_cycles": int(safety_filter["relaxed_cycles"]),
        "rate_hz": rate,
        "late_cycles": int(driver["late_cycles"]),
        "latency_ms": {key: float(driver[f"latency_{key}_ms"]) for key in ("p50", "p99", "max")},
        "realtime": driver["realtime"] == "True",
    }
    return data, _verdict(truth, args.twist)


def _turn(truth: dict[str, Any]) -> float:
    """The fingertips' twist says nothing once they regrasp; the object's turn is then counted."""
    return float(truth["turned_rad"] or truth["twist_rad"])


def _progress(truth: dict[str, Any], graph: Graph, asked: float) -> str:
    status = graph.status("safety_filter")
    acting = status.values.get("active_constraints", "") if status else ""
    return (
        f"{truth['driven_s']:4.1f} s  twist {_turn(truth):+.2f} of {asked:+.2f} rad  "
        f"{'held' if truth['held'] else 'NOT held'}  {acting:.44}"
    )


def _verdict(truth: dict[str, Any], asked: float) -> str:
    result = "Held" if truth["held"] else "NOT held"
    lines = [f"{result}: twisted {_turn(truth):+.2f} rad of the {asked:+.2f} asked."]
    lines += [f"  {event['kind']}: {event['detail']}" for event in truth["verdict"]["events"]]
    return "\n".join(lines)


def _timing(data: dict[str, Any], settings: Settings) -> Iterator[str]:
    if settings.node.lockstep:
        yield f"{data['cycles']} cycles in lock-step, {data['relaxed_cycles']} relaxed."
        return
    yield (
        "{cycles} cycles at {rate_hz:.0f} Hz, {late_cycles} late, {relaxed_cycles} relaxed. "
        "Joint state to torque: median {p50:.2f} ms, p99 {p99:.2f} ms, worst {max:.2f} ms."
    ).format(**data, **data["latency_ms"])
    if settings.node.priority and not data["realtime"]:
        yield (
            "Real-time priority was refused, so a busy computer makes cycles late. "
            "`check --offline` says how to allow it. With --lockstep it is not needed."
        )


@contextlib.contextmanager
def _terminable() -> Iterator[None]:
    """Make SIGTERM clean up as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
