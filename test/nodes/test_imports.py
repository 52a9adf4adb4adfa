"""What a node loads decides its memory, and how soon it is back after a restart."""

import subprocess
import sys


def loaded(statement, candidates):
    script = f"import sys; {statement}; print(*(m for m in {candidates} if m in sys.modules))"
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_the_driver_loads_no_compiler():
    candidates = ["can", "numba", "pinocchio"]
    assert loaded("import allegro_safe_grasp.nodes.driver", candidates) == ["can"]
