"""Names a compiled function after all that goes into it, so that a stale result is never found.

That is its bytecode, the value of every global that it reads, and the same for each function that
it calls. Paths, comments and docstrings are left out, so two copies of the package share a cache.
"""

import enum
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_VERSIONED = {"numba", "numpy", *sys.stdlib_module_names}  # Their versions stand for their code.

_digests: dict[FunctionType, str] = {}
_changed: set[FunctionType] = set()


def digest(value: Any) -> str:
    """Of functions, Numba types and plain values, or of tuples, lists and dicts of them."""
    return _hash(_describe(value, _digests))


def reach(function: Any) -> int:
    """How many of our functions go into this one, itself included."""
    reached: dict[FunctionType, str] = {}
    _describe(function, reached)
    return len(reached)


def globals_changed() -> bool:
    """Whether a function has been seen with other globals than at its first digest.

    Code in this process may then hold either value, so none of it may be stored.
    """
    fresh: dict[FunctionType, str] = {}
    _changed.update(each for each, old in _digests.items() if _describe(each, fresh) != old)
    return bool(_changed)


def _describe(value: Any, digests: dict[FunctionType, str]) -> Any:
    """Nested lists and strings that differ if the code compiled from `value` could.

    Args:
        value: A function, a global that one reads, or the Numba type of an argument.
        digests: Those of the functions described so far. It is added to.
    """

    def each(*values: Any) -> list[Any]:
        return [_describe(part, digests) for part in values]

    if value is None or type(value) in (str, bytes, int, float):  # Most are.
        return repr(value)
    if isinstance(value, FunctionType) and not _is_versioned(value.__module__):
        if value not in digests:
            digests[value] = value.__name__  # What a function that calls itself finds.
            digests[value] = _hash(each(*_ingredients(value)))
        return digests[value]
    if hasattr(value, "__wrapped__") and not _is_versioned(value.__module__):
        return each(value.__wrapped__)  # A compiled function.
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names, value.co_varnames)
    if isinstance(value, numba.types.BaseTuple):  # Its own name leaves out the names of its fields.
        return each(getattr(value, "instance_class", tuple), *value.types)
    if isinstance(value, numba.types.Function):
        return each(value.typing_key)
    if isinstance(value, numba.types.Type):
        return value.name
    if isinstance(value, np.ndarray):
        return each(value.dtype.descr, value.shape, value.strides, value.tobytes())
    if isinstance(value, enum.EnumMeta):
        return each(value.__module__, dict(value.__members__))
    if isinstance(value, dict):
        return each(*value.items())
    if isinstance(value, tuple | list):
        return each(type(value), *value)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, ModuleType):
        return value.__name__
    if callable(value) and hasattr(value, "__qualname__"):
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
        return repr((getattr(value, "__module__", ""), value.__qualname__, fields))
    return repr((type(value), value))


def _ingredients(function: FunctionType) -> Iterator[Any]:
    """A function's code, and all the values that Numba freezes into it."""
    code = function.__code__
    constants = tuple(None if part is function.__doc__ else part for part in code.co_consts)
    yield from (function.__module__, code.replace(co_consts=constants), code.co_name)
    yield from (function.__defaults__, function.__kwdefaults__)
    yield from vars(function)  # Marks such as `vectorised`.
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    enclosed = {name: cell.cell_contents for name, cell in cells}
    yield from _globals_read(code, function.__globals__ | enclosed)


def _globals_read(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The globals that `code` names, and for a module of ours those of its attributes.

    An attribute that shares a global's name counts too: disassembling would double a node's start.
    """
    for name in (*code.co_names, *code.co_freevars):
        yield (value := scope.get(name))
        if isinstance(value, ModuleType) and not _is_versioned(value.__name__):
            yield [getattr(value, each, None) for each in code.co_names]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant, scope)


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in _VERSIONED


def _hash(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:24]
