"""Compiled code, through Numba: `@kernel`, `@compiled`, `@vectorised`, `bind` and `warm_up`.

`NUMBA_DISABLE_JIT=1` runs all of it as plain Python.
"""

from allegro_safe_grasp.compiled.functions import bind, compiled, kernel, vectorised, warm_up
from allegro_safe_grasp.compiled.store import install, installed_cache, log, user_cache

__all__ = [
    "bind", "compiled", "install", "installed_cache", "kernel", "log", "user_cache",
    "vectorised", "warm_up",
]  # fmt: skip
