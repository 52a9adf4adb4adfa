"""`@compiled` and `@kernel`: Numba compilation with a cache that cannot go stale.

Numba's own cache watches one source file, and so misses a change to a function, a constant or a
NamedTuple that comes from another. Here each result is a file named after a digest of all that
went into it: the function's bytecode, the value of every global that it reads, the same for each
function that it calls, the layout of its arguments, and the compiler and processor. Paths, comments
and docstrings are not among them, so a checkout and its `colcon build` share one cache.
"""

import contextlib
import enum
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from allegro_safe_grasp.pinned import Pinned, PinnedType, can_pin

_Function = TypeVar("_Function", bound=Callable[..., Any])
_VERSIONED = {"numba", "numpy", *sys.stdlib_module_names}  # Their versions stand for their code.

log = logging.getLogger(__name__)
_digests: dict[FunctionType, str] = {}
_used: dict[str, Path] = {}  # The cache files behind this process's code, by name.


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

    Their types are found once here, and not at every call, and NamedTuples are `Pinned`.
    """
    if numba.extending.is_jitted(function):
        fixed = tuple(Pinned(each) if can_pin(each) else each for each in fixed)
        function = function.compile(tuple(map(numba.typeof, (*fixed, *[0.0] * floats))))
    return functools.partial(function, *fixed)


def user_cache() -> Path:
    """The folder that new results are written to."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), __package__)


def installed_cache() -> Path:
    """The folder that `install` fills. Every user of this Python reads it."""
    return Path(sys.prefix, "var", "cache", __package__)


def install() -> None:
    """Copy all that this process has compiled or loaded to `installed_cache`, or raise OSError."""
    for name, path in _used.items():
        if path != installed_cache() / name:
            _write(installed_cache() / name, path.read_bytes())


def _compile(function: Any, allocates: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    options = {
        "nopython": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": allocates,
    }
    jitted = _TwoFaced(function, targetoptions=options)
    jitted.inner = CPUDispatcher(function, targetoptions=options | {"no_cpython_wrapper": True})
    jitted._cache, jitted.inner._cache = _Cache(jitted), _Cache(jitted.inner)
    return jitted


class _TwoFaced(CPUDispatcher):
    """Compiled callers get `inner`, which Python cannot call.

    The code that unpacks arguments from Python takes longer to compile than most functions do.
    """

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_


class _Cache(caching.NullCache):
    """What Numba asks before it compiles a function, and tells afterwards."""

    def __init__(self, jitted: Any) -> None:
        self._jitted = jitted

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # A `refresh` would import all that compiling needs.
        name = self._file_name(sig, _digests)
        for path in (installed_cache() / name, user_cache() / name):
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                parts = pickle.loads(path.read_bytes())
                _used[name] = path
                return compiler.CompileResult._rebuild(target_context, *parts)
        function = self._jitted.py_func
        if function.__closure__:  # Those from one factory would get the same symbol when linked.
            function.__qualname__ = f"{function.__name__}_{_digests[function]}"
        _say_once(logging.INFO, "compiling, which takes a minute or two")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        name = self._file_name(sig, _digests)
        # Addresses mean nothing to another process; nor does code whose globals have been patched.
        if cres.library.has_dynamic_globals or name != self._file_name(sig, {}):
            return
        try:
            _write(user_cache() / name, serialize.dumps(cres._reduce()))
            _used[name] = user_cache() / name
        except OSError as error:
            _say_once(
                logging.WARNING,
                f"cannot keep compiled code in {user_cache()} ({error.strerror}), so every start "
                "compiles again, for longer than the driver holds an object. Set XDG_CACHE_HOME "
                "to a folder that can be written, or run `allegro-safe-grasp compile` as the user "
                "who installed the package",
            )

    def _file_name(self, signature: Any, digests: dict[FunctionType, str]) -> str:
        arguments, result = sigutils.normalize_signature(signature)
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        flags = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        processor = self._jitted.targetctx.codegen().magic_tuple()
        everything = self._jitted, tuple(arguments), result, versions, flags, processor
        return f"{self._jitted.__name__}-{_digest(_describe(everything, digests))}.nbc"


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
    if numba.extending.is_jitted(value):
        return each(value.py_func, value.targetoptions)
    if isinstance(value, FunctionType) and not _is_versioned(value.__module__):
        if value not in digests:
            digests[value] = value.__name__  # What a function that calls itself finds.
            digests[value] = _digest(each(*_ingredients(value)))
        return digests[value]
    if hasattr(value, "__wrapped__") and not _is_versioned(value.__module__):
        return each(value.__wrapped__)  # Such as one of Numba's `@intrinsic` functions.
    if isinstance(value, CodeType):
        return each(value.co_code, value.co_consts, value.co_names, value.co_varnames)
    if isinstance(value, numba.types.BaseTuple):  # Its own name leaves out the names of its fields.
        return each(getattr(value, "instance_class", tuple), *value.types)
    if isinstance(value, PinnedType):
        return _describe_pinned(value)
    if isinstance(value, numba.types.Dispatcher):
        return each(value.dispatcher)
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


@functools.cache
def _describe_pinned(kind: PinnedType) -> str:
    """With the code that lays such a tuple out."""
    return _digest((Path(inspect.getfile(PinnedType)).read_bytes(), _describe(kind.plain, {})))


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in _VERSIONED


def _digest(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:24]


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")  # Nodes that start together all get here.
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _say_once(level: int, text: str) -> None:
    log.log(level, text)
