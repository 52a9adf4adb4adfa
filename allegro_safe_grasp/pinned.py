"""Hands compiled code a NamedTuple of arrays as one pointer.

Numba passes such a tuple by value: every field of every array, at every call. With the sixty
arrays of the filter's state that takes longer than the arithmetic, to run and to compile. A
`Pinned` tuple is read by the same attribute names, so a function works on either.
"""

import zlib
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import imputils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)


class Pinned:
    """A table of where each array is: its address, then its shape and its strides.

    The arrays may be written to, but must not be resized.
    """

    def __init__(self, arrays: tuple[Any, ...]) -> None:
        self._arrays = arrays  # Keeps them alive.
        self._table = np.array(_words(arrays), dtype=np.int64)
        self.address = self._table.ctypes.data
        self._numba_type_ = PinnedType(numba.typeof(arrays))


def can_pin(value: Any) -> bool:
    """Whether it is a NamedTuple of arrays, or of such tuples."""
    return hasattr(value, "_fields") and all(
        isinstance(field, np.ndarray) or can_pin(field) for field in value
    )


class PinnedType(types.Type):
    """`plain` is the Numba type of the tuple itself."""

    def __init__(self, plain: Any) -> None:
        self.plain = plain
        layout = zlib.crc32(repr((plain, plain.fields)).encode())
        super().__init__(f"{plain.instance_class.__name__}_{layout:x}")

    @property
    def key(self) -> Any:
        return self.plain

    def field(self, name: str) -> tuple[int, Any]:
        """Where it starts in the table, and its type."""
        place = self.plain.fields.index(name)
        own = self.plain.types[place]
        start = sum(map(_size, self.plain.types[:place]))
        return start, own if isinstance(own, types.Array) else PinnedType(own)


def _words(value: Any) -> list[int]:
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, *value.shape, *value.strides]
    return [word for field in value for word in _words(field)]


def _size(kind: Any) -> int:
    return 1 + 2 * kind.ndim if isinstance(kind, types.Array) else sum(map(_size, kind.types))


@register_model(PinnedType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PinnedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = PinnedType

    def generic_resolve(self, kind: PinnedType, name: str) -> Any:
        return kind.field(name)[1] if name in kind.plain.fields else None


@lower_getattr_generic(PinnedType)
def _read(context: Any, builder: Any, kind: PinnedType, table: Any, name: str) -> Any:
    start, own = kind.field(name)
    if isinstance(own, PinnedType):
        return builder.gep(table, [_WORD(start)])
    words = [builder.load(builder.gep(table, [_WORD(start + k)])) for k in range(_size(own))]
    for word in words:  # Or each write to an array would have the table read again.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array, element = context.make_array(own)(context, builder), context.get_data_type(own.dtype)
    populate_array(
        array, builder.inttoptr(words[0], array.data.type), words[1 : 1 + own.ndim],
        words[1 + own.ndim :], context.get_abi_sizeof(element), meminfo=None,
    )  # fmt: skip
    return imputils.impl_ret_untracked(context, builder, own, array._getvalue())


@unbox(PinnedType)
def _unbox(_: PinnedType, pinned: Any, state: Any) -> Any:
    address = state.pyapi.object_getattr_string(pinned, "address")
    table = state.pyapi.long_as_voidptr(address)
    state.pyapi.decref(address)
    return NativeValue(state.builder.bitcast(table, _WORD.as_pointer()))
