"""`@compiled` and `@kernel`: Numba compilation with a cache that cannot go stale.

Numba caches beside a function's file. It drops the result when that file moves or changes, but not
when a function that it calls does. So it is shown a copy of each module, in a cache folder named
after the source and that of every compiled module from which it imports a function or a class.
A checkout and its `colcon build` then share one cache.
"""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_copies: dict[str, Path] = {}


def compiled(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return _compile(function, allocates=True)


def kernel(function: _Function) -> _Function:
    """As `compiled`, for a function that neither creates nor returns an array.

    It counts no references, which is most of the cost of passing arrays between small functions.
    """
    return _compile(function, allocates=False)


def bind(function: Any, *fixed: Any, floats: int = 0) -> Callable[..., Any]:
    """A compiled function with its leading arguments fixed; it still takes that many floats.

    Their types are found once here, and not at every call.
    """
    if numba.extending.is_jitted(function):
        function = function.compile(tuple(map(numba.typeof, (*fixed, *[0.0] * floats))))
    return functools.partial(function, *fixed)


def _compile(function: Any, allocates: bool) -> Any:
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    try:
        function.__code__ = function.__code__.replace(co_filename=_copy_of_source(function))
        return numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):  # Nowhere to write: compile at every start instead.
        return numba.njit(**options)(function)


def _copy_of_source(function: Any) -> str:
    if function.__module__ not in _copies:
        modules = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        imported = "".join(sorted(_copies[name].parent.name for name in modules & set(_copies)))
        original = Path(function.__code__.co_filename)
        source = original.read_bytes()
        digest = hashlib.sha256(source + imported.encode()).hexdigest()[:16]
        root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        _copies[function.__module__] = copy = Path(root, __package__, digest, original.name)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            draft = copy.with_suffix(f".{os.getpid()}")  # Nodes that start together all get here.
            draft.write_bytes(source)
            os.utime(draft, (0, 0))
            draft.replace(copy)
    return str(_copies[function.__module__])
