"""Which nodes make up the running system. `demo` and the launch files both start these."""

import json
from collections.abc import Mapping
from typing import Any

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings

CONTROLLERS = ("grasp", "joint", "none")


def namespace(number: int = 0) -> str:
    """The vendor's namespace for a hand."""
    return f"/allegroHand_{number}"


def frame_prefix(space: str) -> str:
    """What goes before the URDF's link names in TF, so that two hands can share a tree."""
    return f"{space}/".lstrip("/")


def check_settings(settings: Settings) -> None:
    """Read the files that the settings name, so that a mistake is told once, not by each node."""
    load_hand(settings)
    torque_limits(settings)


def node_names(
    controller: str = "grasp", *, driver: bool = True, tactile: bool = True, record: bool = False
) -> list[str]:
    """Modules of `nodes`. The executable and the node of each are `allegro_<name>`."""
    if controller not in CONTROLLERS:
        raise InputError(f"controller is {controller!r}; choose from {', '.join(CONTROLLERS)}")
    wanted = {
        "driver": driver,
        "tactile": tactile,
        "safety_filter": True,
        f"{controller}_controller": controller != "none",
        "recorder": record,
    }
    return [name for name, on in wanted.items() if on]


def emulator_link(settings: Settings, port: int) -> dict[str, Any]:
    """The settings that point the driver at an emulator on this computer, and at nothing else."""
    link: dict[str, Any] = {
        "can.interface": "socketcand",
        "can.host": "127.0.0.1",
        "can.port": port,
    }
    hand = settings.hand
    if hand.version == "v3" and not hand.calibration and not settings.driver.joint_offsets:
        link["driver.joint_offsets"] = [0.0] * 16  # An emulated v3 has perfect encoders.
    return link


def ros_arguments(
    space: str, parameters: Mapping[str, Any], remappings: Mapping[str, str] | None = None
) -> list[str]:
    """A node's command line. JSON quoting keeps a text such as `0` or `off` a text."""
    arguments = ["--ros-args", "-r", f"__ns:={space}"]
    for topic, source in (remappings or {}).items():
        arguments += ["-r", f"{topic}:={source}"]
    for key, value in parameters.items():
        arguments += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return arguments
