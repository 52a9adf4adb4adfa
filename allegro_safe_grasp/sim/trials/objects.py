"""Household objects, made of simple solids.

Each has its origin where the hand grips it, and its long axis along its own z.
"""

from collections.abc import Callable

import numpy as np

from allegro_safe_grasp.sim.shapes import Body, Part, Shape


def _part(shape: Shape, size: tuple[float, ...], x: float = 0.0, z: float = 0.0) -> Part:
    return Part(shape, np.array(size), np.array([x, 0.0, z]))


def _bottle(random: np.random.Generator) -> list[Part]:
    radius, half = random.uniform(0.025, 0.036), random.uniform(0.06, 0.09)
    return [
        _part("cylinder", (radius, radius, half)),
        _part("cylinder", (0.013, 0.013, 0.02), z=half + 0.02),
    ]


def _tool(random: np.random.Generator) -> list[Part]:
    """A hammer: a handle, and a head that is far from the grip."""
    radius, half = random.uniform(0.014, 0.02), random.uniform(0.085, 0.11)
    return [
        _part("cylinder", (radius, radius, half)),
        _part("box", (0.013, 0.04, 0.013), z=half + 0.013),
    ]


def _carton(random: np.random.Generator) -> list[Part]:
    return [_part("box", (*random.uniform(0.02, 0.035, 2), random.uniform(0.05, 0.095)))]


def _mug(random: np.random.Generator) -> list[Part]:
    """Its handle points away from the palm."""
    radius, half = random.uniform(0.034, 0.042), random.uniform(0.042, 0.055)
    arms = [_part("box", (0.014, 0.006, 0.004), radius + 0.012, z) for z in (-0.025, 0.025)]
    grip = _part("box", (0.004, 0.006, 0.029), radius + 0.03)
    return [_part("cylinder", (radius, radius, half)), *arms, grip]


def _fruit(random: np.random.Generator) -> list[Part]:
    """An apple or a lemon; or, with a second bulge, a pear."""
    size = tuple(random.uniform(0.029, 0.042, 3))
    bulge = _part("ball", (0.6 * size[0],) * 3, z=0.85 * size[2])
    return [_part("ellipsoid", size), *([bulge] if random.random() < 0.5 else [])]


OBJECTS: dict[str, Callable[[np.random.Generator], list[Part]]] = {
    "bottle": _bottle, "tool": _tool, "carton": _carton, "mug": _mug, "fruit": _fruit,
}  # fmt: skip
# Turns an object's own axes so that z lies across the fingers, and x points out of the palm.
_ACROSS = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])


def household_object(name: str, mass: float, friction: float, random: np.random.Generator) -> Body:
    """One of `OBJECTS` in a random size, lying across the fingers with either end at the thumb."""
    parts = OBJECTS[name](random)
    rotation = _ACROSS * (1.0, *(random.choice([-1.0, 1.0]),) * 2)
    return Body("parts", parts[0].size, mass, np.zeros(3), friction, rotation, parts=tuple(parts))
