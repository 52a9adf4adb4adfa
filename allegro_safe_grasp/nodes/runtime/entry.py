"""Where the executables begin, before the slow imports: a signal or a missing package is quiet."""

import functools
import importlib
import os
import signal
import sys

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _start(name: str) -> None:
    for number in STOP_SIGNALS:  # There is nothing to clean up yet.
        signal.signal(number, lambda *_: os._exit(0))
    try:
        module = importlib.import_module(f"allegro_safe_grasp.nodes.{name}")
    except ModuleNotFoundError as error:
        cure = "source ROS, and install the package as its docs/install.md says"
        print(f"error: {sys.executable} has no module {error.name}; {cure}", file=sys.stderr)
        raise SystemExit(2) from None
    module.main()


driver = functools.partial(_start, "driver")
tactile = functools.partial(_start, "tactile")
safety_filter = functools.partial(_start, "safety_filter")
grasp_controller = functools.partial(_start, "grasp_controller")
joint_controller = functools.partial(_start, "joint_controller")
gravity = functools.partial(_start, "gravity")
recorder = functools.partial(_start, "recorder")
