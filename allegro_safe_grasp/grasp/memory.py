"""All that the filter carries from one cycle to the next, by name, so that a run can be resumed."""

import dataclasses
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError


class Memory:
    """Each part of the filter registers what it remembers, and goes on using it in place.

    A snapshot is a flat array, which a bag can hold. It begins with two checksums: of the names
    and sizes, and of the values. So one of another layout is refused, and so is a damaged one.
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
        self.keep_numbers(name, owner, (field.name for field in dataclasses.fields(owner)))

    def keep_numbers(self, name: str, owner: Any, attributes: Iterable[str]) -> None:
        """The same for these attributes of any object."""
        for attribute in attributes:
            if isinstance(getattr(owner, attribute), int | float):
                self._fields.append((owner, attribute))
                self._sign(f"{name}.{attribute}")

    def snapshot(self) -> Array:
        numbers = [self._checksum, 0, *(getattr(owner, name) for owner, name in self._fields)]
        values = np.concatenate((numbers, *self._arrays), axis=None, dtype=np.float64)
        values[1] = zlib.crc32(values[2:].data)
        return values

    def restore(self, snapshot: Array) -> None:
        """Raises InputError, with nothing changed, for a snapshot that cannot be used."""
        try:
            values = np.ascontiguousarray(snapshot, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError("not a snapshot: it must be an array of numbers") from error
        start = 2 + len(self._fields)
        size = start + sum(array.size for array in self._arrays)
        if values.shape != (size,) or values[0] != self._checksum:
            raise InputError("not a snapshot of this filter: it is of another hand or release")
        if values[1] != zlib.crc32(values[2:].data):
            raise InputError("the snapshot is damaged: its values do not match its checksum")
        for (owner, name), number in zip(self._fields, values[2:start].tolist(), strict=True):
            setattr(owner, name, type(getattr(owner, name))(number))
        for array in self._arrays:
            array[...] = values[start : start + array.size].reshape(array.shape)
            start += array.size

    def _sign(self, text: str) -> None:
        self._checksum = zlib.crc32(text.encode(), self._checksum)
