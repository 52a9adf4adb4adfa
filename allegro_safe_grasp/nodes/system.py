"""Which nodes make up the running system. `demo` and the launch files both start these."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings

CONTROLLERS = ("grasp", "joint", "none")
# The variable in which launch gives its nodes a folder that lasts as long as the launch.
LAUNCH_FOLDER = "ALLEGRO_LAUNCH_FOLDER"
# Set if launch also starts the emulator. It may have to compile first, so the driver waits for it.
WITH_EMULATOR = "ALLEGRO_WITH_EMULATOR"


def namespace(number: int = 0) -> str:
    """The vendor's namespace for a hand."""
    return f"/allegroHand_{number}"


def frame_prefix(space: str) -> str:
    """What goes before the URDF's link names in TF, so that two hands can share a tree."""
    return f"{space}/".lstrip("/")


def published_names(settings: Settings, names: Sequence[str]) -> list[str]:
    """What `joint_states` calls the joints that the URDF calls `names`, in CAN order."""
    if settings.node.joint_names == "v5":
        return [f"joint_{number}_0" for number in range(len(names))]
    return list(names)


def config_files(text: str) -> list[str]:
    """The absolute paths in a value of `config`: one file, or several with commas between."""
    names = [text] if os.path.exists(os.path.expanduser(text)) else text.split(",")
    return [os.path.abspath(os.path.expanduser(name.strip())) for name in names if name.strip()]


def last_words(output: str, status: int) -> str:
    """Why one of our executables ended, from what it wrote and its exit status."""
    errors = re.findall(r"^(?:error|allegro-safe-grasp): (.*)", output, re.MULTILINE)
    return str((errors or output.strip().splitlines() or [f"exit status {status}"])[-1]).strip()


def node_names(
    controller: str = "grasp",
    *,
    driver: bool = True,
    tactile: bool = True,
    record: bool = False,
    gravity: bool = False,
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
        "gravity": gravity,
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
    if generation_of(hand).needs_zeros and not (hand.calibration or settings.driver.joint_offsets):
        link["driver.joint_offsets"] = [0.0] * 16  # An emulated hand has perfect encoders.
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
