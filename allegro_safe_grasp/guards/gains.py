"""Whether the joint servo's gains would shake the hand, from the joint model and its delay."""

import functools
import math

import numpy as np

from allegro_safe_grasp.hand.gains import LINK_INERTIA, servo_gains
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.controller import ControllerSettings

_LATER = 2.0  # Samples added to the model's delay: a v4's has been measured as 3 to 5.
_WELL_DAMPED = -4.0  # 1/s. Under suggested gains a swing dies away at least this fast.
_LOWER = 0.8  # From one stiffness that is tried to the next.
_DAMPINGS = (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5)  # Tried, N m s/rad.


def gains_warning(settings: Settings, joints: int = 16) -> str:
    """Empty if the servo is stable on every joint. Otherwise says so, and suggests gains."""
    given, usual = settings.controller, ControllerSettings()
    if (given.joint_stiffness, given.joint_damping) == (usual.joint_stiffness, usual.joint_damping):
        return ""  # These are fitted to the model.
    model, period = joint_model(settings, joints), settings.hand.period
    plants = list(zip(model.rotor_inertia + LINK_INERTIA, model.damping, strict=True))
    growth = functools.partial(_growth, period, model.delay + _LATER, settings.driver.speed_lag)
    stiffness, damping = servo_gains(settings, joints=joints)
    shaking = sum(growth(*plants[j], stiffness[j], damping[j]) > 0.0 for j in range(joints))
    if not shaking:
        return ""
    advice, spring = "leave both at their defaults", float(stiffness.max())
    while spring > 0.1:
        spring = float(f"{spring:.2g}")
        rate, damper = min((max(growth(*p, spring, d) for p in set(plants)), d) for d in _DAMPINGS)
        if rate < _WELL_DAMPED:
            advice = f"try {spring:g} and {damper:g}, or {advice}"
            break
        spring *= _LOWER
    late = 1e3 * (model.delay + _LATER) * period
    return (
        f"controller.joint_stiffness and controller.joint_damping can make {shaking} of the "
        f"{joints} joints shake, as a torque acts up to {late:.0f} ms late; {advice}"
    )


@functools.lru_cache(maxsize=1024)
def _growth(
    period: float, delay: float, speed_lag: float, inertia: float, damping: float,
    stiffness: float, damper: float,
) -> float:  # fmt: skip
    """The real part of the sampled loop's worst pole, 1/s. Dry friction is left out."""
    z, whole, part = np.polynomial.Polynomial([0.0, 1.0]), math.floor(delay), delay % 1.0
    # Each pair is a numerator and a denominator in z. A torque is held for a period.
    joint = (z + 1) * period**2 / 2, (z - 1) * (inertia * (z - 1) + damping * period * (z + 1) / 2)
    late = (1 - part) * z + part, z ** (whole + 1)
    keep = speed_lag / (speed_lag + 2 * period)  # Of each of the speed filter's two stages.
    speed = (1 - keep) ** 2 * z * (z - 1) / period, (z - keep) ** 2
    servo = stiffness * speed[1] + damper * speed[0], speed[1]
    poles = (joint[1] * late[1] * servo[1] + joint[0] * late[0] * servo[0]).roots()
    return math.log(np.abs(poles).max()) / period
