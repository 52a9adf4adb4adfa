"""The names on the `contacts` topic: `<finger>_a` and `<finger>_b` for each finger in contact."""

import functools
from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Indices, Mask
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import DETAILS


def contact_names(fingers: Sequence[str]) -> list[str]:
    """In the order of `Contacts.coordinates.ravel()`."""
    return [f"{finger}_{axis}" for finger in fingers for axis in "ab"]


def detail_names(fingers: Sequence[str]) -> dict[str, list[str]]:
    """The names on `contact_details` of each optional part of `Contacts`, in its array's order."""
    endings = {"force": ("force_x", "force_y", "force_z")}
    return {
        part: [f"{finger}_{ending}" for finger in fingers for ending in endings.get(part, (part,))]
        for part in DETAILS
    }


@functools.lru_cache(maxsize=16)
def detail_layout(names: tuple[str, ...], fingers: tuple[str, ...]) -> dict[str, Indices]:
    """Where the values of each part that is given stand in `names`. Read-only."""
    layout = {}
    for part, wanted in detail_names(fingers).items():
        if any(name in names for name in wanted):
            if any(names.count(name) != 1 for name in wanted):
                raise InputError(f"give {wanted[0]} to {wanted[-1]} once each, or none of them")
            layout[part] = np.array([names.index(name) for name in wanted], dtype=np.int64)
    known = {names[place] for places in layout.values() for place in places}
    for name in names:
        if name not in known:
            raise InputError(f"unknown name {name!r:.60}; expected one like {fingers[0]}_doubt")
    return layout


@functools.lru_cache(maxsize=64)
def contact_layout(names: tuple[str, ...], fingers: tuple[str, ...]) -> tuple[Mask, Indices]:
    """Which fingers touch, and the place of each of `names` in `contact_names`. Read-only."""
    known = contact_names(fingers)
    for name in names:
        if name not in known:
            raise InputError(f"unknown name {name!r:.60}; expected {', '.join(known)}")
    counts = np.array([names.count(name) for name in known]).reshape(-1, 2)
    for finger, pair in zip(fingers, counts.tolist(), strict=True):
        if pair not in ([0, 0], [1, 1]):
            raise InputError(f"give {finger}_a and {finger}_b once each, or neither")
    return counts[:, 0] == 1, np.array([known.index(name) for name in names], dtype=np.int64)
