"""The standard message types in a bag, to and from bytes, with no ROS installed."""

import functools
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.contact_names import contact_layout
from allegro_safe_grasp.bags.format.joint_state import JointMessage, JointStateReader
from allegro_safe_grasp.bags.read.hands import plausible
from allegro_safe_grasp.bags.read.scan import Message
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription

JOINT_STATE = "sensor_msgs/msg/JointState"
NUMBERS = "std_msgs/msg/Float64MultiArray"
STRING = "std_msgs/msg/String"
VECTOR = "geometry_msgs/msg/Vector3Stamped"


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


def joint_state(message: Message) -> JointMessage:
    """A JointState of ROS 1 or ROS 2.

    Raises:
        InputError: The bytes are something else.
    """
    if not message.ros1:
        return _reader(message.topic).read(message.data)
    if (state := decode(message, JOINT_STATE)) is None:
        raise InputError("the bytes are not a JointState")
    arrays = (state.position, state.velocity, state.effort)
    return JointMessage(_stamp(state), tuple(state.name), *arrays)


@functools.lru_cache(maxsize=64)
def _reader(topic: str) -> JointStateReader:
    """One for each topic, because a reader is fast while the names stay the same."""
    return JointStateReader()


def vector(message: Message) -> tuple[int, Array]:
    """The stamp (ns) and the vector of a Vector3Stamped, or an `InputError`."""
    if (content := decode(message, VECTOR)) is None:
        raise InputError("the bytes are not a Vector3Stamped")
    values = np.array([content.vector.x, content.vector.y, content.vector.z])
    return _stamp(content), plausible(values)


def _stamp(content: Any) -> int:
    return content.header.stamp.sec * 10**9 + content.header.stamp.nanosec


def contacts(state: JointMessage, description: HandDescription) -> Contacts:
    """What a message on `contacts` says, or an `InputError`."""
    touching, places = contact_layout(state.names, description.finger_names)
    if len(state.position) != len(places):
        raise InputError("position has the wrong length")
    coordinates = np.zeros(2 * len(touching))
    coordinates[places] = state.position
    return Contacts(touching, plausible(coordinates).reshape(-1, 2))


def encode_string(text: str) -> bytes:
    return _encode(STRING, text)


def encode_vector(stamp: int, vector: Array) -> bytes:
    """A Vector3Stamped; `stamp` is in nanoseconds."""
    types = typestore().types
    time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = types["std_msgs/msg/Header"](time, "")
    return _encode(VECTOR, header, types["geometry_msgs/msg/Vector3"](*vector))


def _encode(kind: str, *fields: Any) -> bytes:
    return bytes(typestore().serialize_cdr(typestore().types[kind](*fields), kind))
