"""The `filter` settings as one NumPy record, which compiled code reads by the same names."""

import dataclasses
from typing import Any, TypeAlias

import numpy as np

from allegro_safe_grasp.cbf.class_k import SHAPES
from allegro_safe_grasp.settings import Settings

Tuning: TypeAlias = Any
CAP, CHART = 0, 1
_CODES = {**SHAPES, "cap": CAP, "chart": CHART}


def pack(settings: Settings) -> np.ndarray:
    """An array of one record: Numba takes that faster than a bare record."""
    # How far measured speeds trail the torque, s: the speed filter, and a sample on the bus.
    fields: dict[str, float] = {"lag": settings.driver.speed_lag + settings.hand.period}
    for name, value in dataclasses.asdict(settings.filter).items():
        if isinstance(value, str):
            fields[name] = _CODES[value]
        elif not isinstance(value, bool | tuple):
            fields[name] = float(value)
    layout = [(name, type(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype=layout)
