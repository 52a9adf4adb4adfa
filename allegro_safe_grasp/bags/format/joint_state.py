"""`sensor_msgs/JointState` as serialized bytes (CDR), several times faster than its class.

Stamps are whole nanoseconds, so an answer can repeat one exactly.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError

FIELDS = ("position", "velocity", "effort")
# A JointState has no use for `header.frame_id`, so these values of it say where one comes from.
FROM_DRIVER = "allegro_driver"  # On `joint_states`: this package's driver.
DELIBERATE = "deliberate"  # On `nominal_torque`: a named command, which the catch must not delay.
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_ORIGIN = len(_LITTLE_ENDIAN)  # Fields are aligned from here.
_STAMP = struct.Struct("<iI")
_TEXT = _ORIGIN + _STAMP.size  # The frame id, then the names.


class JointMessage(NamedTuple):
    """A message as it came. The arrays are read-only views of its bytes, of any length."""

    stamp: int
    names: tuple[str, ...]
    position: Array
    velocity: Array
    effort: Array


def _aligned(offset: int, size: int) -> int:
    return offset + (_ORIGIN - offset) % size


def stamp_of(data: bytes) -> int:
    """The header stamp of any serialized message that starts with a header, ns."""
    if len(data) < _TEXT:
        return 0
    seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, _ORIGIN)
    return seconds * 10**9 + nanoseconds


def has_frame(data: bytes, frame: str) -> bool:
    """Whether a serialized message's `header.frame_id` is `frame`."""
    return data.startswith(frame.encode() + b"\0", _TEXT + 4)


class JointStateWriter:
    """Writes messages with fixed names. Each of `fields` has one value a name; others are empty."""

    def __init__(
        self, names: Sequence[str], fields: Sequence[str] = FIELDS, frame: str = ""
    ) -> None:
        data = bytearray(_LITTLE_ENDIAN + bytes(_STAMP.size))

        def add(count: int, body: bytes = b"", alignment: int = 1) -> int:
            data.extend(bytes(_aligned(len(data), 4) - len(data)) + struct.pack("<I", count))
            data.extend(bytes(_aligned(len(data), alignment) - len(data)) + body)
            return len(data) - len(body)

        add(len(frame.encode()) + 1, frame.encode() + b"\0")
        add(len(names))
        for name in names:
            add(len(name.encode()) + 1, name.encode() + b"\0")
        starts = {
            field: add(len(names), bytes(8 * len(names)), 8)
            if names and field in fields
            else add(0)
            for field in FIELDS
        }
        self._data = data
        self._views = [np.frombuffer(data, "<f8", len(names), starts[field]) for field in fields]

    def write(self, stamp: int, *values: Array) -> bytes:
        """One array for each of `fields`."""
        _STAMP.pack_into(self._data, _ORIGIN, *divmod(stamp, 10**9))
        for view, value in zip(self._views, values, strict=True):
            view[:] = value
        return bytes(self._data)


class JointStateReader:
    """Reads any message. The names are parsed again only when their bytes change."""

    def __init__(self) -> None:
        self._text = b""
        self._names: tuple[str, ...] = ()

    def read(self, data: bytes) -> JointMessage:
        try:
            order = "<" if data[1] else ">"
            if not (self._text and data.startswith(self._text, _TEXT)):
                self._read_names(data, order)
            offset = _aligned(_TEXT + len(self._text), 4)
            arrays = []
            for _ in FIELDS:
                (count,) = struct.unpack_from(order + "I", data, offset)
                offset = _aligned(offset + 4, 8 if count else 4)
                arrays.append(np.frombuffer(data, order + "f8", count, offset))
                offset += 8 * count
            return JointMessage(stamp_of(data), self._names, *arrays)
        except (IndexError, ValueError, struct.error) as error:
            raise InputError("the bytes are not a JointState") from error

    def _read_names(self, data: bytes, order: str) -> None:
        offset = _TEXT

        def number() -> int:
            nonlocal offset
            offset = _aligned(offset, 4) + 4
            return struct.unpack_from(order + "I", data, offset - 4)[0]

        def string() -> str:
            nonlocal offset
            size = number()
            offset += size
            return data[offset - size : offset - 1].decode(errors="replace")

        string()  # The frame id.
        names = tuple(string() for _ in range(number()))
        if offset > len(data):
            raise ValueError("a name runs past the end")
        self._names, self._text = names, data[_TEXT:offset]
