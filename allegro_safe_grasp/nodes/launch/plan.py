"""What the launch files start, as plain data: their arguments in, processes out."""

import json
import os
import posixpath
import re
import shlex
from collections.abc import Mapping
from typing import Any, NamedTuple

from allegro_safe_grasp.bags.record.folders import claim_folder
from allegro_safe_grasp.errors import InputError, SetupError
from allegro_safe_grasp.nodes import system
from allegro_safe_grasp.settings import Settings, load_settings


class Argument(NamedTuple):
    default: str
    description: str
    files: tuple[str, ...] = ("hand", "sim", "replay")


_LIVE = ("hand", "sim")
ARGUMENTS = {
    "version": Argument("", "Hand generation: v3, v4 or v5. Empty keeps hand.version."),
    "side": Argument("", "right or left. Empty keeps hand.side."),
    "num": Argument("0", "Hand number: the nodes run in /allegroHand_NUM.", _LIVE),
    "can_device": Argument("", "CAN device, such as can1. Empty keeps can.channel.", ("hand",)),
    "config": Argument("", "File with settings."),
    "set": Argument("", "Settings on top of the file, as 'KEY=VALUE KEY=VALUE'."),
    "controller": Argument("grasp", "grasp, joint, or none to run your own.", _LIVE),
    "tactile": Argument("true", "Estimate contacts from joint data; false for a real sensor."),
    "rviz": Argument("false", "Open RViz."),
    "record": Argument("false", "Record a rosbag: true for a dated folder, or a new folder."),
    "scene": Argument("twist", "The emulated scene: twist, pick-up or empty.", ("sim",)),
    "view": Argument("false", "Open MuJoCo's viewer.", ("sim",)),
    "topic": Argument(
        "/allegroHand_0/joint_states", "The bag's joint states; other inputs are its neighbours.",
        ("replay",),
    ),
}  # fmt: skip

REPLAY_NAMESPACE = "/replay"
_SETTING_OF = {"version": "hand.version", "side": "hand.side", "can_device": "can.channel"}
_PLAYED = ("nominal_torque", "torque_cmd", "gravity", "tactile_sensors")
_SWITCHES = {
    **dict.fromkeys(("true", "on", "yes", "1"), True),
    **dict.fromkeys(("false", "off", "no", "0", ""), False),
}


class Plan(NamedTuple):
    """One launch.

    Attributes:
        nodes: The command-line arguments of each of our executables.
        emulator: Those of `allegro-safe-grasp` for the emulator; empty for none.
        remappings: Topics that every node takes from elsewhere.
    """

    settings: Settings
    namespace: str
    nodes: dict[str, list[str]]
    emulator: list[str]
    remappings: dict[str, str]
    rviz: bool


def plan(file: str, given: Mapping[str, str]) -> Plan:
    """`file` is hand, sim or replay. Raises a `SafeGraspError` before anything has started."""
    values = {name: argument.default for name, argument in ARGUMENTS.items()}
    values.update({name: given[name].strip() for name in _own_arguments(file, given)})
    config = values["config"] and os.path.abspath(os.path.expanduser(values["config"]))
    overrides = [f"{key}={values[name]}" for name, key in _SETTING_OF.items() if values[name]]
    settings = load_settings(config, [*_words(values["set"]), *overrides])
    system.check_settings(settings)
    if not re.fullmatch("[0-9]{1,3}", values["num"]):
        raise InputError(f"num must be a hand number such as 0 or 1, not {values['num']!r}")
    tactile, rviz, view = (_switch(name, values) for name in ("tactile", "rviz", "view"))
    if rviz and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise SetupError("there is no display for RViz; launch with rviz:=false")

    from_file = load_settings(config).values()
    changed = {key: value for key, value in settings.values().items() if value != from_file[key]}
    parameters: dict[str, Any] = {"config": config, **changed}
    space, emulator, remappings = system.namespace(int(values["num"])), [], {}
    if file == "sim":
        port = settings.can.port + int(values["num"])
        parameters |= system.emulator_link(settings, port)
        emulator = ["emulate", f"--port={port}", f"--scene={values['scene']}", f"--config={config}"]
        emulator += [f"--set={key}={json.dumps(value)}" for key, value in changed.items()]
        emulator += ["--view"] * view
    elif file == "replay":
        # In a namespace of its own, `safe_torque` reaches no driver and meets none from the bag.
        space, values["controller"] = REPLAY_NAMESPACE, "none"
        parameters |= {"use_sim_time": True, "node.lockstep": False}
        remappings = _played(values["topic"], tactile)

    record = _SWITCHES.get(values["record"].lower())
    if record is None:
        parameters["recorder.folder"] = str(claim_folder(values["record"]))
    names = system.node_names(
        values["controller"].lower(), driver=file != "replay", tactile=tactile,
        record=record is not False,
    )  # fmt: skip
    arguments = system.ros_arguments(space, parameters, remappings)
    nodes = {f"allegro_{name}": arguments for name in names}
    return Plan(settings, space, nodes, emulator, remappings, rviz)


def _own_arguments(file: str, given: Mapping[str, str]) -> list[str]:
    return [name for name in given if name in ARGUMENTS and file in ARGUMENTS[name].files]


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"set:={text}: {error}; write it as 'KEY=VALUE KEY=VALUE'") from None


def _switch(name: str, values: Mapping[str, str]) -> bool:
    if values[name].lower() not in _SWITCHES:
        raise InputError(f"{name} must be true or false, not {values[name]!r}")
    return _SWITCHES[values[name].lower()]


def _played(topic: str, tactile: bool) -> dict[str, str]:
    topic = "/" + topic.strip("/")
    if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)+", topic):
        raise InputError(f"topic must be a name such as /hand/joint_states, not {topic!r}")
    names = _PLAYED if tactile else (*_PLAYED, "contacts")
    neighbours = {name: posixpath.join(posixpath.dirname(topic), name) for name in names}
    return {"joint_states": topic, **neighbours}
