"""The hand's pose and contacts at moments all through a run, for the page to draw."""

import base64
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.touch import place_contacts

_MOST_EVEN = 4096  # Poses at even times. When there are more, every second one is dropped.
_MOST_CHANGES = 1024  # Further poses, at the moments when the contacts or the status changed.
_FIRST_SPACING = 0.01  # s
_UNKNOWN = -(2**15)  # Stands for NaN among the 16-bit numbers.
_Kept = tuple[float, Cycle, FilterStatus | None]


class Poses:
    """Keeps a bounded number of steps."""

    def __init__(self, hand: HandDescription) -> None:
        self._hand, self._spacing = hand, _FIRST_SPACING
        self._even: list[_Kept] = []
        self._changes: list[_Kept] = []
        self._state: tuple = ()

    def add(self, step: Step) -> None:
        contacts, status = step.cycle.contacts, step.status
        state = (
            contacts and contacts.touching.tobytes(),
            status and (status.mode, status.protected, bool(status.caught), bool(status.held_back)),
        )
        kept = (step.time, step.cycle._replace(snapshot=None), status)
        if not self._even or step.time - self._even[-1][0] >= self._spacing:
            if len(self._even) == _MOST_EVEN:
                self._even, self._spacing = self._even[::2], 2 * self._spacing
            self._even.append(kept)
        elif state != self._state and len(self._changes) < _MOST_CHANGES:
            self._changes.append(kept)
        self._state = state

    def data(self, has_status: bool) -> dict[str, Any]:
        """For `page.js`, which documents the layout. Lengths are in tenths of a millimetre."""
        hand, model = self._hand, HandModel(self._hand)
        kept = sorted(self._even + self._changes, key=lambda each: each[0])
        numbers = np.array([_numbers(model, cycle) for _, cycle, _ in kept])
        whole = np.where(np.isfinite(numbers), numbers.round().clip(1 - 2**15, 2**15 - 1), _UNKNOWN)
        texts: dict[tuple[str, ...], int] = {}
        said = [_words(status) if has_status else () for _, _, status in kept]
        return {
            "fingers": [
                {"name": each.name, "joints": len(each.joints), "radius": 1e4 * each.radius}
                for each in hand.fingers
            ],
            "palm": [
                {"size": (1e4 * box.size).tolist(), "pose": box.pose[:3].tolist()}
                for box in hand.palm_boxes
            ],
            "times": [round(time, 4) for time, _, _ in kept],
            "said": [texts.setdefault(words, len(texts)) for words in said],
            "texts": list(texts),
            "numbers": base64.b64encode(whole.astype("<i2").tobytes()).decode(),
        }


def _numbers(model: HandModel, cycle: Cycle) -> Array:
    """For each finger: joints, tip, contact point, force (0.01 N), on a link, %, doubt (°)."""
    position, fingers = cycle.sample.position, len(model.radius)
    state = model.update(position, np.zeros_like(position), np.zeros(3))
    contacts = cycle.contacts or Contacts.none(fingers)
    points, normals = np.zeros((2, fingers, 3))
    coordinates = np.array(contacts.coordinates, dtype=np.float64)
    place_contacts(
        state.tip_position, state.tip_rotation, model.radius, coordinates, points, normals
    )
    points[~contacts.touching] = np.nan

    def detail(values: Array | Mask | None, scale: float, width: int = 1) -> Array:
        return np.full((fingers, width), np.nan) if values is None else scale * np.c_[values]

    ends = np.hstack(
        (
            1e4 * state.tip_position, 1e4 * points, detail(contacts.force, 100.0, 3),
            detail(contacts.on_link, 1.0), detail(contacts.probability, 100.0),
            detail(contacts.doubt, 180 / np.pi),
        )
    )  # fmt: skip
    joints = np.split(1e4 * state.link_position, model.first_joint[1:-1])
    return np.concatenate([part for pair in zip(joints, ends, strict=True) for part in pair], None)


def _words(status: FilterStatus | None) -> tuple[str, ...]:
    if status is None:
        return ("The filter is not running.",)
    protection = "Protected." if status.protected else f"Not protected: {status.unprotected}"
    reasons = (("Caught", status.caught), ("Held back", status.held_back))
    return (f"Mode: {status.mode}.", protection, *(f"{a}: {b}" for a, b in reasons if b))
