"""The vendor's `zero.yaml`: what one physical hand's counts mean."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.generation import Generation, generation_of
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.files import read_yaml

_KEYS = tuple(f"j{finger}{joint}" for finger in range(4) for joint in range(4))


@dataclass(frozen=True)
class Calibration:
    """Per-joint values are in CAN order; offsets are encoder counts. None is "not stated"."""

    generation: int
    supply_voltage: float | None = None
    has_zeros: bool = False
    encoder_offset: tuple[float, ...] = (0.0,) * 16
    encoder_direction: tuple[float, ...] = (1.0,) * 16
    motor_direction: tuple[float, ...] = (1.0,) * 16


def load_calibration(settings: Settings) -> Calibration:
    """Read `hand.calibration`, and check that it is for this generation and side."""
    hand = settings.hand
    if not hand.calibration:
        return Calibration(max(generation_of(hand).motors))
    path = Path(hand.calibration).expanduser()
    content = read_yaml(path)
    if not isinstance(content, dict) or not {"hand_info", "zero"} & content.keys():
        raise ConfigError(
            f"{path}: no `hand_info` or `zero` block; set hand.calibration to the hand's zero.yaml"
        )
    info = _block(path, content, "hand_info")
    generation = _generation(path, info, generation_of(hand))
    side = str(info.get("which_hand") or hand.side).strip().lower()
    if side != hand.side:
        raise ConfigError(
            f"{path}: hand_info.which_hand is {side!r} but hand.side is {hand.side}; "
            "correct hand.side, or use this hand's own file"
        )
    voltage = info.get("input_voltage", content.get("input_voltage"))
    if voltage is not None:
        voltage = _number(path, "input_voltage", voltage)
    if "zero" not in content:
        return Calibration(generation, voltage)
    zero = _block(path, content, "zero")
    return Calibration(
        generation,
        voltage,
        has_zeros=True,
        encoder_offset=_per_joint(path, zero, "encoder_offset"),
        encoder_direction=_per_joint(path, zero, "encoder_direction"),
        motor_direction=_per_joint(path, zero, "motor_direction"),
    )


def _generation(path: Path, info: dict[str, Any], expected: Generation) -> int:
    version = expected.version
    stated = str(info.get("version", version)).strip().lower().removeprefix("v")
    generation = int(_number(path, "hand_info.version", stated))
    if generation == 1:
        raise ConfigError(f"{path}: a v1 hand is not supported: its torque order is not known")
    if generation not in expected.motors:
        raise ConfigError(
            f"{path}: hand_info.version is {stated} but hand.version is {version}; "
            "correct hand.version (v3 for a v2 hand), or use this hand's own file"
        )
    return generation


def _block(path: Path, parent: dict[str, Any], key: str) -> dict[str, Any]:
    block = parent.get(key) or {}
    if not isinstance(block, dict):
        raise ConfigError(f"{path}: {key} must be a block of `key: value` lines")
    return block


def _per_joint(path: Path, zero: dict[str, Any], name: str) -> tuple[float, ...]:
    block = _block(path, zero, name)
    values = []
    for joint in _KEYS:
        key = f"zero.{name}.{joint}"
        if joint not in block:
            raise ConfigError(f"{path}: {key} is missing; all of j00 to j33 are needed")
        value = _number(path, key, block[joint])
        if name.endswith("direction") and abs(value) != 1:
            raise ConfigError(f"{path}: {key} must be +1 or -1, not {value:g}")
        values.append(value)
    return tuple(values)


def _number(path: Path, key: str, value: Any) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ConfigError(f"{path}: {key} must be a number, not {str(value)[:40]!r}")
    return number
