"""The topics' content: bytes to checked arrays in the description's order, and back.

A reader accepts a message whole, or raises an `InputError` that names the cause.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float32MultiArray, String

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.names import FINGERS, joint_indices
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.topics.joint_state import JointMessage, JointStateReader

# Beyond any hand, in rad, rad/s or N m, yet small enough that no product of them overflows.
_ABSURD = 1e6
_MOST_GRAVITY = 50.0  # m/s^2; leaves room for an arm's acceleration.


def checked(values: Array, field: str, names: Sequence[str]) -> Array:
    """`values`, if all are plausible numbers."""
    if math.hypot(*values.tolist()) < _ABSURD:  # False for NaN.
        return values
    worst = int(np.argmax(np.abs(values)))
    raise InputError(f"{field} of {names[worst]} is {values[worst]:.3g}")


class JointReader:
    """Reads per-joint topics. `allow_others` tolerates joints that are not the hand's."""

    def __init__(self, description: HandDescription, *, allow_others: bool = False) -> None:
        self._reader = JointStateReader()
        self._names = description.joint_names

        @functools.lru_cache(maxsize=8)
        def indices(names: tuple[str, ...]) -> Indices:
            return joint_indices(names, description, allow_others=allow_others)

        self._indices = indices

    def effort(self, data: bytes) -> Array:
        return self._field(self._reader.read(data), "effort")

    def position(self, data: bytes) -> Array:
        return self._field(self._reader.read(data), "position")

    def sample(self, data: bytes, speed: Callable[[float, Array], Array]) -> JointSample:
        """A joint state. Where other drivers leave them empty, velocity is `speed`, effort zero."""
        message = self._reader.read(data)
        time, position = message.stamp / 1e9, self._field(message, "position")
        return JointSample(
            time,
            position,
            self._field(message, "velocity") if len(message.velocity) else speed(time, position),
            self._field(message, "effort") if len(message.effort) else np.zeros(len(position)),
        )

    def _field(self, message: JointMessage, field: str) -> Array:
        values, size = getattr(message, field), len(message.names or self._names)
        if len(values) != size:
            raise InputError(f"{field} has {len(values)} values for {size} joints")
        ordered = values[self._indices(message.names)].astype(np.float64, copy=False)
        return checked(ordered, field, self._names)


def read_gravity(data: bytes) -> Array:
    """Gravity in the palm frame, m/s^2."""
    vector = _decode(data, Vector3Stamped).vector
    gravity = np.array([vector.x, vector.y, vector.z])
    if not math.hypot(*gravity) <= _MOST_GRAVITY:
        raise InputError(f"{gravity.tolist()} is no gravity in m/s²")
    return gravity


def read_goal(data: bytes) -> tuple[Array, Array]:
    """Position (m) and rotation matrix. An all-zero quaternion, an unset one, is no rotation."""
    pose = _decode(data, PoseStamped).pose
    position = np.array([pose.position.x, pose.position.y, pose.position.z])
    turn = np.array([getattr(pose.orientation, axis) for axis in "xyzw"])
    checked(position, "position", "xyz")
    size = math.hypot(*checked(turn, "orientation", "xyzw"))
    x, y, z, w = turn / size if size > 1e-9 else (0.0, 0.0, 0.0, 1.0)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return position, np.eye(3) + 2 * w * cross + 2 * cross @ cross


def read_pressures(data: bytes) -> Array:
    """Fingertip pressures, Pa."""
    pressures = np.array(_decode(data, Float32MultiArray).data, dtype=np.float64)
    if len(pressures) != len(FINGERS):
        raise InputError(f"{len(pressures)} pressures for {len(FINGERS)} fingers")
    return checked(pressures, "pressure", FINGERS)


def read_word(data: bytes) -> str:
    return str(_decode(data, String).data).strip()


def _decode(data: bytes, kind: type) -> Any:
    try:
        return deserialize_message(data, kind)
    except (RuntimeError, UnicodeError) as error:
        raise InputError(f"the bytes are not a {kind.__name__}") from error
