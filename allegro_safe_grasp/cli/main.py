"""`allegro-safe-grasp COMMAND`: common options, output and exit status."""

import argparse
import contextlib
import importlib
import json
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from allegro_safe_grasp import __version__
from allegro_safe_grasp.errors import InputError, SafeGraspError, SetupError

PROGRAM = "allegro-safe-grasp"
COMMANDS = {
    "demo": "Twist a ball in an emulated hand, with the real nodes, and print the verdict.",
    "emulate": "Run an emulated hand on a CAN bus, for your own nodes.",
    "simulate": "Run one deterministic scenario in one process, with no ROS.",
    "trials": "Run randomised trials, with and without the filter.",
    "replay": "Run a rosbag or a joint log through the filter, and report what happened.",
    "identify": "Measure each joint's inertia, damping and friction, live or from a recording.",
    "train": "Train the contact estimator's network on simulated grasps, for your own hand.",
    "check": "Check configuration, model, CAN link and scheduling. Moves nothing.",
    "compile": "Compile now, for every user of this Python, so that no node waits for it.",
}
_SIM = ("mujoco", "trimesh", "vhacdx")  # What the extra `sim` installs.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 fine, 1 the verdict is "not safe", 2 bad input or set-up, 130 Ctrl-C."""
    # Set before NumPy loads: threads only slow matrices this small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(message)s")
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return 130
    except (SafeGraspError, OSError) as error:
        print(f"{PROGRAM}: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        print(f"{PROGRAM}: {_missing(error)}", file=sys.stderr)
    return 2


def _run(arguments: list[str]) -> int:
    parser = _Parser(prog=PROGRAM, description="Stops an Allegro Hand from dropping what it holds.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        options = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: the others may need what is not installed.
        if arguments[:1] == [name]:
            command = importlib.import_module(f"{__package__}.{name}")
            command.add_arguments(options)
            _add_common(options)
    if arguments and arguments[0].startswith(("--json", "--set", "--config")):
        parser.error(f"{arguments[0]} goes after the command")
    args = parser.parse_args(arguments)

    from allegro_safe_grasp.settings import load_settings  # Loads NumPy.

    settings = load_settings(args.config, args.set)
    with _only_errors() if args.json else contextlib.nullcontext():
        outcome = command.run(args, settings)
        if outcome.text:
            print(outcome.text)
    if args.json:
        print(json.dumps(_plain(outcome.data)))
    return 0 if outcome.ok else 1


def _add_common(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        action="append",
        help="ROS parameter file with settings; may be repeated, and later files win",
    )
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="change a setting"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


@contextlib.contextmanager
def _only_errors() -> Iterator[None]:
    """Send standard output to standard error, that of C libraries and child processes too."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy values as Python's own, and null for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _missing(error: ModuleNotFoundError) -> SetupError:
    module = (error.name or "").split(".")[0]
    if module == "rclpy" or module.endswith(("_msgs", "_srvs", "_interfaces")):
        cure = "source your ROS 2 installation or, with none, run `pip install '.[demo]'`"
    else:
        cure = f"run `pip install '{'.[sim]' if module in _SIM else '.'}'`"
    return SetupError(f"this command needs {error.name}: {cure} in the project's folder")
