"""Constraints written by users, in plain NumPy."""

import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Protocol

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.grasp.model.state import GraspState
from allegro_safe_grasp.hand.model import HandState


class Limit(NamedTuple):
    """A distance that the filter must keep positive, with the same α₁ and α₂ as its own.

    Attributes:
        name: Shown in `margins` and diagnostics.
        distance: To the limit, in any unit.
        rate: Its time derivative.
        acceleration: Its second derivative, affine in the torque as those of `GraspState` are.
        margin: Distance to keep (δ).
        speed_margin: Margin on the rate (β).
    """

    name: str
    distance: float
    rate: float
    acceleration: Array
    margin: float = 0.0
    speed_margin: float = 0.0


class Constraint(Protocol):
    """Called once a cycle, in every mode; returns the limits that apply now, if any."""

    def __call__(self, hand: HandState, grasp: GraspState) -> Iterable[Limit]: ...


def load_constraint(reference: str) -> Constraint:
    """Run `file.py` and return its `name`, given as `file.py:name`; a class is instantiated."""
    file, _, name = reference.rpartition(":")
    path = Path(file).expanduser()
    spec = importlib.util.spec_from_file_location(f"_constraint_{path.stem}", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise ConfigError(f"filter.constraints: '{reference}' is not an existing file.py:name")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
        found = getattr(module, name)
        constraint = found() if isinstance(found, type) else found
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ConfigError(f"filter.constraints: cannot load '{reference}': {cause}") from error
    if not callable(constraint):
        raise ConfigError(f"filter.constraints: '{reference}' is not callable")
    return constraint
