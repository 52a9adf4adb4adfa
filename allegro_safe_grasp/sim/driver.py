"""What the CAN driver does for a real hand, done for a simulated one."""

from collections import deque

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.sensing import Encoders, Sensing


class SimulatedDriver:
    """Each cycle is `read` and then `write`.

    Args:
        plant: The simulated hand.
        sensing: The errors of its encoders, and its lag.
        settings: Give the period, the encoders' resolution and the speed filter.
        random: The source of the encoders' errors.
        limits: The clamp on each joint's torque, N m.

    Attributes:
        sent: The last torque that was written, after clamping, N m.
    """

    def __init__(
        self, plant: Plant, sensing: Sensing, settings: Settings, random: np.random.Generator,
        limits: Array,
    ) -> None:  # fmt: skip
        self._plant, self._period = plant, settings.hand.period
        self._encoders = Encoders(plant, sensing, settings, random)
        self._speed = SpeedEstimator(settings)
        self._floor, self._ceiling = -limits, limits
        self.sent = np.zeros(len(limits))
        self._under_way = deque([self.sent] * sensing.delay)

    def read(self) -> JointSample:
        """Measure the joints."""
        time, position = self._plant.time, self._encoders.read()
        return JointSample(time, position, self._speed.update(time, position), self.sent)

    def write(self, torque: Array) -> None:
        """Send a torque (N m), and simulate one period. The torque acts after the hand's lag."""
        self.sent = np.minimum(np.maximum(torque, self._floor), self._ceiling)
        self._under_way.append(self.sent)
        self._plant.advance(self._under_way.popleft(), self._period)
