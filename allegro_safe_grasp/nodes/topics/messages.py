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
from std_msgs.msg import Bool, Float32, Float32MultiArray, Float64MultiArray, String

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.bags.format.joint_state import (
    JointMessage,
    JointStateReader,
)
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.names import FINGERS, addressed_joints, joint_indices
from allegro_safe_grasp.hand.sample import JointSample

# Beyond any hand, in rad, rad/s or N m, yet small enough that no product of them overflows.
_ABSURD = 1e6
_MOST_GRAVITY = 50.0  # m/s^2; leaves room for an arm's acceleration.


def _plausible(values: Array) -> bool:
    return math.hypot(*values.tolist()) < _ABSURD  # False for NaN.


def checked(values: Array, field: str, names: Sequence[str]) -> Array:
    """`values`, if all are plausible numbers."""
    if _plausible(values):
        return values
    worst = int(np.argmax(np.abs(values)))
    raise InputError(f"{field} of {names[worst]} is {values[worst]:.3g}")


class JointReader:
    """Reads per-joint topics. A message may name a second hand too; `allow_others`, any joint."""

    def __init__(self, description: HandDescription, *, allow_others: bool = False) -> None:
        self._reader = JointStateReader()
        self._names = description.joint_names

        @functools.lru_cache(maxsize=8)
        def indices(names: tuple[str, ...]) -> Indices:
            if allow_others:
                return joint_indices(names, description, allow_others=True)
            return addressed_joints(names, description)

        self._indices = indices
        self._estimating = False

    def effort(self, data: bytes) -> Array:
        return self._field(self._reader.read(data), "effort")

    def optional_effort(self, data: bytes) -> Array | None:
        """None if the field is empty, or has only zeros or only NaN."""
        message = self._reader.read(data)
        unused = not message.effort.any() or np.isnan(message.effort).all()
        return None if unused else self._field(message, "effort")

    def position(self, data: bytes) -> Array:
        return self._field(self._reader.read(data), "position")

    def has_only_effort(self, data: bytes) -> bool:
        message = self._reader.read(data)
        return len(message.effort) > 0 and len(message.position) == 0

    def sample(self, data: bytes, speed: Callable[[float, Array], Array]) -> JointSample:
        """A joint state. Other drivers leave what they do not know empty, or NaN.

        Such an effort is taken as zero, and such a velocity from `speed(time, position)`.
        """
        message = self._reader.read(data)
        time, position = message.stamp / 1e9, self._field(message, "position")
        effort, _ = self._known(message, "effort")
        velocity, unknown = self._known(message, "velocity")
        # Once needed, the estimate gets every sample, so that it is ready for the next gap.
        self._estimating |= unknown is not None
        if self._estimating:
            estimate = speed(time, position)
            velocity = velocity if unknown is None else np.where(unknown, estimate, velocity)
        return JointSample(time, position, velocity, effort)

    def _field(self, message: JointMessage, field: str) -> Array:
        return checked(self._ordered(message, field), field, self._names)

    def _known(self, message: JointMessage, field: str) -> tuple[Array, Mask | None]:
        """A field with zero for what is unknown, and where that is; None for nowhere."""
        if not len(getattr(message, field)):
            return np.zeros(len(self._names)), np.ones(len(self._names), dtype=np.bool_)
        values = self._ordered(message, field)
        if _plausible(values):
            return values, None
        unknown = np.isnan(values)
        return checked(np.where(unknown, 0.0, values), field, self._names), unknown

    def _ordered(self, message: JointMessage, field: str) -> Array:
        values = getattr(message, field)
        size = len(message.names if any(message.names) else self._names)  # Blank names are none.
        if len(values) != size:
            raise InputError(f"{field} has {len(values)} values for {size} joints")
        return values[self._indices(message.names)].astype(np.float64, copy=False)


def read_gravity(data: bytes) -> Array:
    """Gravity in the palm frame, m/s^2."""
    vector = decode(data, Vector3Stamped).vector
    gravity = np.array([vector.x, vector.y, vector.z])
    if not math.hypot(*gravity) <= _MOST_GRAVITY:
        raise InputError(f"{gravity.tolist()} is no gravity in m/s²")
    return gravity


def read_goal(data: bytes) -> tuple[Array, Array]:
    """Position (m) and rotation matrix."""
    pose = decode(data, PoseStamped).pose
    position = np.array([pose.position.x, pose.position.y, pose.position.z])
    return checked(position, "position", "xyz"), rotation_of(pose.orientation)


def rotation_of(quaternion: Any) -> Array:
    """The rotation matrix of a Quaternion message. An all-zero one, which is unset, is none."""
    turn = np.array([getattr(quaternion, axis) for axis in "xyzw"])
    size = math.hypot(*checked(turn, "orientation", "xyzw"))
    x, y, z, w = turn / size if size > 1e-9 else (0.0, 0.0, 0.0, 1.0)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def read_pressures(data: bytes) -> Array:
    """Fingertip pressures, Pa."""
    pressures = np.array(decode(data, Float32MultiArray).data, dtype=np.float64)
    if len(pressures) != len(FINGERS):
        raise InputError(f"{len(pressures)} pressures for {len(FINGERS)} fingers")
    return checked(pressures, "pressure", FINGERS)


def read_temperatures(data: bytes, joints: int) -> Array:
    """The motors' temperatures, °C; NaN for one that is not known."""
    temperatures = np.array(decode(data, Float32MultiArray).data, dtype=np.float64)
    if len(temperatures) != joints:
        raise InputError(f"{len(temperatures)} temperatures for {joints} joints")
    return temperatures


def read_numbers(data: bytes) -> Array:
    """A Float64MultiArray's, unchecked."""
    return np.array(decode(data, Float64MultiArray).data, dtype=np.float64)


def read_number(data: bytes, kind: type = Float32) -> float:
    """A Float32's or a Float64's, unchecked."""
    return float(decode(data, kind).data)


def read_flag(data: bytes) -> bool:
    return bool(decode(data, Bool).data)


def read_word(data: bytes) -> str:
    return str(decode(data, String).data).strip()


def decode(data: bytes, kind: type) -> Any:
    """The message of this type."""
    try:
        return deserialize_message(data, kind)
    except (RuntimeError, UnicodeError) as error:
        raise InputError(f"the bytes are not a {kind.__name__}") from error
