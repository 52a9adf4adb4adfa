"""The topics `contacts` and `contact_details`.

They stand apart from `messages` so that the driver never loads Numba.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.bags.format.contact_names import (
    contact_layout,
    contact_names,
    detail_layout,
    detail_names,
)
from allegro_safe_grasp.bags.format.joint_state import JointStateReader, JointStateWriter
from allegro_safe_grasp.bags.format.precision import rounded
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.messages import checked


class ContactCoder:
    """Contacts to the bytes of a JointState and back, for a hand with these fingers.

    Each finger in contact has `<finger>_a` and `<finger>_b` in `position`. They are written
    rounded to `step` (rad), if that is not zero.
    """

    def __init__(self, fingers: Sequence[str], step: float = 0.0) -> None:
        self._fingers, self._step = tuple(fingers), step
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
        return writer.write(stamp, rounded(contacts.coordinates.take(places), self._step))

    def read(self, data: bytes) -> Contacts:
        """Raises an `InputError` for a message that is not wholly right."""
        names, values = _named_values(self._reader, data)
        touching, places = contact_layout(names, self._fingers)
        coordinates = np.zeros(len(self._names))
        coordinates[places] = values
        return Contacts(touching, coordinates.reshape(-1, 2))


class DetailCoder:
    """The optional parts of `Contacts` to the bytes of a JointState and back."""

    def __init__(self, fingers: Sequence[str], step: float = 0.0) -> None:
        self._fingers, self._step, self._reader = tuple(fingers), step, JointStateReader()
        self._writers: dict[tuple[str, ...], JointStateWriter] = {}

    def write(self, stamp: int, details: dict[str, Any]) -> bytes:
        """`details` are those of `Contacts.details`, and at least one."""
        if (parts := tuple(details)) not in self._writers:
            names = [name for part in parts for name in detail_names(self._fingers)[part]]
            self._writers[parts] = JointStateWriter(names, ["position"])
        values = np.concatenate([*details.values()], axis=None)
        return self._writers[parts].write(stamp, rounded(values, self._step))

    def read(self, data: bytes) -> dict[str, Any]:
        """Keyword arguments for `Contacts`. Raises an `InputError` if the message is not right."""
        names, values = _named_values(self._reader, data)
        layout = detail_layout(names, self._fingers)
        details: dict[str, Any] = {part: values[places] for part, places in layout.items()}
        if "on_link" in details:
            details["on_link"] = details["on_link"] != 0
        if "force" in details:
            details["force"] = details["force"].reshape(-1, 3)
        for part, most in (("probability", 1.0), ("doubt", np.inf)):
            if part in details and not all(0 <= each <= most for each in details[part].tolist()):
                raise InputError(f"each {part} must be from 0 to {most:g}")
        return details


class ContactFeed:
    """A node's input of contacts, joined with their details if those are published too."""

    def __init__(self, node: SampledNode) -> None:
        self._node, fingers = node, node.description.finger_names
        self.feed = node.feed(JointState, "contacts", ContactCoder(fingers).read)
        self._details = node.feed(JointState, "contact_details", DetailCoder(fingers).read)

    def fresh(self) -> Contacts | None:
        """The newest contacts, or None if they are older than `node.contacts_timeout`."""
        age = self._node.now, self._node.settings.node.contacts_timeout
        contacts, details = self.feed.fresh(*age), self._details.fresh(*age)
        return Contacts(*contacts, **details) if contacts and details else contacts

    def state(self) -> str:
        """A word for diagnostics."""
        return self.feed.state(self._node.now, self._node.settings.node.contacts_timeout)


def _named_values(reader: JointStateReader, data: bytes) -> tuple[tuple[str, ...], Array]:
    _, names, position, _, _ = reader.read(data)
    if len(position) != len(names):
        raise InputError(f"position has {len(position)} values for {len(names)} names")
    return names, checked(position, "position", names)
