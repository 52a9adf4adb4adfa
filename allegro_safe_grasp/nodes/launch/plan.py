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
    "hand_namespace": Argument("", "In place of allegroHand_NUM, such as allegroHand.", _LIVE),
    "can_device": Argument("", "CAN device, such as can1. Empty keeps can.channel.", ("hand",)),
    "config": Argument("", "File with settings, or several with commas between."),
    "set": Argument("", "Settings on top of the file, as 'KEY=VALUE KEY=VALUE'."),
    "controller": Argument("grasp", "grasp, joint, or none to run your own.", _LIVE),
    "protection": Argument("", "strict or catch. Empty keeps filter.protection."),
    "joint_names": Argument("", "v5: publish joint_0_0 and so on, as the vendor's v5 does.", _LIVE),
    "gravity_frame": Argument("", "On an arm: a TF frame whose z axis points up.", _LIVE),
    "ros2_control": Argument(
        "", "single or dual: publish /joint_states as the vendor's ros2_control stack does.", _LIVE
    ),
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

_SETTING_OF = {
    "version": "hand.version",
    "side": "hand.side",
    "can_device": "can.channel",
    "protection": "filter.protection",
    "joint_names": "node.joint_names",
    "gravity_frame": "node.gravity_frame",
    "ros2_control": "node.ros2_control",
}
_LINGER = 3  # s that the emulator stays after Ctrl-C, for the driver to stop the hand.
_ROS_NAME = r"(/[A-Za-z_][A-Za-z0-9_]*)+"
_PLAYED = ("nominal_torque", "torque_cmd", "gravity", "tactile_sensors", "hold")
_SWITCHES = {
    **dict.fromkeys(("true", "on", "yes", "1"), True),
    **dict.fromkeys(("false", "off", "no", "0", ""), False),
}


class Plan(NamedTuple):
    """One launch.

    Attributes:
        config: The nodes' parameter of that name.
        namespace: The nodes', in full.
        nodes: The command-line arguments of each of our executables.
        emulator: Those of `allegro-safe-grasp` for the emulator; empty for none.
        remappings: Topics that every node takes from elsewhere.
    """

    settings: Settings
    config: str
    namespace: str
    nodes: dict[str, list[str]]
    emulator: list[str]
    remappings: dict[str, str]
    rviz: bool
    replay: bool


def plan(file: str, given: Mapping[str, str], outer_namespace: str = "") -> Plan:
    """Raises a `SafeGraspError` for a mistake, before anything has started.

    Args:
        file: "hand", "sim" or "replay".
        given: Launch arguments. Those of other files are passed over.
        outer_namespace: The one that a parent launch file has pushed.
    """
    values = {name: argument.default for name, argument in ARGUMENTS.items()}
    values.update({name: given[name].strip() for name in _own_arguments(file, given)})
    if not re.fullmatch("[0-9]{1,3}", values["num"]):
        raise InputError(f"num must be a hand number such as 0 or 1, not {values['num']!r}")
    tactile, rviz, view = (_switch(name, values) for name in ("tactile", "rviz", "view"))
    if rviz and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise SetupError("there is no display for RViz; launch with rviz:=false")
    replay = file == "replay"
    controller = "none" if replay else values["controller"].lower()
    space = _namespace(values, outer_namespace, replay)

    files = system.config_files(values["config"])
    overrides = [f"{key}={values[name]}" for name, key in _SETTING_OF.items() if values[name]]
    settings = load_settings(files, [*_words(values["set"]), *overrides])
    if values["ros2_control"] and settings.node.ros2_control != "none" and controller != "joint":
        raise InputError(f"ros2_control:={values['ros2_control']} needs controller:=joint")
    from_files = load_settings(files).values()
    changed = {key: value for key, value in settings.values().items() if value != from_files[key]}

    parameters: dict[str, Any] = {"config": ",".join(files), **changed}
    emulator, remappings = [], {}
    if file == "sim":
        port = settings.can.port + int(values["num"])
        parameters |= system.emulator_link(settings, port)
        emulator = ["emulate", f"--port={port}", f"--scene={values['scene']}", *["--view"] * view]
        emulator += [f"--linger={_LINGER}", *(f"--config={each}" for each in files)]
        emulator += [f"--set={key}={json.dumps(value)}" for key, value in changed.items()]
    elif replay:
        parameters |= {"use_sim_time": True, "node.lockstep": False}
        remappings = _played(values["topic"], tactile)

    record = _SWITCHES.get(values["record"].lower())
    names = system.node_names(
        controller,
        driver=not replay,
        tactile=tactile,
        record=record is not False,
        gravity=bool(settings.node.gravity_frame) and not replay,
    )
    if record is None:
        parameters["recorder.folder"] = str(claim_folder(values["record"]))
    arguments = system.ros_arguments(space, parameters, remappings)
    nodes = {f"allegro_{name}": arguments for name in names}
    return Plan(settings, parameters["config"], space, nodes, emulator, remappings, rviz, replay)


def _namespace(values: Mapping[str, str], outer: str, replay: bool) -> str:
    own = values["hand_namespace"] or system.namespace(int(values["num"])).lstrip("/")
    # In a namespace of its own, a replay's `safe_torque` reaches no driver.
    space = posixpath.join("/", outer, "replay" if replay else own).rstrip("/")
    if not re.fullmatch(_ROS_NAME, space):
        raise InputError(f"hand_namespace must be a name such as allegroHand, not {own!r}")
    return space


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
    if not re.fullmatch(_ROS_NAME, topic):
        raise InputError(f"topic must be a name such as /hand/joint_states, not {topic!r}")
    names = _PLAYED if tactile else (*_PLAYED, "contacts", "contact_details")
    neighbours = {name: posixpath.join(posixpath.dirname(topic), name) for name in names}
    return {"joint_states": topic, **neighbours}
