"""`@compiled` and `@kernel`: Numba compilation with a cache that cannot go stale.

Numba drops a cached function when its own file changes, but not when a function that it calls
does. So each module's cache folder is named after its source and that of every module with
compiled code from which it imports a function or a class.
"""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_digests: dict[str, str] = {}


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


def _compile(function: _Function, allocates: bool) -> _Function:
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    users_choice = numba.config.CACHE_DIR
    root = users_choice or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    numba.config.CACHE_DIR = os.path.join(root, "allegro_safe_grasp", _digest(function))
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write: compile at every start instead.
        return cast(_Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def _digest(function: Callable[..., Any]) -> str:
    if function.__module__ not in _digests:
        imported = {
            _digests.get(getattr(value, "__module__", ""), "")
            for value in function.__globals__.values()
        }
        source = Path(function.__code__.co_filename).read_bytes()
        digest = hashlib.sha256(source + "".join(sorted(imported)).encode())
        _digests[function.__module__] = digest.hexdigest()[:16]
    return _digests[function.__module__]
