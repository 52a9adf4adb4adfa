"""All that the filter carries from one cycle to the next, by name, so that a run can be resumed."""

import dataclasses
import zlib
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError


class Memory:
    """Each part of the filter registers what it remembers, and goes on using it in place.

    A snapshot is a flat array, which a bag can hold. It begins with a checksum of the names and
    sizes, so that one of another layout is refused even if it has the same length.
    """

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = []
        self._fields: list[tuple[Any, str]] = []
        self._checksum = 0

    def zeros(self, name: str, *shape: int) -> Array:
        """A new array that is remembered."""
        array = np.zeros(shape)
        self.keep(name, array)
        return array

    def keep(self, name: str, array: np.ndarray) -> None:
        """Remember an array of numbers or flags."""
        self._arrays.append(array)
        self._sign(f"{name}{array.shape}")

    def keep_fields(self, name: str, owner: Any) -> None:
        """Remember those fields of a dataclass that hold a number, a flag or an `IntEnum`."""
        for field in dataclasses.fields(owner):
            if isinstance(getattr(owner, field.name), int | float):
                self._fields.append((owner, field.name))
                self._sign(f"{name}.{field.name}")

    def snapshot(self) -> Array:
        numbers = [self._checksum, *(getattr(owner, name) for owner, name in self._fields)]
        return np.concatenate((numbers, *self._arrays), axis=None, dtype=np.float64)

    def restore(self, snapshot: Array) -> None:
        """Raises InputError, with nothing changed, for a snapshot of another layout."""
        values, own = np.asarray(snapshot), self.snapshot()
        if values.shape != own.shape or values[0] != self._checksum:
            raise InputError("not a snapshot of this filter: it is of another hand or release")
        start = 1 + len(self._fields)
        try:
            numbers = [
                type(getattr(owner, name))(number)
                for (owner, name), number in zip(self._fields, values[1:].tolist(), strict=False)
            ]
        except (ValueError, OverflowError) as error:
            raise InputError(f"the snapshot is damaged: {error}") from error
        for (owner, name), number in zip(self._fields, numbers, strict=True):
            setattr(owner, name, number)
        for array in self._arrays:
            array[...] = values[start : start + array.size].reshape(array.shape)
            start += array.size

    def _sign(self, text: str) -> None:
        self._checksum = zlib.crc32(text.encode(), self._checksum)
