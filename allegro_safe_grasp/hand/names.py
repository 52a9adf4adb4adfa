"""Finger and joint names, and the dialects in which other software writes them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from allegro_safe_grasp.arrays import Indices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription

FINGERS = ("index", "middle", "ring", "thumb")
JOINT_NAMES = tuple(f"joint_{number}.0" for number in range(16))

# Each known name, with its dialect and its place in CAN order.
_KNOWN = {
    name: (dialect, 4 * finger + joint)
    for finger in range(4)
    for joint in range(4)
    for dialect, name in enumerate(
        (
            f"joint_{4 * finger + joint}.0",  # The vendor's v3 and v4.
            f"joint_{4 * finger + joint}_0",  # The vendor's v5.
            f"joint_{4 * finger + joint}",  # Drake.
            f"{FINGERS[finger]}_joint_{joint}",  # Isaac.
            f"ah_joint{(finger + 1) % 4}{joint}",  # The vendor's ros2_control: thumb first.
            f"ahr_joint{(finger + 1) % 4}{joint}",  # The same with two hands.
            f"ahl_joint{(finger + 1) % 4}{joint}",
            f"{('ff', 'mf', 'rf', 'th')[finger]}j{joint}",  # MuJoCo Menagerie.
        )
    )
}
_OWN = ("", -1)
_SIDE_WORDS = {"right": {"right", "r", "rh", "ahr"}, "left": {"left", "l", "lh", "ahl"}}


def joint_indices(
    names: Sequence[str], description: HandDescription, *, allow_others: bool = False
) -> Indices:
    """Where each of the hand's joints stands in `names`: `values[indices]` is in our order.

    The description's own names come first, then the dialects, which may carry a prefix such as
    `right_`. No names at all means our order. `allow_others` lets an arm's joints stand among them,
    and those of a second hand: the one whose names say the description's side is taken.

    Raises:
        InputError: A joint is unknown, missing or named twice.
    """
    return _indices(tuple(names), description, allow_others).copy()


def usual_number(name: str) -> int | None:
    """The place in CAN order that a dialect gives this name, if any does."""
    match = _match(name)
    return match[1] if match else None


def side_of(description: HandDescription) -> str:
    """Whether it is a "right" or a "left" hand: a right one has its index finger at +y."""
    return "right" if description.fingers[0].joints[0].origin[1, 3] >= 0 else "left"


@lru_cache(maxsize=64)
def _indices(names: tuple[str, ...], description: HandDescription, allow_others: bool) -> Indices:
    own = description.joint_names
    if not any(names):
        return np.arange(len(own), dtype=np.int64)
    # One naming must cover the whole hand, or an arm's `joint_1` could pass for a finger's.
    namings: dict[tuple[str, int], dict[int, int]] = {_OWN: {}}
    for place, name in enumerate(names):
        if name in own:
            namings[_OWN][place] = own.index(name)
        if description.finger_names == FINGERS and (match := _match(name)):
            namings.setdefault(match[0], {})[place] = match[1]
    whole = [naming for naming, joints in namings.items() if len(set(joints.values())) == len(own)]
    if len(whole) > 1 and _OWN not in whole:
        firsts = {naming: names[min(namings[naming])] for naming in whole}
        side = side_of(description)
        whole = [naming for naming in whole if _SIDE_WORDS[side] & _words(firsts[naming])]
        if len(whole) != 1:
            raise InputError(
                f"the names cover several hands ({', '.join(firsts.values()):.120}), "
                f"and do not tell which is the {side} one"
            )
    joint_at = namings[whole[0]] if whole else max(namings.values(), key=len)
    unknown = [name for place, name in enumerate(names) if place not in joint_at]
    if unknown and not allow_others:
        raise InputError(f"unknown joint {unknown[0]!r:.60}; expected {own[0]} to {own[-1]}")
    counts = Counter(joint_at.values())
    for joint, times in counts.items():
        if times > 1:
            raise InputError(f"joint {own[joint]} is named twice")
    for joint, name in enumerate(own):
        if joint not in counts:
            raise InputError(f"joint {name} is missing")
    return np.array(sorted(joint_at, key=joint_at.__getitem__), dtype=np.int64)


def _words(name: str) -> set[str]:
    """The words of a name, in lower case, be it `left_hand/joint_0` or `LeftHand_joint_0`."""
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def _match(name: str) -> tuple[tuple[str, int], int] | None:
    """((prefix, dialect), joint number), for the longest known ending of a name."""
    for start in (0, *(mark.end() for mark in re.finditer("[_/:]", name))):
        if known := _KNOWN.get(name[start:]):
            return (name[:start], known[0]), known[1]
    return None
