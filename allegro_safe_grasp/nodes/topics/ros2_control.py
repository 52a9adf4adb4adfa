"""The topics of the vendor's ros2_control stack, which lie beside the hand's namespace.

Its joints go thumb first, and are named `ah_joint00` on; with two hands, `ahr_` and `ahl_`.
"""

import math
import posixpath
import re

import numpy as np
from sensor_msgs.msg import JointState

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.joint_state import JointStateReader, JointStateWriter
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.nodes.topics.messages import read_numbers
from allegro_safe_grasp.settings import Settings

POSITION_CONTROLLER = "allegro_hand_position_controller"
_THUMB_FIRST = np.roll(np.arange(16), 4)  # The place in CAN order of each of the stack's joints.
_OTHER_HAND_TIMEOUT = 0.25  # s after which the other hand's last joint state is left out.


def command_topics(node: HandNode) -> list[str]:
    """Where positions for this hand come: by its side, and without one if it may be the only hand.

    A second hand must not obey what is meant for the first, so its number counts against it.
    """
    mode, side = node.settings.node.ros2_control, node.settings.hand.side[0]
    numbered = re.search(r"_0*[1-9]\d*$", node.get_namespace())
    only_hand = mode == "single" or (mode == "none" and not numbered)
    endings = [f"_{side}", ""] if only_hand else [f"_{side}"]
    return [beside(node, f"{POSITION_CONTROLLER}{end}/commands") for end in endings]


def has_manager(settings: Settings) -> bool:
    """Whether this hand answers as the controller manager. Of two hands, the right one does."""
    mode = settings.node.ros2_control
    return mode == "single" or (mode == "dual" and settings.hand.side == "right")


def read_command(data: bytes) -> Array:
    """Joint angles in CAN order, rad."""
    angles = read_numbers(data)
    if len(angles) != len(_THUMB_FIRST):
        raise InputError(f"{len(angles)} angles for {len(_THUMB_FIRST)} joints")
    return angles[np.argsort(_THUMB_FIRST)]


class Broadcaster:
    """Publishes `joint_states` as the stack does.

    With two hands its clients expect one message for both, so each hand tells the other its half.
    The right one publishes the whole, and the left one its own only while the right is silent.
    """

    def __init__(self, node: HandNode) -> None:
        self._output = node.output(JointState, beside(node, "joint_states"))
        self._dual = node.settings.node.ros2_control == "dual"
        self._side = node.settings.hand.side[0]
        self._own = JointStateWriter(_names(self._side if self._dual else ""))
        self._both = JointStateWriter(_names("r") + _names("l"))
        self._reader = JointStateReader()
        self._other, self._heard = np.zeros((3, len(_THUMB_FIRST))), -math.inf
        if self._dual:
            own, other = ("r", "l") if self._side == "r" else ("l", "r")
            self._to_other = node.output(JointState, beside(node, f"ah{own}_joint_states"))
            self._from_other = node.input(JointState, beside(node, f"ah{other}_joint_states"))

    def publish(self, stamp: int, sample: JointSample, now: float) -> None:
        """`stamp` is the sample's, ns, and `now` the node's clock, s."""
        values = np.array(sample[1:])[:, _THUMB_FIRST]
        own = self._own.write(stamp, *values)
        if self._dual:
            self._to_other.publish(own)
            self._listen(now)
        if now - self._heard > _OTHER_HAND_TIMEOUT:
            self._output.publish(own)
        elif self._side == "r":
            self._output.publish(self._both.write(stamp, *np.hstack([values, self._other])))

    def _listen(self, now: float) -> None:
        if (data := self._from_other.take()) is not None:
            fields = self._reader.read(data)[2:]
            if all(len(field) == len(_THUMB_FIRST) for field in fields):
                self._other[:], self._heard = fields, now


def _names(side: str) -> list[str]:
    return [f"ah{side}_joint{finger}{joint}" for finger in range(4) for joint in range(4)]


def beside(node: HandNode, topic: str) -> str:
    """`/topic` for a hand in `/allegroHand_0`, and `/robot/topic` for one pushed into `/robot`."""
    return posixpath.join(posixpath.dirname(node.get_namespace()), topic)
