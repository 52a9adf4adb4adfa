"""Is this the hand that the settings describe? The wrong generation misreads angles 17-fold."""

import re
from dataclasses import dataclass

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.frames import Info, Pressures, Reading, SenseReport, Serial
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings.hand import HandSettings

_V5_SERIAL = re.compile(r"5.[A-Z][RL]")  # As in 5TBR0017.
_V4_SERIAL = re.compile(r"\d{3}[RL]$")  # As in 091R.
_FAR_OUTSIDE = 0.4  # rad. A healthy hand's stops lie a little beyond its nominal limits.


@dataclass
class Identity:
    """As much as the hand has said of itself.

    Attributes:
        sense_reports: It has sent frames that only a V5 Sense sends.
        pressures: It has sent those of any other v5's fingertips.
    """

    info: Info | None = None
    serial: str = ""
    sense_reports: bool = False
    pressures: bool = False

    def add(self, reading: Reading) -> None:
        if isinstance(reading, Info):
            self.info = reading
        elif isinstance(reading, Serial):
            self.serial = reading.text
        self.sense_reports |= isinstance(reading, SenseReport)
        self.pressures |= isinstance(reading, Pressures)

    @property
    def version(self) -> str | None:
        """The generation, where the replies of a v4 or a v5 show it."""
        major = self.info.hardware >> 8 if self.info else None
        if _V5_SERIAL.match(self.serial) or major == 5:
            return "v5"
        return "v4" if major == 4 or _V4_SERIAL.search(self.serial) else None

    def __str__(self) -> str:
        parts = [f"serial {self.serial}"] if self.serial else []
        if self.info:
            parts += [f"hardware {self.info.hardware:#06x}", f"firmware {self.info.firmware:#06x}"]
        parts += ["sends a V5 Sense's frames"] * self.sense_reports
        return ", ".join(parts) or "no identity given"


def check_identity(identity: Identity, hand: HandSettings, keys: tuple[str, ...]) -> list[str]:
    """Raise LinkError where the hand contradicts those settings; return the ones it leaves open."""
    said = {"version": identity.version}
    if _V5_SERIAL.match(identity.serial):
        # No Sense's serial has been published, so a serial alone does not speak against one.
        if hand.type != "Sense" or identity.pressures:
            said["type"] = "A" if identity.serial[2] == "A" else "B"
        said["side"] = "right" if identity.serial[3] == "R" else "left"
    elif identity.version == "v4" and identity.info:
        said["side"] = "left" if identity.info.left else "right"
    if identity.sense_reports:
        said["type"] = "Sense"
    for key in keys:
        if (value := said.get(key)) and value != getattr(hand, key):
            raise LinkError(
                f"hand.{key} is {getattr(hand, key)} but the hand says {value} ({identity}); "
                f"set hand.{key} to {value}"
            )
    return [f"hand.{key}" for key in keys if not said.get(key)]


def check_angles(position: Array, description: HandDescription, hand: HandSettings) -> None:
    """Raise LinkError, naming the worst joint, if any is far outside its limits."""
    excess = np.maximum(description.lower - position, position - description.upper)
    outside = np.flatnonzero(excess > _FAR_OUTSIDE)
    if not len(outside):
        return
    worst = int(excess.argmax())
    joint = description.joints[worst]
    generation = generation_of(hand)
    if generation.needs_zeros:
        cause = "hand.calibration is probably another hand's file"
    elif excess[worst] > 2 * np.pi:  # Only fine counts that are read as coarse ones go this far.
        cause = "this is probably a v4: check hand.version"
    elif generation.thumb_zeros_vary and outside.min() >= 12:
        cause = (
            f"{hand.version} thumbs differ in their zeros: check hand.side, "
            "then set driver.joint_offsets and driver.joint_signs"
        )
    else:
        cause = "its encoder's zero has probably moved: set driver.joint_offsets"
    others = f", as do {len(outside) - 1} more" if len(outside) > 1 else ""
    raise LinkError(
        f"{joint.name} reads {position[worst]:.2f} rad, far outside its limits "
        f"{joint.lower:.2f} to {joint.upper:.2f}{others}; {cause}"
    )
