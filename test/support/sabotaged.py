"""`python sabotaged.py NODE ARGUMENTS`: a real node in which things around it can be broken.

On SIGUSR1 it reads what to break from the file `sabotage` in ROS's log folder, and removes that.
"""

import importlib
import os
import signal
import sys
import time
from pathlib import Path

import quadprog
import rclpy

from allegro_safe_grasp.cbf import qp

_solve, _time_ns, _repeated = quadprog.solve_qp, time.time_ns, qp.Repeated.__call__
_attached, _broken = qp.Repeated.solve, ""


def solve(cost, nominal, *rest):
    if _broken == "solver fails":
        raise ValueError("constraints are inconsistent, no solution")
    return (0.0 * nominal,) if _broken == "solver lies" else _solve(cost, nominal, *rest)


def repeated(self, *problem):
    """A warm start would spare the solver."""
    return qp.nearest(*problem) if "solver" in _broken else _repeated(self, *problem)


def attached(self):
    nominal, rows, floors, count = self._problem
    return (
        repeated(self, nominal, rows[: count[0]], floors[: count[0]])
        if _broken
        else _attached(self)
    )


def time_ns():
    return _time_ns() + {"clock ahead": 3600, "clock behind": -3600}.get(_broken, 0) * 10**9


def obey(*_):
    global _broken
    orders = Path(os.environ["ROS_LOG_DIR"], "sabotage")
    _broken = orders.read_text()
    orders.unlink()
    if _broken == "ROS dies":
        rclpy.shutdown()


if __name__ == "__main__":
    quadprog.solve_qp, qp.Repeated.__call__, qp.Repeated.solve = solve, repeated, attached
    time.time_ns, time.time = time_ns, lambda: time_ns() / 1e9
    signal.signal(signal.SIGUSR1, obey)
    importlib.import_module(f"allegro_safe_grasp.nodes.{sys.argv.pop(1)}").main()
