"""Settings as ROS parameters, with the live ones kept across a restart."""

import contextlib
import difflib
import hashlib
import itertools
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.logging import get_logging_directory
from rclpy.node import Node
from rclpy.parameter import Parameter

from allegro_safe_grasp.errors import ConfigError, SafeGraspError
from allegro_safe_grasp.nodes.runtime.internals import given_parameters
from allegro_safe_grasp.nodes.system import LAUNCH_FOLDER, config_files
from allegro_safe_grasp.settings import Settings, load_settings
from allegro_safe_grasp.settings.tree import DECLARATIONS

_SECTIONS = tuple({key.split(".")[0] + "." for key in DECLARATIONS})
_RESTART_TIME = 60.0  # s. Outside launch, a node that has been dead for longer starts afresh.
_TOUCH_PERIOD = 5.0  # s


class LiveChanges:
    """What was set while the node ran, in a file that its successor reads.

    Under launch the file lasts as long as the launch. Otherwise it is for a crash: a successor with
    the same command line finds it within a minute, and `forget` removes it at a clean exit.
    """

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._launched = LAUNCH_FOLDER in os.environ
        identity = node.context.get_domain_id(), node.get_fully_qualified_name(), sys.argv[1:]
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:12]
        folder = os.environ.get(LAUNCH_FOLDER) or get_logging_directory()
        self._path = Path(folder, f"{node.get_name()}_live_{digest}.json")
        self._values: dict[str, Any] = {}

    def restore(self, settings: Settings) -> Settings:
        """`settings` with the changes of the node's predecessor, if it left any."""
        with contextlib.suppress(OSError, ValueError, ConfigError):
            if self._launched or time.time() - self._path.stat().st_mtime < _RESTART_TIME:
                values = json.loads(self._path.read_text("utf-8"))
                settings = settings.replace(values)
                self.add(values)
                listed = ", ".join(f"{key}={value}" for key, value in values.items())
                self._logger.info(f"kept from before the restart: {listed}")
        return settings

    def add(self, values: dict[str, Any]) -> None:
        if not (self._values or self._launched):
            threading.Thread(target=self._keep_fresh, name="live settings", daemon=True).start()
        self._values |= values
        draft = self._path.with_suffix(".new")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(self._values), "utf-8")
            draft.replace(self._path)
        except OSError as error:
            self._logger.warning(
                f"a restart will undo {', '.join(values)}: "
                f"cannot write to {draft.parent} ({error.strerror})"
            )

    def forget(self) -> None:
        if not self._launched:
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _keep_fresh(self) -> None:
        """The file's age tells a successor how long ago this node died."""
        with contextlib.suppress(OSError):
            while True:
                time.sleep(_TOUCH_PERIOD)
                os.utime(self._path)


def take_settings(node: Node) -> Settings:
    """The files that the parameter `config` names, then the other parameters on top of them.

    A parameter outside our sections is meant for other nodes, as a parent launch file's are.
    """
    given = given_parameters(node)
    config = next((str(each.value or "") for each in given if each.name == "config"), "")
    descriptor = ParameterDescriptor(description="Files with settings.", read_only=True)
    node.declare_parameter("config", config, descriptor, True)
    for name in (each.name for each in given if not each.name.startswith(_SECTIONS)):
        if meant := _resembling(name):
            node.get_logger().warning(f"the parameter {name} has no effect; did you mean {meant}?")
    settings = load_settings(config_files(config))
    try:
        return settings.replace(_own(given))
    except ConfigError as error:
        files = [file for flag, file in itertools.pairwise(sys.argv) if flag == "--params-file"]
        raise ConfigError(f"{' or '.join([*files, '-p'])}: {error}") from None


def declare_settings(
    node: Node,
    settings: Settings,
    sections: Sequence[str],
    apply: Callable[[dict[str, Any]], None],
) -> None:
    """Declare the settings of `sections` (all, if empty).

    `apply` gets each change by dotted key, and raises a `SafeGraspError` to refuse it.
    """
    for key, value in settings.values().items():
        if sections and key.split(".")[0] not in sections:
            continue
        unit = f" Unit: {DECLARATIONS[key].unit}." if DECLARATIONS[key].unit else ""
        descriptor = ParameterDescriptor(
            description=DECLARATIONS[key].meaning + unit,
            read_only=not DECLARATIONS[key].live,
            dynamic_typing=True,  # So that `1` passes for `1.0`; `replace` checks the type.
        )
        node.declare_parameter(
            key, list(value) if isinstance(value, tuple) else value, descriptor, True
        )

    def change(parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            if values := _own(parameters):
                apply(values)
        except SafeGraspError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def _own(parameters: Sequence[Parameter]) -> dict[str, Any]:
    values = {each.name: each.value for each in parameters if each.name.startswith(_SECTIONS)}
    for key, value in values.items():
        if not isinstance(value, bool | int | float | str):
            values[key] = list(value or ())  # ROS reads `[]` as no value at all.
    return values


def _resembling(name: str) -> str | None:
    """The setting that a foreign name may stand for, with its section misspelt or left out."""
    without_section = [key for key in DECLARATIONS if key.split(".")[1] == name]
    alike = without_section or difflib.get_close_matches(name, DECLARATIONS, 1, 0.85)
    return alike[0] if alike else None
