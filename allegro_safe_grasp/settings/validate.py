"""Checks one value against its declaration, and gives it the declared type."""

import math
import numbers
import re
from types import UnionType
from typing import Any, get_args

import numpy as np

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings.declare import Declaration

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def validate(key: str, value: Any, kind: Any, declaration: Declaration) -> Any:
    """`value` as a `kind`, the field's annotation. Raises ConfigError if it is not allowed."""
    if not get_args(kind):
        return _item(key, value, kind, declaration)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and (listed := re.fullmatch(r"\s*\[(.*)\]\s*", value)):
        # `ros2 param set` sends a list as text if it mixes whole numbers with others.
        value = [item for item in listed[1].split(",") if item.strip()]
    if not isinstance(value, list | tuple):
        value = () if value in (None, "") else (value,)
    if declaration.lengths and len(value) not in declaration.lengths:
        lengths = " or ".join(map(str, declaration.lengths))
        raise ConfigError(f"{key} needs a list like [a, b] of {lengths} values, not {len(value)}")
    items = tuple(_item(key, item, get_args(kind)[0], declaration) for item in value)
    number_or_list = isinstance(kind, UnionType)
    return items[0] if number_or_list and len(items) == 1 else items


def _item(key: str, value: Any, kind: type, declaration: Declaration) -> Any:
    result: Any
    if kind is bool:
        result, wanted = _TRUTH.get(str(value).strip().lower()), "true or false"
    elif declaration.choices:
        choices = {choice.lower(): choice for choice in declaration.choices}
        result = choices.get(str(value).strip().lower())
        wanted = "one of " + ", ".join(declaration.choices)
    elif kind is str:
        result, wanted = _text(value, declaration), "text"
    else:
        result = _number(value, kind, declaration)
        wanted = f"{'a whole' if kind is int else 'a'} number {allowed_range(declaration)}"
        wanted = f"{wanted.strip()} {declaration.unit}".strip()
    if result is None:
        given = "nothing" if value is None else f"{value!r:.60}"
        raise ConfigError(f"{key} must be {wanted}; got {given}")
    return result


def _text(value: Any, declaration: Declaration) -> str | None:
    if value is None:
        return None if declaration.default else ""
    if isinstance(value, bool | list | tuple | dict | bytes):
        return None
    return str(value).strip()


def _number(value: Any, kind: type, declaration: Declaration) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    low = -math.inf if declaration.low is None else declaration.low
    high = math.inf if declaration.high is None else declaration.high
    if not (math.isfinite(number) and low <= number <= high):
        return None
    if kind is int:
        return int(number) if number.is_integer() else None
    return number


def allowed_range(declaration: Declaration) -> str:
    """As in "from 0 to 3"; empty when there is no bound."""
    low, high = declaration.low, declaration.high
    start = "" if low is None else f"from {low:g}"
    return f"{start} {'' if high is None else f'to {high:g}'}".strip()
