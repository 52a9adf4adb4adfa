"""Runs Numba, with its cache in a scratch folder that `store` fills before and saves after.

Numba's cache alone is not safe. It misses a change in another file, runs damaged files, and can mix
up the results of two processes. So it only sees private, checked copies, found by their `digest`.
"""

import contextlib
import functools
import gc
import inspect
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tokenize import TokenError
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event

from allegro_safe_grasp.compiled import store
from allegro_safe_grasp.compiled.digest import digest, globals_changed

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
VECTORISED = "vectorised"  # The attribute that marks a function with long loops.
# Our other loops are short. Vectorised or unrolled, they run no faster and compile half as fast.
_OPTIMISATION = {"OPT": type(numba.config.OPT)(1), "LOOP_VECTORIZE": 0}
_LLVM_OPTION = "--unroll-runtime=false"
_CACHE_BESIDE_SOURCE = {"CACHE_DIR": "", "CACHE_LOCATOR_CLASSES": ""}
_FROM_PYTHON = "called from Python"
REPORT_EVERY = 5.0  # s
_lock = threading.RLock()  # Numba's settings belong to the whole process.
_listen = functools.partial(event.install_listener, "numba:compile")
_dispatchers: list[Any] = []  # Each owns its machine code.


class _Current(threading.local):
    scratch: Path | None = None


_current = _Current()


def entry(function: Any, types: tuple[Any, ...]) -> Callable[..., Any]:
    """Load or compile `function`, for Python to call with exactly these Numba types."""
    with _lock, _settings(), _scratch(), _listen(_progress), _listen(_Vectoriser()):
        if caching():
            function = prepare(function, (types, _FROM_PYTHON))
        dispatcher = numba.njit([types], cache=caching(), **OPTIONS)(function)
    _dispatchers.append(dispatcher)
    # The caller knows the types. The dispatcher would find them again, for 2 µs at each call.
    return dispatcher.get_overload(types)


def is_stored(function: Any, types: tuple[Any, ...]) -> bool:
    """Whether the store has a result for `entry` with these arguments."""
    return store.has(_name(function, (types, _FROM_PYTHON)))


def say(text: str) -> None:
    """Report progress."""
    if store.log.hasHandlers():
        store.log.info(text)
    else:  # A script that has not set up logging would seem to hang.
        print(f"allegro_safe_grasp: {text}", file=sys.stderr)


def caching() -> bool:
    """Whether this thread is inside `entry`, and has a scratch folder."""
    return _current.scratch is not None


def prepare(function: Any, types: Any) -> FunctionType:
    """A copy of `function` whose source file is in the scratch folder, beside any stored result.

    That file holds this function alone, so Numba does not react to edits in the rest of its module.
    """
    name = _name(function, types)
    assert _current.scratch
    file = _current.scratch / name / f"{function.__module__}.py"
    if not file.exists():
        file.parent.mkdir()
        file.write_text(_source(function), "utf-8")
        os.utime(file, (0, 0))  # Older releases of Numba compare the time, and not the text.
        store.unpack(name, file.parent / "__pycache__")
    code = function.__code__.replace(co_filename=str(file), co_firstlineno=1)
    copy = FunctionType(
        code, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name  # It names the symbol, which no other stored function may share.
    vars(copy).update(vars(function))
    return copy


@functools.cache
def _source(function: Any) -> str:
    try:
        return inspect.getsource(function)
    except (OSError, SyntaxError, TokenError):  # It is only shown in errors.
        return ""


def _name(function: Any, types: Any) -> str:
    versions = sys.implementation.cache_tag, numba.__version__, np.__version__
    settings = OPTIONS, _OPTIMISATION, _LLVM_OPTION, numba.config.BOUNDSCHECK
    everything = digest((function, _source(function), types, versions, settings))
    return f"{function.__code__.co_name.strip('<>')}_{everything}"


@contextlib.contextmanager
def _scratch() -> Iterator[None]:
    try:
        folder = tempfile.TemporaryDirectory(prefix="allegro_safe_grasp-")
    except OSError as error:
        store.warn_once(
            f"cannot use the compiled code of earlier runs ({error.strerror}), so every start "
            "compiles again. Set TMPDIR to a folder that can be written"
        )
        yield
        return
    with folder:
        _current.scratch, before = Path(folder.name), _progress.functions
        try:
            yield
        finally:
            _current.scratch = None
            if _progress.functions > before and not globals_changed():
                for each in Path(folder.name).iterdir():
                    store.pack(each.name, each / "__pycache__")


@contextlib.contextmanager
def _settings() -> Iterator[None]:
    """Numba's settings for our functions only. Collecting garbage would add a twentieth."""
    _start_llvm()
    ours = _OPTIMISATION | _CACHE_BESIDE_SOURCE
    theirs = {name: getattr(numba.config, name, "") for name in ours}
    collecting = gc.isenabled()
    vars(numba.config).update(ours)
    gc.disable()
    try:
        yield
    finally:
        vars(numba.config).update(theirs)
        if collecting:
            gc.enable()


@functools.cache
def _start_llvm() -> None:
    numba.njit(lambda: None)  # Numba makes its one code generator now, with the user's settings.
    llvmlite.binding.set_option("", _LLVM_OPTION)


class _Vectoriser(event.Listener):
    """Turns vectorising on for the marked functions alone. Callees compile inside their callers."""

    def __init__(self) -> None:
        self._outer: list[int] = []

    def on_start(self, started: Any) -> None:
        self._outer.append(numba.config.LOOP_VECTORIZE)
        numba.config.LOOP_VECTORIZE = int(hasattr(started.data["dispatcher"].py_func, VECTORISED))

    def on_end(self, ended: Any) -> None:
        numba.config.LOOP_VECTORIZE = self._outer.pop()


class _Progress(event.Listener):
    """Says that compiling has begun, and then every few seconds how far it is."""

    def __init__(self) -> None:
        self.functions, self._said = 0, -REPORT_EVERY

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.functions:
            self._say("compiling, which can take a minute; the result is kept for later runs")
        elif time.monotonic() - self._said > REPORT_EVERY and not module.startswith("numba"):
            self._say(f"compiling: {self.functions} functions so far, now in {module}")
        self.functions += 1

    def on_end(self, ended: Any) -> None:
        """Numba requires this method."""

    def _say(self, text: str) -> None:
        self._said = time.monotonic()
        say(text)


_progress = _Progress()
