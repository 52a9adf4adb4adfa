"""Hands compiled code a NamedTuple of arrays as one reference.

Numba passes such a tuple by value: every field of every array, at every call. With the dozens of
arrays in the filter's state, that takes longer than the arithmetic. A `structref` with the same
field names shares the arrays' memory and keeps them alive, so a function works on either.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from allegro_safe_grasp.compiled import build
from allegro_safe_grasp.compiled.digest import digest


@structref.register
class Struct(numba.types.StructRef):
    """The Numba type of such a struct."""

    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        self.name = f"Struct_{digest(fields)}"  # Numba's own name for it can fill pages.


structref.define_boxing(Struct, structref.StructRefProxy)


def by_reference(value: Any) -> Any:
    """A struct in place of a NamedTuple of arrays or of such tuples. Other values are kept."""
    if not _holds_arrays(value):
        return value
    fields = tuple(map(by_reference, value))
    return _constructor(value._fields, tuple(map(numba.typeof, fields)))(*fields)


def passed_type(value: Any) -> Any:
    """The Numba type of `by_reference(value)`, for which nothing has to be compiled."""
    if not _holds_arrays(value):
        return numba.typeof(value)
    return _kind(value._fields, tuple(map(passed_type, value)))


def _holds_arrays(value: Any) -> bool:
    return hasattr(value, "_fields") and all(
        isinstance(field, np.ndarray) or _holds_arrays(field) for field in value
    )


@functools.cache
def _kind(names: tuple[str, ...], types: tuple[Any, ...]) -> Struct:
    return Struct(tuple(zip(names, types, strict=True)))


@functools.cache
def _constructor(names: tuple[str, ...], types: tuple[Any, ...]) -> Callable[..., Any]:
    """Numba's own constructor is never cached, so every start would compile it."""
    lines = [
        f"def struct({', '.join(names)}):",
        "_struct = _new(_KIND)",
        *(f"_struct.{name} = {name}" for name in names),
        "return _struct",
    ]
    scope = {"__name__": __name__, "_new": structref.new, "_KIND": _kind(names, types)}
    exec("\n    ".join(lines), scope)
    return build.entry(scope["struct"], types)
