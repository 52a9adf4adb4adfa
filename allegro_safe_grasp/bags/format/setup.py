"""All that a filter was built from, as JSON in a `std_msgs/String` on `filter_setup`."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from allegro_safe_grasp import __version__
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import Box, Finger, HandDescription, Joint
from allegro_safe_grasp.hand.load import urdf_text
from allegro_safe_grasp.settings import Settings

SETUP_TOPIC = "filter_setup"
GAPS_TOPIC = "recorder_gaps"  # JSON: for each topic, the messages that were missed so far.
FORMAT = 2  # Raised only for a change that an older reader would misread.
_PARTS = {"fingers": Finger, "joints": Joint, "boxes": Box, "palm_boxes": Box}
_SHAPES = {
    "origin": (4, 4), "tip": (4, 4), "pose": (4, 4), "inertia": (3, 3),
    "axis": (3,), "centre_of_mass": (3,), "size": (3,),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Setup:
    """A `filter_setup` message.

    Attributes:
        text: The message itself.
        id: What cycles refer to it by.
        format: Of the bag.
        release: The version of the package that wrote it.
        values: Every setting of that release, by dotted key.
        urdf: The text of the user's URDF; empty for a built-in description.
    """

    text: str
    id: int
    format: int
    release: str
    values: dict[str, Any]
    description: HandDescription
    torque_limits: Array
    urdf: str

    @classmethod
    def capture(
        cls, settings: Settings, description: HandDescription, torque_limits: Array
    ) -> "Setup":
        """Describe a filter that was built from these. Reads `hand.urdf`, so call it early."""
        content = {
            "format": FORMAT,
            "release": __version__,
            "settings": settings.values(),
            "torque_limits": torque_limits,
            "description": dataclasses.asdict(description),
            "urdf": urdf_text(settings) if settings.hand.urdf else "",
        }
        return cls.parse(json.dumps(content, default=lambda array: array.tolist()))

    def retuned(self, settings: Settings) -> "Setup":
        """The same filter after a change of live settings."""
        return self.parse(json.dumps({**json.loads(self.text), "settings": settings.values()}))

    @classmethod
    def parse(cls, text: str) -> "Setup":
        """Read a message of this or any earlier format."""
        try:
            content = json.loads(text)
            if content["format"] <= FORMAT:
                description = _rebuild(HandDescription, content["description"])
                return cls(
                    text,
                    setup_id(text),
                    int(content["format"]),
                    str(content["release"]),
                    dict(content["settings"]),
                    description,
                    np.array(content["torque_limits"], float).reshape(len(description.joints)),
                    str(content["urdf"]),
                )
        except (LookupError, TypeError, ValueError, RecursionError) as error:
            raise InputError(f"the bag's {SETUP_TOPIC} is damaged ({error!r})") from error
        raise InputError(
            f"the bag has format {content['format']} and this release reads up to {FORMAT}; "
            "upgrade allegro_safe_grasp"
        )


def setup_id(text: str) -> int:
    """The first six bytes of the text's SHA-256, which a float holds exactly."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6], "big")


def _rebuild(kind: Any, stored: dict[str, Any]) -> Any:
    """The inverse of `dataclasses.asdict`. Fields that this release lacks are left out."""
    fields = {}
    for name in (field.name for field in dataclasses.fields(kind) if field.name in stored):
        value = stored[name]
        if name in _PARTS:
            value = tuple(_rebuild(_PARTS[name], part) for part in value)
        elif name in _SHAPES:
            value = np.array(value, dtype=np.float64).reshape(_SHAPES[name])
        else:
            value = str(value) if name == "name" else float(value)
        fields[name] = value
    return kind(**fields)
