"""How long a script waits for the compiler at its first start, beside another release.

One script runs after the other, and each may use all cores. The imports are not timed.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]

SCRIPT = """
import os, time
from allegro_safe_grasp import GraspController, JointController, SafetyFilter, Settings
from allegro_safe_grasp import TactileEstimator
start, cpu = time.monotonic(), sum(os.times()[:4])
{}
print(time.monotonic() - start, sum(os.times()[:4]) - cpu)
"""
STRICT = "SafetyFilter(), TactileEstimator(Settings()), GraspController(Settings())"
CATCH = "s = Settings().replace({'filter.protection':'catch'}); SafetyFilter(s), JointController(s)"
# Numba checks no bounds anyway. Saying so renames every result, which hides the installed cache.
UNSEEN = {"NUMBA_BOUNDSCHECK": "0"}


def seconds(checkout: Path, statement: str) -> tuple[float, float]:
    """On the clock, and the CPU time of all processes together."""
    with tempfile.TemporaryDirectory() as empty:
        places = {"PYTHONPATH": str(checkout.resolve()), "XDG_CACHE_HOME": empty}
        command = [sys.executable, "-c", SCRIPT.format(statement)]
        output = subprocess.check_output(command, cwd=empty, env=os.environ | UNSEEN | places)
    wait, cpu = map(float, output.split())
    return wait, cpu


def measure(baseline: Path | None) -> dict[str, float | None]:
    """With no `baseline`, the ratios are None."""
    (wait, cpu), theirs = seconds(HERE, STRICT), seconds(baseline, STRICT) if baseline else None
    return {
        "compile_s": wait,
        "compile_over_baseline": wait / theirs[0] if theirs else None,
        "compile_cpu_over_baseline": cpu / theirs[1] if theirs else None,
        "catch_compile_s": seconds(HERE, CATCH)[0],
    }
