"""The PD gains of each joint, fitted to its inertia and to the hand's lag unless they are given."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.controller import ControllerSettings

_DAMPING_RATIO = 0.7  # Aimed at: about 5 % overshoot.
_LEAST_DAMPING_RATIO = 0.5  # Where the lag allows no more, the stiffness gives way.
LINK_INERTIA = 5e-4  # kg m^2: what the links add to a rotor, midway along a finger.
_LEAST_INERTIA = 2e-4  # kg m^2: for a model that gives a joint no rotor at all.
# A D gain acts late, and beyond `0.45 inertia / lag + 0.25 damping` it excites what it should calm.
# The shares put the sampled loop's poles near their best, for lags of 1 to 8 samples.
_INERTIA_SHARE, _DAMPING_SHARE = 0.45, 0.25


class Gains(NamedTuple):
    """One value a joint: `stiffness` in N m/rad, and `damping` in N m s/rad."""

    stiffness: Array
    damping: Array


def servo_gains(settings: Settings, stiffness: float | None = None, joints: int = 16) -> Gains:
    """Gains under which no joint of the joint model rings.

    `controller.joint_stiffness` and `controller.joint_damping` are obeyed where they differ from
    their defaults, as a list of sixteen always does.

    Args:
        settings: Give the joint model, the period and the speed filter's lag.
        stiffness: For a servo that those two settings do not govern: the most it wants, N m/rad.
        joints: How many the hand has.
    """
    usual = ControllerSettings()
    given = settings.controller if stiffness is None else usual
    model, period = joint_model(settings, joints), settings.hand.period
    inertia = np.maximum(model.rotor_inertia, _LEAST_INERTIA)
    angle_lag = (model.delay + 0.5) * period  # A torque is held for a period.
    speed_lag = angle_lag + settings.driver.speed_lag + period / 2

    # A spring that acts late is a negative damper, of `spring * angle_lag`.
    spring = np.resize(given.joint_stiffness if stiffness is None else stiffness, joints)
    needed = 2 * _DAMPING_RATIO * np.sqrt(spring * (inertia + LINK_INERTIA)) + spring * angle_lag
    most = _INERTIA_SHARE * inertia / speed_lag + _DAMPING_SHARE * model.damping
    damper = np.minimum(np.maximum(needed - model.damping, usual.joint_damping), most)

    if given.joint_stiffness == usual.joint_stiffness:
        # Solves `spring * angle_lag + 2 * ratio * sqrt(spring * inertia) = all the damping`.
        half = _LEAST_DAMPING_RATIO * np.sqrt(inertia)
        root = (np.sqrt(half**2 + angle_lag * (damper + model.damping)) - half) / angle_lag
        spring = np.minimum(spring, root**2)
    if given.joint_damping != usual.joint_damping:
        damper = np.resize(given.joint_damping, joints)
    return Gains(spring.astype(np.float64), damper.astype(np.float64))
