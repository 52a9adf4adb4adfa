"""Extended class-K functions: strictly increasing, and zero at zero."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.errors import InputError

LINEAR, CUBIC, ARCTANGENT = 0, 1, 2
SHAPES = {"linear": LINEAR, "cubic": CUBIC, "arctangent": ARCTANGENT}


@kernel
def class_k(shape: int, gain: float, x: float) -> tuple[float, float]:
    """Value and slope of a built-in function."""
    if shape == LINEAR:
        return gain * x, gain
    if shape == CUBIC:
        return gain * x**3, 3.0 * gain * x**2
    return gain * math.atan(x), gain / (1.0 + x**2)


class ClassK(Protocol):
    """What a function of your own must offer."""

    def __call__(self, x: float) -> float:
        """The value at `x`."""

    def slope(self, x: float) -> float:
        """The derivative at `x`."""


@dataclass(frozen=True)
class _BuiltIn:
    gain: float = 1.0
    _shape: ClassVar[int]

    def __post_init__(self) -> None:
        if not 0.0 < self.gain < math.inf:
            raise InputError(f"a class-K gain must be positive and finite, not {self.gain}")

    def __call__(self, x: float) -> float:
        return class_k(self._shape, float(self.gain), float(x))[0]

    def slope(self, x: float) -> float:
        return class_k(self._shape, float(self.gain), float(x))[1]


class Linear(_BuiltIn):
    """`gain * x`."""

    _shape = LINEAR


class Cubic(_BuiltIn):
    """`gain * x**3`. Flat at zero, so it answers a small violation with almost nothing."""

    _shape = CUBIC


class Arctangent(_BuiltIn):
    """`gain * atan(x)`. As the first function of a barrier it also bounds the speed."""

    _shape = ARCTANGENT
