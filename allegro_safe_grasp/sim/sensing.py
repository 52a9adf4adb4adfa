"""What the host can measure of a simulated hand: encoders, and a contact sensor."""

import math
from dataclasses import dataclass

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.contacts import Contacts, chart_coordinates, chart_frame
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.vectors import add, load, rotate, scale
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.plant import Plant

_NOISE_BLOCK = 256  # Samples of noise drawn at a time; one draw costs as much as a hundred.


@dataclass(frozen=True)
class Sensing:
    """The flaws of the measurements.

    Attributes:
        delay: Samples from a reading until the torque that answers it acts.
        noise: Standard deviation of each encoder, rad.
        offset: Each encoder is off by a constant drawn from plus to minus this, rad.
        quantised: Whether angles come in the steps of the hand's encoders.
        contact_error: None takes contacts from tactile emulation. Otherwise a simulated sensor
            gives them, each off by this angle (rad) in a direction of its own.
    """

    delay: int = 1
    noise: float = 2e-4
    offset: float = 0.0
    quantised: bool = True
    contact_error: float | None = None


class Encoders:
    """Joint angles as the driver gets them."""

    def __init__(
        self, plant: Plant, sensing: Sensing, settings: Settings, random: np.random.Generator
    ) -> None:
        self._plant, self._sensing, self._random = plant, sensing, random
        self._count = generation_of(settings.hand).radians_per_count
        self._offset = random.uniform(-sensing.offset, sensing.offset, len(plant.position))
        self._errors: list[Array] = []

    def read(self) -> Array:
        if not self._errors:
            noise = self._random.standard_normal((_NOISE_BLOCK, len(self._offset)))
            self._errors = list(self._offset + self._sensing.noise * noise)
        angles = self._plant.position + self._errors.pop()
        return np.rint(angles / self._count) * self._count if self._sensing.quantised else angles


class ContactSensor:
    """A tactile sensor on each fingertip, which feels the object and has a steady error."""

    def __init__(self, plant: Plant, error: float, random: np.random.Generator) -> None:
        self._plant = plant
        direction = random.uniform(0.0, 2 * math.pi, len(plant.tip_geoms))
        self._errors = math.tan(error) * np.column_stack([np.cos(direction), np.sin(direction)])
        self._axes = plant.data.geom_xmat.reshape(-1, 3, 3)

    def step(self, _: JointSample) -> Contacts:
        touches = self._plant.touches()
        contacts = Contacts(touches.touching.copy(), np.zeros(self._errors.shape))
        _feel(self._axes, self._plant.tip_geoms, touches.normal, self._errors, *contacts)
        return contacts


@compiled
def _feel(
    axes: Array, tips: Indices, normal: Array, errors: Array, touching: Mask, coordinates: Array
) -> None:
    for i in range(len(tips)):
        if touching[i]:
            r1, r2, n = chart_frame(*chart_coordinates(rotate(axes[tips[i]].T, load(normal[i]))))
            felt = add(n, add(scale(errors[i, 0], r1), scale(errors[i, 1], r2)))
            coordinates[i, 0], coordinates[i, 1] = chart_coordinates(felt)
