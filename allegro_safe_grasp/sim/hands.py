"""Whole simulated hands: named ones, two of them measured, and ones drawn at random.

docs/simulation.md gives the evidence for each figure.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.scene import Flaws, SoftTips
from allegro_safe_grasp.sim.sensing import Sensing

_JOINTS = 16
_ROTOR_INERTIA = (1e-3, 14e-3)  # kg m^2


@dataclass(frozen=True)
class SimulatedHand:
    """All that sets one hand apart: `flaws` is for a `Scene`, and `sensing` for a `Loop`."""

    flaws: Flaws = field(default_factory=Flaws)
    sensing: Sensing = field(default_factory=Sensing)


NAMED_HANDS: Mapping[str, SimulatedHand] = {
    "plain": SimulatedHand(),
    "measured-v4": SimulatedHand(
        Flaws(rotor_inertia=2e-3, damping=0.023, joint_friction=0.02),
        Sensing(delay=4, noise=1e-4),
    ),
    # Its lag and noise were not measured.
    "measured-v5b": SimulatedHand(
        Flaws(
            rotor_inertia=(2.4e-3, 11.3e-3, 2.0e-3, 1.3e-3) * 3 + (1.3e-3, 4.4e-3, 2.3e-3, 1.7e-3),
            damping=(0.063, 0.051, 0.019, 0.058) * 3 + (0.060, 0.019, 0.027, 0.083),
            joint_friction=(4.1e-3, 7.9e-3, 2.6e-3, 5.4e-3) * 3 + (2.6e-3, 8.3e-3, 4.3e-3, 3.7e-3),
        ),
        Sensing(delay=2, noise=1e-4),
    ),
    "heavy": SimulatedHand(
        Flaws(rotor_inertia=_ROTOR_INERTIA[1], damping=0.023, joint_friction=0.02),
        Sensing(delay=5, noise=1e-4),
    ),
    "worn": SimulatedHand(
        Flaws(
            rotor_inertia=2e-3,
            damping=0.04,
            joint_friction=(0.02, 0.04, 0.03, 0.015) * 4,
            torque_scale=(0.9, 0.8, 1.0, 1.1) * 4,
            dead_zone=0.005,
            backlash=0.015,
            soft_tips=SoftTips(larger=0.002, longer=0.002, stiffness=3000.0),
        ),
        Sensing(delay=5, noise=6e-4, offset=0.02),
    ),
}


def named_hand(name: str) -> SimulatedHand:
    """One of `NAMED_HANDS`."""
    if name not in NAMED_HANDS:
        raise InputError(f"no simulated hand '{name}'; there are: {', '.join(NAMED_HANDS)}")
    return NAMED_HANDS[name]


def chosen_hand(name: str, random: np.random.Generator, settings: Settings) -> SimulatedHand:
    """One of `NAMED_HANDS`; or, for the name `random`, one that is drawn."""
    return random_hand(random, settings) if name == "random" else named_hand(name)


def random_hand(random: np.random.Generator, settings: Settings) -> SimulatedHand:
    """A hand of the settings' generation, with every flaw at once. `model` settings play no part.

    Like motors are alike, so most figures are drawn for the hand and then varied for each joint.
    """

    def about(typical: float, spread: float) -> Array:
        return typical * random.uniform(1 - spread, 1 + spread, _JOINTS)

    def each(values: Array) -> tuple[float, ...]:
        return tuple(values.tolist())

    versions = generation_of(settings.hand).motors
    motors = versions[max(versions)]
    most_friction = 0.015 if motors.by_current else 0.035  # A v5 has shown far less than a v4.
    rotors = about(np.exp(random.uniform(*np.log(_ROTOR_INERTIA))), 0.25)
    rotors[list(motors.geared)] *= 4.0  # Twice the gear ratio.
    flaws = Flaws(
        rotor_inertia=each(np.clip(rotors, *_ROTOR_INERTIA)),
        damping=each(random.uniform(0.013, 0.083, _JOINTS)),
        joint_friction=each(about(random.uniform(0.003, most_friction), 0.5)),
        torque_scale=each(about(random.uniform(0.85, 1.15), 0.1)),
        mass_scale=random.uniform(0.8, 1.2),
        dead_zone=random.uniform(0.0, 0.005),
        backlash=each(about(random.uniform(0.0, 0.012), 0.25)),
        soft_tips=SoftTips(
            larger=random.uniform(0.0, 0.002),
            longer=random.uniform(0.0, 0.002),
            stiffness=random.uniform(3000.0, 10000.0),
        ),
    )
    delay = int(random.integers(1, 6))
    return SimulatedHand(flaws, Sensing(delay, noise=random.uniform(1e-4, 6e-4), offset=0.02))
