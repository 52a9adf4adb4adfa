"""The time to compile, and the filter's step, beside those of another release.

Each release runs in a process of its own. The processes share one core and take turns, so a change
in the computer's speed affects both alike. Times are CPU time.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parents[1]
ROUNDS = 9

# Changing the prefix hides the installed cache. The imports are not timed.
FIRST_START = """
import sys, time
sys.prefix = sys.argv[1]
from allegro_safe_grasp import GraspController, JointController, SafetyFilter, Settings
from allegro_safe_grasp import TactileEstimator
start = time.process_time()
{}
print(time.process_time() - start)
"""
STRICT = "SafetyFilter(), TactileEstimator(Settings()), GraspController(Settings())"
CATCH = "s = Settings().replace({'filter.protection':'catch'}); SafetyFilter(s), JointController(s)"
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
def python(checkout: Path, script: str, *, cached: bool) -> Iterator["subprocess.Popen[str]"]:
    """Run a script on that checkout, on one core. Unless `cached`, it finds no compiled code."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        with subprocess.Popen(
            [sys.executable, "-c", script, empty],
            cwd=checkout / "benchmarks",
            env=environment if cached else environment | {"XDG_CACHE_HOME": empty},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
            yield process


def answer(process: "subprocess.Popen[str]", ask: bool = False) -> float:
    assert process.stdin and process.stdout
    if ask:
        print(file=process.stdin, flush=True)
    if not (line := process.stdout.readline()):
        raise RuntimeError("a benchmark's process failed; its error is printed above")
    return float(line)


def compile_seconds(checkouts: Sequence[Path], statement: str) -> list[float]:
    script = FIRST_START.format(statement)
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(python(each, script, cached=False)) for each in checkouts]
        return [answer(process) for process in processes]


def step_ratio(baseline: Path) -> float:
    with python(HERE, STEPS, cached=True) as ours, python(baseline, STEPS, cached=True) as theirs:
        ratios = [answer(ours, ask=True) / answer(theirs, ask=True) for _ in range(1 + ROUNDS)]
    return statistics.median(ratios[1:])  # In the first round, one may still be recording.


def measure(baseline: Path | None) -> dict[str, Any]:
    """With no `baseline`, the ratios are None."""
    ours, *theirs = compile_seconds([HERE, baseline] if baseline else [HERE], STRICT)
    return {
        "compile_s": ours,
        "catch_compile_s": compile_seconds([HERE], CATCH)[0],
        "compile_over_baseline": ours / theirs[0] if baseline else None,
        "step_over_baseline": step_ratio(baseline) if baseline else None,
    }
