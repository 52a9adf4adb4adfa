"""Settings as ROS parameters."""

import itertools
import sys
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from allegro_safe_grasp.errors import ConfigError, SafeGraspError
from allegro_safe_grasp.nodes.runtime.internals import given_parameters
from allegro_safe_grasp.settings import Settings, load_settings
from allegro_safe_grasp.settings.tree import DECLARATIONS

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def _given(parameters: Sequence[Parameter]) -> dict[str, Any]:
    values = {p.name: p.value for p in parameters if not p.name.startswith(_OWNED_BY_ROS)}
    for key, value in values.items():
        if not isinstance(value, bool | int | float | str):
            values[key] = list(value or ())  # ROS reads `[]` as no value at all.
    return values


def take_settings(node: Node) -> Settings:
    """The file that the parameter `config` names, then the other parameters on top of it."""
    given = _given(given_parameters(node))
    path = str(given.pop("config", ""))
    descriptor = ParameterDescriptor(description="File with settings.", read_only=True)
    node.declare_parameter("config", path, descriptor, True)
    settings = load_settings(path or None)
    try:
        return settings.replace(given)
    except ConfigError as error:
        files = [file for flag, file in itertools.pairwise(sys.argv) if flag == "--params-file"]
        raise ConfigError(f"{' or '.join([*files, '-p'])}: {error}") from None


def declare_settings(
    node: Node, settings: Settings, sections: Sequence[str], apply: Callable[[Settings], None]
) -> None:
    """Declare the settings of `sections` (all, if empty). `apply` gets each valid change."""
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
        nonlocal settings
        try:
            changed = settings.replace(_given(parameters))
            apply(changed)
        except SafeGraspError as error:
            return SetParametersResult(successful=False, reason=str(error))
        settings = changed
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
