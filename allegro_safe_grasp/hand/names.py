"""Finger and joint names, and the dialects in which other software writes them."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from allegro_safe_grasp.arrays import Indices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription

FINGERS = ("index", "middle", "ring", "thumb")
JOINT_NAMES = tuple(f"joint_{number}.0" for number in range(16))

_DIALECTS = {
    name: 4 * finger + joint
    for finger in range(4)
    for joint in range(4)
    for name in (
        f"joint_{4 * finger + joint}.0",  # The vendor's v3 and v4.
        f"joint_{4 * finger + joint}_0",  # The vendor's v5.
        f"joint_{4 * finger + joint}",  # Drake.
        f"{FINGERS[finger]}_joint_{joint}",  # Isaac.
        f"ah_joint{(finger + 1) % 4}{joint}",  # The vendor's ros2_control: thumb first.
        f"{('ff', 'mf', 'rf', 'th')[finger]}j{joint}",  # MuJoCo Menagerie.
    )
}


def joint_indices(
    names: Sequence[str], description: HandDescription, *, allow_others: bool = False
) -> Indices:
    """Where each of the hand's joints stands in `names`: `values[indices]` is in our order.

    The description's own names come first, then the dialects, which may carry a prefix such as
    `right_`. No names at all means our order. `allow_others` lets an arm's joints stand among them.

    Raises:
        InputError: A joint is unknown, missing or named twice.
    """
    return _indices(tuple(names), description, allow_others).copy()


@lru_cache(maxsize=64)
def _indices(names: tuple[str, ...], description: HandDescription, allow_others: bool) -> Indices:
    own = description.joint_names
    if not any(names):
        return np.arange(len(own), dtype=np.int64)
    # One naming must cover the whole hand, or an arm's `joint_1` could pass for a finger's.
    namings: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for place, name in enumerate(names):
        if name in own:
            namings.setdefault(("", -1), []).append((own.index(name), place))
        if description.finger_names == FINGERS and (match := _dialect(name)):
            namings.setdefault(match[0], []).append((match[1], place))
    best = max(namings.items(), key=lambda item: (len(item[1]), -item[0][1]), default=(0, []))[1]
    joints, places = [joint for joint, _ in best], {place for _, place in best}
    unknown = [name for place, name in enumerate(names) if place not in places]
    if unknown and not allow_others:
        raise InputError(f"unknown joint {unknown[0]!r:.60}; expected {own[0]} to {own[-1]}")
    for joint, name in enumerate(own):
        if joints.count(joint) != 1:
            raise InputError(f"joint {name} is {'named twice' if joint in joints else 'missing'}")
    whole = [naming[0] for naming, found in namings.items() if len(found) >= len(own)]
    if len(set(whole)) > 1 and len(namings.get(("", -1), ())) < len(own):
        raise InputError(f"the names cover several hands, with prefixes {sorted(set(whole))}")
    return np.array([place for _, place in sorted(best)], dtype=np.int64)


def _dialect(name: str) -> tuple[tuple[str, int], int] | None:
    """((prefix, dialect), joint number), for the longest known ending of a name."""
    for start in (0, *(mark.end() for mark in re.finditer("[_/:]", name))):
        if name[start:] in _DIALECTS:
            return (name[:start], list(_DIALECTS).index(name[start:]) % 6), _DIALECTS[name[start:]]
    return None
