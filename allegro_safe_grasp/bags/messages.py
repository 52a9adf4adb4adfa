"""The standard message types in a bag, to and from bytes, with no ROS installed."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from allegro_safe_grasp.arrays import Array

JOINT_STATE = "sensor_msgs/msg/JointState"
NUMBERS = "std_msgs/msg/Float64MultiArray"
STRING = "std_msgs/msg/String"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
_EMPTY = np.zeros(0)


@functools.cache
def typestore(ros1: bool = False) -> Typestore:
    """The library's own definitions. Those inside a bag are never compiled."""
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)


def decode(data: bytes, kind: str, ros1: bool) -> Any | None:
    """The message, or None if these bytes are not one of this type."""
    store = typestore(ros1)
    try:
        return store.deserialize_ros1(data, kind) if ros1 else store.deserialize_cdr(data, kind)
    except Exception:  # The generated decoders raise whatever the bad bytes run into.
        return None


def encode_string(text: str) -> bytes:
    return _encode(STRING, text)


def encode_joint_state(
    stamp: int,
    names: Sequence[str],
    position: Array = _EMPTY,
    velocity: Array = _EMPTY,
    effort: Array = _EMPTY,
) -> bytes:
    """`stamp` is in nanoseconds."""
    return _encode(JOINT_STATE, _header(stamp), list(names), position, velocity, effort)


def encode_vector(stamp: int, vector: Array) -> bytes:
    return _encode(VECTOR, _header(stamp), typestore().types["geometry_msgs/msg/Vector3"](*vector))


def _header(stamp: int) -> Any:
    types = typestore().types
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    return types["std_msgs/msg/Header"](time, "")


def _encode(kind: str, *fields: Any) -> bytes:
    return bytes(typestore().serialize_cdr(typestore().types[kind](*fields), kind))
