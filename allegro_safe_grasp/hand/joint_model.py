"""How each joint answers to torque: rotor inertia, damping, dry friction, and the hand's lag."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.filter import FilterSettings


class JointModel(NamedTuple):
    """`rotor_inertia a + damping v + friction sign(v)` is lost from the torque sent `delay` ago.

    Attributes:
        rotor_inertia: Seen at each joint, beside that of the links, kg m^2.
        damping: N m s/rad.
        friction: Dry friction, N m.
        delay: Samples from a reading until the torque that answers it acts.
    """

    rotor_inertia: Array
    damping: Array
    friction: Array
    delay: float


def stock_joint_model(settings: Settings) -> JointModel:
    """What is assumed of a hand of this generation that nobody has measured."""
    stock = generation_of(settings.hand).joints
    per_joint = stock.rotor_inertia, stock.damping, stock.friction
    inertia, damping, friction = map(np.array, per_joint)
    return JointModel(inertia, damping, friction, stock.delay)


def joint_model(settings: Settings, joints: int = 16) -> JointModel:
    """The model in force, in CAN order.

    A `model` setting comes first. Then comes `filter.joint_damping` or `filter.joint_friction`,
    for all joints, if it was changed from its default; and last the generation's own value.
    """
    stock, given, single = stock_joint_model(settings), settings.model, settings.filter

    def choose(each: tuple[float, ...], usual: Array, name: str = "") -> Array:
        if not each and name and getattr(single, name) != getattr(FilterSettings, name):
            each = (getattr(single, name),)
        return np.resize(np.array(each or usual, dtype=np.float64), joints)

    return JointModel(
        choose(given.rotor_inertia, stock.rotor_inertia),
        choose(given.damping, stock.damping, "joint_damping"),
        choose(given.friction, stock.friction, "joint_friction"),
        given.delay if given.delay >= 0.0 else stock.delay,
    )
