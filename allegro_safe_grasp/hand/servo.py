"""Joint PD with gravity compensation."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel

_GENTLE_SPEED = 1.5  # rad/s


@kernel
def servo(
    target: Array, position: Array, velocity: Array, load: Array, stiffness: Array,
    damping: Array, torque: Array,
) -> None:  # fmt: skip
    """Fill `torque`, N m: a spring and a damper on top of `load`, which is usually gravity's.

    Angles are in rad and speeds in rad/s. Pass the gains as `*servo_gains(settings)`.
    """
    for j in range(len(torque)):
        torque[j] = load[j] + stiffness[j] * (target[j] - position[j]) - damping[j] * velocity[j]


@kernel
def approach(target: Array, end: Array, step: float) -> bool:
    """Move `target` straight toward `end` for `step` seconds, gently. True once it is there."""
    farthest = 0.0
    for j in range(len(target)):
        farthest = max(farthest, abs(end[j] - target[j]))
    share = min(_GENTLE_SPEED * step / max(farthest, 1e-12), 1.0)
    for j in range(len(target)):
        target[j] += share * (end[j] - target[j])
    return share == 1.0
