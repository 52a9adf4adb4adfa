"""What a staged trial draws from its seed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.sim.scene import Flaws
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.shapes import Shape

SHAPES: tuple[Shape, ...] = ("ball", "box", "cylinder")
CONTROLLERS = ("goal", "zero", "open", "crush", "steps", "noise", "policy")
TORQUE_LIMIT = 0.65  # N m, the paper's.
LEAST_FRICTION = 0.8
SENSOR_ERROR = math.radians(3.0)
_STREAMS = ("draw", "grasp", "controller", "pushes", "hand", "wrist")


@dataclass(frozen=True)
class Draw:
    """One trial. Alter it with `dataclasses.replace`: what is not altered stays as it was.

    Attributes:
        seed: Also decides the grasp, the noise, the controller's whims and the pushes' directions.
        size: Half extents, as in `Body`, m.
        mass_offset: Centre of mass from the geometric centre, m.
        fingers: How many hold the object, the thumb included.
        gravity: In the palm frame, m/s^2.
        push: Strength of the pushes, N.
        seconds: How long the hostile controller rules, after the grasp has settled.
    """

    seed: int
    shape: Shape
    size: tuple[float, ...]
    mass: float
    mass_offset: tuple[float, ...]
    friction: float
    fingers: int
    side: str
    gravity: tuple[float, ...]
    flaws: Flaws
    sensing: Sensing
    controller: str
    push: float
    seconds: float = 3.0

    @classmethod
    def from_seed(cls, seed: int) -> "Draw":
        random = stream(seed, "draw")
        shape = SHAPES[random.integers(len(SHAPES))]
        return cls(
            seed=seed,
            shape=shape,
            size=draw_size(shape, random),
            mass=random.uniform(0.03, 0.2),
            mass_offset=tuple((random.uniform(0.0, 0.005) * direction(random)).tolist()),
            friction=random.uniform(LEAST_FRICTION, 1.5),
            fingers=int(random.integers(3, 5)),
            side=("right", "left")[random.integers(2)],
            gravity=draw_gravity(random),
            flaws=Flaws(
                joint_friction=random.uniform(0.0, 0.03),
                damping=random.uniform(0.01, 0.1),
                rotor_inertia=1e-3 * 2.0 ** random.uniform(-1.0, 1.0),
                mass_scale=random.uniform(0.8, 1.2),
                torque_scale=random.uniform(0.8, 1.2),
            ),
            sensing=Sensing(
                delay=int(random.integers(1, 4)),
                noise=random.uniform(0.0, 0.0014),
                offset=0.01,
                contact_error=None if shape == "ball" else SENSOR_ERROR,
            ),
            controller=CONTROLLERS[random.integers(len(CONTROLLERS))],
            push=random.uniform(0.0, 2.0),
        )

    @property
    def palm(self) -> str:
        return palm_facing(self.gravity)

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        return {
            "shape": self.shape, "controller": self.controller, "fingers": self.fingers,
            "mass": self.mass, "friction": self.friction, "side": self.side,
            "delay": self.sensing.delay, "palm": self.palm, "push": self.push,
        }  # fmt: skip

    def __str__(self) -> str:
        return (
            f"{self.mass * 1000:.0f} g {self.shape}, {self.fingers} fingers, "
            f"{self.side} palm {self.palm}, controller `{self.controller}`"
        )


def palm_facing(gravity: tuple[float, ...]) -> str:
    """Which way the palm faces."""
    return {-1: "up", 0: "sideways", 1: "down"}[round(gravity[0] / 9.81)]


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Each purpose has random numbers of its own, so altering one leaves the others alone."""
    return np.random.default_rng([seed, 1 + _STREAMS.index(purpose)])


def direction(random: np.random.Generator) -> Array:
    """A unit vector, uniform on the sphere."""
    vector = random.standard_normal(3)
    return vector / np.linalg.norm(vector)


def draw_size(shape: Shape, random: np.random.Generator) -> tuple[float, ...]:
    """Half extents, as in `Body`, m."""
    if shape == "ellipsoid":
        return tuple(random.uniform(0.025, 0.045, 3).tolist())
    if shape == "ball":
        return (random.uniform(0.030, 0.045),) * 3
    if shape == "box":
        return tuple(random.uniform(0.025, 0.035, 3).tolist())
    return (*(random.uniform(0.025, 0.040),) * 2, random.uniform(0.030, 0.050))


def draw_gravity(random: np.random.Generator) -> tuple[float, ...]:
    """Palm up, down or sideways; m/s^2, palm frame."""
    angle = random.uniform(0.0, 2 * math.pi)
    sideways = (0.0, 9.81 * math.cos(angle), 9.81 * math.sin(angle))
    return ((-9.81, 0.0, 0.0), (9.81, 0.0, 0.0), sideways)[random.integers(3)]
