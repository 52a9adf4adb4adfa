"""The torque that the links themselves take along a recorded motion, and where gravity pointed."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.motion import Motion

_EVERY = 0.015  # s between evaluations of the model. Poses change little in that time.
_BLUR = 0.01  # s


class LinkTorques(NamedTuple):
    """Rigid-body terms of the description, without rotors or damping. One row a sample.

    Attributes:
        inertial: Inertia and Coriolis torque, (samples, joints), N m.
        per_gravity: Times the gravity vector gives the holding torque, (samples, joints, 3).
    """

    inertial: Array
    per_gravity: Array

    @classmethod
    def along(cls, motion: Motion, model: HandModel) -> "LinkTorques":
        joints = model.description.joints
        rotors, damping = np.array([(joint.armature, joint.damping) for joint in joints]).T
        position, speed = motion.position, motion.speeds(_BLUR)
        acceleration = np.gradient(np.gradient(position, axis=0), axis=0) / motion.period**2
        inertial, per_gravity = np.zeros(position.shape), np.zeros((*position.shape, 3))
        stride, axes = max(round(_EVERY / motion.period), 1), np.eye(3)
        for first in range(0, len(position), stride):
            rows = slice(first, first + stride)
            middle = min(first + stride // 2, len(position) - 1)
            for axis in range(3):
                state = model.update(position[middle], speed[middle], axes[axis])
                per_gravity[rows, :, axis] = state.gravity_torque
            coriolis = state.bias - state.gravity_torque - damping * speed[middle]
            inertial[rows] = acceleration[rows] @ state.mass + coriolis
        return cls(inertial - rotors * acceleration, per_gravity)

    def total(self, gravity: Array) -> Array:
        """N m, under gravity in m/s^2."""
        return self.inertial + self.per_gravity @ gravity
