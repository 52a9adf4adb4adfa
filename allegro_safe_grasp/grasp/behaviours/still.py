"""Keeping still: a joint servo on the pose, on top of the load that the fingers bore there."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.servo import servo
from allegro_safe_grasp.settings import Settings

_STIFFNESS = 2.0  # N m/rad under a load; less where the hand's lag would make that ring.
_FIRMER = 1.3  # Times the load. Higher makes up for more friction, and heats the motors more.


class Still:
    """Attributes:
    pose: The servo's target, rad. Closing and opening move it.
    preload: The load that is kept up, N m.
    """

    def __init__(self, system: System, memory: Memory) -> None:
        self._system = system
        self.pose, self.preload = memory.zeros("pose and preload", 2, len(system.grasp.position))

    def retune(self, settings: Settings) -> None:
        """Take the gains from these. Call it before the first torque."""
        self._usual = servo_gains(settings, joints=len(self.pose))
        self._firm = servo_gains(settings, _STIFFNESS, len(self.pose))

    def start(self, load: Array | float) -> None:
        """Keep the present pose, and this load on the joints, N m."""
        self.pose[:], self.preload[:] = self._system.grasp.position, load

    def torque(self, holding: bool) -> Array:
        """N m. `holding`: the constraints see to the squeeze, so the load need not be raised."""
        grasp, torque = self._system.grasp, np.empty_like(self.pose)
        load = self._system.hand.gravity_torque + (1.0 if holding else _FIRMER) * self.preload
        gains = self._firm if np.count_nonzero(self.preload) else self._usual
        servo(self.pose, grasp.position, grasp.velocity, load, *gains, torque)
        return torque
