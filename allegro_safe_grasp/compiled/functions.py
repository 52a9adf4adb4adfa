"""Functions that are compiled when they are first needed, and their bound arguments."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from allegro_safe_grasp.compiled import build, parallel
from allegro_safe_grasp.compiled.structs import by_reference, passed_type

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ARRAYS = (np.ndarray, np.void)
_NUMBERS = (float, int, np.bool_)
_PACKAGE = __name__.partition(".")[0]


def compiled(function: _Function) -> _Function:
    """Compile on first call. Division by zero gives inf or NaN, as in NumPy."""
    return function if numba.config.DISABLE_JIT else cast(_Function, Compiled(function))


kernel = compiled  # Marks a function that creates no array, which is the rule within a cycle.


def vectorised(function: _Function) -> _Function:
    """As `kernel`, for long loops: they use SIMD instructions, and take longer to compile."""
    vars(function)[build.VECTORISED] = True
    return compiled(function)


class Bound(functools.partial[Any]):
    """A compiled function with its leading arguments fixed. Nothing is compiled until it is called.

    A deep copy or a pickle is bound to copies of the arrays. As always in NumPy, the copy of a view
    no longer shares memory with the copy of its base.

    Args:
        function: Marked with `@kernel` or `@compiled`.
        fixed: The leading arguments. A NamedTuple of arrays is passed as one reference, so the
            function can read its fields only by name.
        floats: How many floats each call adds. With 0, a call may add any arguments.
    """

    def __new__(cls, *_: Any, **__: Any) -> "Bound":
        return super().__new__(cls, print)  # `__init__` replaces this function.

    def __init__(self, function: Any, *fixed: Any, floats: int = 0) -> None:
        self.function, self._fixed, self._floats = function, fixed, floats
        self._calls: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._passed: tuple[Any, ...] | None = None
        self._first = self._look_up  # Kept alive, as it is replaced while it runs.
        self._forward_to(self._first, ())

    def __reduce__(self) -> Any:
        return functools.partial(Bound, floats=self._floats), (self.function, *self._fixed)

    def warm_up(self) -> None:
        """Compile or load the code now, unless calls add arguments of types not yet known."""
        if self.is_pending():
            self._prepare((), ())

    def is_pending(self) -> bool:
        """Whether `warm_up` has anything to do."""
        if () in self._calls or not isinstance(self.function, Compiled):
            return False
        return len(self._fixed) + self._floats == self.function.count

    def job(self) -> parallel.Job:
        """What a pending `warm_up` would compile."""
        return self.function, tuple(map(passed_type, (*self._fixed, *(0.0,) * self._floats)))

    def passed(self) -> tuple[Any, ...]:
        """The leading arguments, as compiled code gets them."""
        if self._passed is None:
            self._passed = tuple(map(by_reference, self._fixed))
        return self._passed

    def _look_up(self, *rest: Any) -> Any:
        kinds = _kinds(rest) if rest and not self._floats else ()
        return (self._calls.get(kinds) or self._prepare(kinds, rest))(*rest)

    def _forward_to(self, function: Any, leading: tuple[Any, ...]) -> None:
        """A `partial` passes a call on without running Python code, which saves a microsecond."""
        self.__setstate__((function, leading, {}, vars(self)))  # type: ignore[attr-defined]

    def _prepare(self, kinds: tuple[Any, ...], rest: tuple[Any, ...]) -> Callable[..., Any]:
        function, fixed = self.function, self._fixed
        if isinstance(function, Compiled):
            fixed = self.passed()
            examples = (*fixed, *((0.0,) * self._floats or rest))
            function = function.for_types(tuple(map(numba.typeof, examples)))
            if not kinds:  # Every call has these types.
                self._forward_to(function, fixed)
        self._calls[kinds] = call = functools.partial(function, *fixed)
        return call


bind = Bound


def warm_up(*owners: Any) -> None:
    """Compile or load now all that these objects have bound, so that no later call waits for it.

    It looks through lists, tuples, dicts and the attributes of this package's objects. A function
    that is given arrays at each call is not found in this way: call it once.
    """
    found = [each for each in _bound_by(owners) if each.is_pending()]
    with parallel.compiling([each.job() for each in found if each.function.is_new()]):
        for each in found:
            each.passed()  # Only this process needs these, so it makes them while workers start.
    for each in found:
        each.warm_up()


def _bound_by(owners: tuple[Any, ...]) -> Iterator[Bound]:
    pending, seen = list(owners), set()
    while pending:
        each = pending.pop()
        if id(each) in seen:
            continue
        seen.add(id(each))
        if isinstance(each, Bound):
            yield each
        elif isinstance(each, dict | list | tuple):
            pending.extend(each.values() if isinstance(each, dict) else each)
        elif any(kind.__module__.startswith(_PACKAGE) for kind in type(each).__mro__):
            pending.extend(getattr(each, "__dict__", {}).values())


class Compiled:
    """A function that both Python and compiled code can call.

    Compiled callers get an overload. That leaves out the code that unpacks Python's arguments,
    which takes longer to compile than most functions do.
    """

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self._function, self.count = function, function.__code__.co_argcount
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}  # By Numba types.
        self._calls: dict[tuple[Any, ...], Callable[..., Any]] = {}  # The same, by `_kinds`.

        @overload(self, jit_options=build.OPTIONS | {"cache": True}, strict=False)
        def cached(*types: Any, **named: Any) -> Any:
            return build.prepare(function, (types, named)) if build.caching() else None

        @overload(self, jit_options=build.OPTIONS, strict=False)
        def uncached(*types: Any, **named: Any) -> Any:
            return None if build.caching() else function

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.count:
            call = inspect.signature(self._function).bind(*arguments, **named)
            call.apply_defaults()
            arguments = call.args
        kinds = _kinds(arguments)
        if (function := self._calls.get(kinds)) is None:
            function = self._calls[kinds] = self.for_types(tuple(map(numba.typeof, arguments)))
        return function(*arguments)

    def __reduce__(self) -> Any:
        name = self._function.__qualname__
        if getattr(sys.modules.get(self.__module__), name, None) is self:
            return name
        return Compiled, (self._function,)

    def is_new(self) -> bool:
        """Whether this process has not used it yet, and another one can import it."""
        ours = self.__module__.startswith(_PACKAGE) and isinstance(self.__reduce__(), str)
        return ours and not self._entries

    def for_types(self, types: tuple[Any, ...]) -> Callable[..., Any]:
        """The machine code that Python calls with arguments of these Numba types."""
        if types not in self._entries:
            self._entries[types] = build.entry(self._function, types)
        return self._entries[types]


def _kinds(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Differs if the values' Numba types do, and is found in a tenth of the time."""
    kinds: tuple[Any, ...] = ()
    for value in values:
        if isinstance(value, _ARRAYS):
            kinds += (type(value), value.dtype, value.ndim, value.flags.num)
        elif isinstance(value, tuple):
            kinds += (type(value), _kinds(value))
        else:
            kinds += (type(value) if isinstance(value, _NUMBERS) else numba.typeof(value),)
    return kinds
