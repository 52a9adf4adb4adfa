"""`allegro_preflight`: reads the files that the settings name, before any node starts.

The launch files run it as a process, because ROS's own Python lacks what it imports.
"""

import json
import sys
from importlib.util import find_spec
from xml.etree import ElementTree

from allegro_safe_grasp.errors import SafeGraspError, SetupError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.load import load_hand, palm_link, urdf_text
from allegro_safe_grasp.nodes.system import published_names
from allegro_safe_grasp.settings import Settings


def check_settings(settings: Settings) -> None:
    """Raise for a mistake in those files, so that it is told once and not by each node."""
    load_hand(settings)
    torque_limits(settings)


def published_urdf(settings: Settings) -> str:
    """The URDF for robot_state_publisher, with the joints named as on `joint_states`."""
    own = load_hand(settings).joint_names
    names = dict(zip(own, published_names(settings, own), strict=True))
    robot = ElementTree.fromstring(urdf_text(settings))  # The package has written this text.
    for joint in robot.iter("joint"):
        joint.set("name", names.get(joint.get("name", ""), joint.get("name", "")))
    return ElementTree.tostring(robot, encoding="unicode")


def main() -> None:
    """Settings in and what the viewers need out, both as JSON; or one line, and exit status 2."""
    try:
        settings = Settings().replace(json.load(sys.stdin))
        check_settings(settings)
        if settings.node.gravity_frame and not find_spec("tf2_ros"):
            raise SetupError("node.gravity_frame needs the ROS package tf2_ros_py; install it")
    except SafeGraspError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    json.dump({"urdf": published_urdf(settings), "palm_link": palm_link(settings)}, sys.stdout)
