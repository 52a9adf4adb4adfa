"""The filter's step, beside that of another release.

Each release runs in a process of its own. The processes share one core and take turns, so a change
in the computer's speed affects both alike. Times are CPU time.
"""

import contextlib
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
ROUNDS = 9

# Each release records its own trials: another filter's states would not be ones that it meets.
STEPS = """
import gc, statistics, sys, step
step.TRIALS, step.GAITS = step.TRIALS[:6], ()
states = [state for loop in step.loops() for state in step.record(loop, 1.0)]
starts = {safety: safety.snapshot() for safety in {state.filter for state in states}}
gc.freeze()
for _ in sys.stdin:
    for safety, start in starts.items():
        safety.restore(start)
    print(statistics.median(step.timed_step(state)[0] for state in states), flush=True)
"""


@contextlib.contextmanager
def stepping(checkout: Path) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(
        [sys.executable, "-c", STEPS],
        cwd=checkout / "benchmarks",
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
        yield process


def median_step(process: "subprocess.Popen[str]") -> float:
    assert process.stdin and process.stdout
    print(file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        raise RuntimeError("a benchmark's process failed; its error is printed above")
    return float(line)


def measure(baseline: Path | None) -> dict[str, float | None]:
    if baseline is None:
        return {"step_over_baseline": None}
    with stepping(HERE) as ours, stepping(baseline) as theirs:
        ratios = [median_step(ours) / median_step(theirs) for _ in range(1 + ROUNDS)]
    # In the first round, one may still be recording.
    return {"step_over_baseline": statistics.median(ratios[1:])}
