"""The standard message types in a bag, to and from bytes, with no ROS installed."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.contact_names import contact_layout
from allegro_safe_grasp.bags.read.scan import Message
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable
from allegro_safe_grasp.hand.names import joint_indices

JOINT_STATE = "sensor_msgs/msg/JointState"
NUMBERS = "std_msgs/msg/Float64MultiArray"
STRING = "std_msgs/msg/String"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
_EMPTY = np.zeros(0)


@functools.cache
def typestore(ros1: bool = False) -> Typestore:
    """The library's own definitions. Those inside a bag are never compiled."""
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)


def decode(message: Message, kind: str) -> Any | None:
    """The deserialised message, or None if its bytes are not of this type."""
    store = typestore(message.ros1)
    deserialise = store.deserialize_ros1 if message.ros1 else store.deserialize_cdr
    try:
        return deserialise(message.data, kind)
    except Exception:  # The generated decoders raise whatever the bad bytes run into.
        return None


def joint_values(state: Any, field: str, description: HandDescription) -> Array:
    """One field of a decoded JointState, in the description's order, or an `InputError`."""
    if state is None:
        raise InputError("cannot be decoded")
    indices = joint_indices(state.name, description, allow_others=True)
    values = getattr(state, field)
    if len(values) != (len(state.name) or len(indices)):
        raise InputError(f"{field} has the wrong length")
    return plausible(values[indices].astype(np.float64))


def contacts(state: Any, description: HandDescription) -> Contacts:
    """A decoded `contacts` message, or an `InputError`."""
    touching, places = contact_layout(tuple(state.name), description.finger_names)
    if len(state.position) != len(places):
        raise InputError("position has the wrong length")
    coordinates = np.zeros(2 * len(touching))
    coordinates[places] = state.position
    return Contacts(touching, plausible(coordinates).reshape(-1, 2))


def plausible(values: Array) -> Array:
    """`values`, unless they could be no reading or command."""
    if not usable(values):
        raise InputError("values are not finite, or absurd")
    return values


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
