"""The names on the `contacts` topic: `<finger>_a` and `<finger>_b` for each finger in contact."""

import functools
from collections.abc import Sequence

import numpy as np

from allegro_safe_grasp.arrays import Indices, Mask
from allegro_safe_grasp.errors import InputError


def contact_names(fingers: Sequence[str]) -> list[str]:
    """In the order of `Contacts.coordinates.ravel()`."""
    return [f"{finger}_{axis}" for finger in fingers for axis in "ab"]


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
