"""`@compiled`: Numba compilation with a cache that cannot go stale.

Numba drops a cached function when its own file changes, but not when a function that it calls
does. So each module's cache folder is named after its source and that of the compiled functions
it imports. Import those by name (`from module import function`), or they are not seen.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_digests: dict[str, str] = {}


def _digest(function: Callable[..., Any]) -> str:
    if function.__module__ not in _digests:
        imported = {
            _digests.get(value.py_func.__module__, "")
            for value in function.__globals__.values()
            if numba.extending.is_jitted(value)
        }
        source = Path(function.__code__.co_filename).read_bytes()
        digest = hashlib.sha256(source + "".join(sorted(imported)).encode())
        _digests[function.__module__] = digest.hexdigest()[:16]
    return _digests[function.__module__]


def compiled(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    users_choice = numba.config.CACHE_DIR
    root = users_choice or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    numba.config.CACHE_DIR = os.path.join(root, "allegro_safe_grasp", _digest(function))
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Nowhere to write: compile at every start instead.
        return cast(_Function, numba.njit(error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_choice
