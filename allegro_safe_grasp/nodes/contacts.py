"""The `contacts` topic: `<finger>_a` and `<finger>_b` in `position`, for each finger in contact."""

import functools
from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Indices, Mask
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.nodes.joint_state import JointStateReader, JointStateWriter
from allegro_safe_grasp.nodes.messages import checked


class ContactCoder:
    """Contacts to the bytes of a JointState and back, for a hand with these fingers."""

    def __init__(self, fingers: Sequence[str]) -> None:
        self._fingers = tuple(fingers)
        self._names = [f"{finger}_{axis}" for finger in fingers for axis in "ab"]
        self._reader = JointStateReader()
        self._writers: dict[bytes, tuple[JointStateWriter, Indices]] = {}
        self._layout = functools.lru_cache(maxsize=64)(self._find_layout)

    def write(self, stamp: int, contacts: Contacts) -> bytes:
        key = contacts.touching.tobytes()
        if key not in self._writers:
            places = np.flatnonzero(np.repeat(contacts.touching, 2))
            names = [self._names[place] for place in places]
            self._writers[key] = JointStateWriter(names, ["position"]), places
        writer, places = self._writers[key]
        return writer.write(stamp, contacts.coordinates.take(places))

    def read(self, data: bytes) -> Contacts:
        """Raises an `InputError` for a message that is not wholly right."""
        _, names, position, _, _ = self._reader.read(data)
        if len(position) != len(names):
            raise InputError(f"position has {len(position)} values for {len(names)} names")
        touching, places = self._layout(names)
        coordinates = np.zeros(len(self._names))
        coordinates[places] = checked(position, "position", names)
        return Contacts(touching, coordinates.reshape(-1, 2))

    def _find_layout(self, names: tuple[str, ...]) -> tuple[Mask, Indices]:
        for name in names:
            if name not in self._names:
                raise InputError(f"unknown name {name!r:.60}; expected {', '.join(self._names)}")
        counts = np.array([names.count(name) for name in self._names]).reshape(-1, 2)
        for finger, pair in zip(self._fingers, counts.tolist(), strict=True):
            if pair not in ([0, 0], [1, 1]):
                raise InputError(f"give {finger}_a and {finger}_b once each, or neither")
        places = np.array([self._names.index(name) for name in names], dtype=np.int64)
        return counts[:, 0] == 1, places
