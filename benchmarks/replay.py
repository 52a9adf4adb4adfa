"""Replay's speed, and how its time and memory grow with the bag.

    python benchmarks/replay.py [--scaling] [--out DIR]

The bag is a simulated grasp, twisted out of reach to one side and then the other, so the filter
acts throughout. One cycle in the middle has a spike of nominal torque, which the page must show.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC, Setup
from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.scan import Scan
from allegro_safe_grasp.bags.record.folders import claim_folder
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.bags.report.write import PAGE, replay_bag
from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene

SPIKE = 9.0  # N m


def record(folder: Path, seconds: float) -> Setup:
    settings = Settings().replace({"recorder.full_rate": True})  # For the copy without cycles.
    scene = twist_scene(settings)
    controller = GraspController(settings, scene.description)
    spike_at = round(seconds / 2 / settings.hand.period)

    def control(sample: JointSample, contacts: Contacts | None) -> Array | None:
        twist = 0.0 if sample.time < 0.3 else (-1.0, 1.0)[int(sample.time / 3) % 2]
        controller.set_goal(np.zeros(3), pin.exp3(np.array([twist, 0.0, 0.0])))
        torque = controller.step(sample, contacts)
        if torque is not None and loop.cycles == spike_at:
            torque[0] = SPIKE
        return torque

    loop = Loop(scene, settings, control)
    setup = Setup.capture(settings, scene.description, loop.limits)
    with Recording(folder, setup) as loop.recording:
        loop.run(seconds)
    return setup


def measure(seconds: float = 10.0) -> dict[str, Any]:
    """Replay with its CSV and page, without Python's start-up."""
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch, "bag"), seconds)
        start = time.perf_counter()
        found = replay_bag(Path(scratch, "bag"), Path(scratch, "report")).data
        elapsed = time.perf_counter() - start
    return {
        "times_real_time": found["seconds"] / elapsed,
        "samples": found["samples"],
        "max_torque_difference": found["max_torque_difference"],
    }


def scaling(folder: Path) -> list[dict[str, Any]]:
    """The whole command on one and ten minutes, with and without the filter's own record."""
    rows = []
    for minutes in (1, 10):
        own, plain = folder / f"own_{minutes}", folder / f"plain_{minutes}"
        _copy_standard_topics(own, plain, record(own, 60.0 * minutes))
        rows += [_run_command(own), _run_command(plain)]
    return rows


def _copy_standard_topics(source: Path, target: Path, setup: Setup) -> None:
    scan = Scan(lambda topic, _: not topic.endswith((CYCLE_TOPIC, SETUP_TOPIC)))
    with open_bag(source) as bag, Recording(target, setup) as copy:
        for message in bag.messages(scan):
            copy.write(message.topic, scan.topics[message.topic], message.received, message.data)


def _run_command(bag: Path) -> dict[str, Any]:
    out = bag.with_name(f"{bag.name}_report")
    command = [
        sys.executable,
        "-m",
        "allegro_safe_grasp",
        "replay",
        str(bag),
        f"--out={out}",
        "--json",
    ]
    start, before, peak = time.perf_counter(), os.times(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        # getrusage would also count the memory of this process, from before the exec.
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = int(next(iter(re.findall(r"VmHWM:\s*(\d+)", status)), peak))
            time.sleep(0.05)
        elapsed, found = time.perf_counter() - start, json.loads(process.communicate()[0])
    page = (out / PAGE).read_text(encoding="utf-8")
    plot = page.split("<figcaption>index joint 0<")[1].split("</figure>")[0]
    return {
        "bag": bag.name,
        "bag_mb": round(sum(file.stat().st_size for file in bag.iterdir()) / 1e6),
        "seconds": round(elapsed, 1),
        "cpu_seconds": round(sum(os.times()[2:4]) - sum(before[2:4]), 1),
        "times_real_time": round(found["seconds"] / elapsed, 1),
        "memory_mb": round(peak * 1024 / 1e6),
        "page_kb": round(len(page) / 1e3),
        "spike_shown": max(map(float, re.findall(r">([^<]+)</i>", plot))) > SPIKE / 2,
        "corrected_share": round(found["corrected_cycles"] / found["samples"], 3),
        "max_torque_difference": found["max_torque_difference"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scaling", action="store_true", help="one minute against ten")
    parser.add_argument("--out", metavar="DIR", help="keep the bags and reports of --scaling")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for row in scaling(claim_folder(args.out or scratch)) if args.scaling else [measure()]:
            print(json.dumps(row))


if __name__ == "__main__":
    main()
