"""Settings under `model`: how each joint answers to torque. `identify` measures them."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


def _each_joint(meaning: str, unit: str, high: float) -> tuple[float, ...]:
    meaning += ", for all joints or for each in CAN order; empty for the generation's."
    return setting((), meaning, unit=unit, low=0.0, high=high, lengths=(0, 1, 16))


@dataclass(frozen=True)
class ModelSettings:
    rotor_inertia: tuple[float, ...] = _each_joint("Rotor inertia at the joint", "kg·m²", 0.1)
    damping: tuple[float, ...] = _each_joint("Viscous damping", "N·m·s/rad", 10.0)
    friction: tuple[float, ...] = _each_joint("Dry friction", "N·m", 1.0)
    delay: float = setting(
        -1.0,
        "From a reading until the torque that answers it acts; -1 for the generation's.",
        unit="samples",
        low=-1.0,
        high=20.0,
    )
