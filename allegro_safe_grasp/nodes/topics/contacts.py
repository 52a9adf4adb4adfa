"""The `contacts` topic. It stands apart from `messages` so that the driver never loads Numba."""

from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Indices
from allegro_safe_grasp.bags.format.contact_names import contact_layout, contact_names
from allegro_safe_grasp.bags.format.joint_state import JointStateReader, JointStateWriter
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.nodes.topics.messages import checked


class ContactCoder:
    """Contacts to the bytes of a JointState and back, for a hand with these fingers.

    Each finger in contact has `<finger>_a` and `<finger>_b` in `position`.
    """

    def __init__(self, fingers: Sequence[str]) -> None:
        self._fingers = tuple(fingers)
        self._names = contact_names(fingers)
        self._reader = JointStateReader()
        self._writers: dict[bytes, tuple[JointStateWriter, Indices]] = {}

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
        touching, places = contact_layout(names, self._fingers)
        coordinates = np.zeros(len(self._names))
        coordinates[places] = checked(position, "position", names)
        return Contacts(touching, coordinates.reshape(-1, 2))
