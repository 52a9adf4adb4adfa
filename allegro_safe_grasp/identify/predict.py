"""Checks a joint model: from a measured state, where do the recorded torques take the hand?"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.hand.joint_model import JointModel
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.motion import Motion

HORIZON = 0.1  # s
_BLUR = 0.006  # s of smoothing for the starting speed.
_MOST_STARTS = 100
_LIVELY = 0.02  # rad that some joint must travel, or any model would be right.


class Prediction(NamedTuple):
    """Many short runs, each from the measured state at its first row.

    Attributes:
        rows: Of the motion, (runs, steps).
        position: (runs, steps, joints), rad.
        missed: How far off each run ends, (runs, joints), rad.
    """

    rows: Indices
    position: Array
    missed: Array

    def error(self, joint: int | slice = slice(None)) -> dict[str, float]:
        """The `median` and `rms` of the misses, rad. A few collisions can rule the second."""
        missed = self.missed[:, joint] if len(self.missed) else np.array(np.nan)
        return {"median": float(np.median(missed)), "rms": float(np.sqrt(np.mean(missed**2)))}


class Predictor:
    """Predicts the motion from row `first` on, `HORIZON` at a time.

    Args:
        gravity: In the palm frame, m/s^2.
        sample_time: The length of one sample of a model's delay, s.
    """

    def __init__(
        self, motion: Motion, first: int, hand: HandModel, gravity: Array, sample_time: float
    ) -> None:
        self._motion, self._hand, self._gravity = motion, hand, gravity
        self._sample_time, self._speed = sample_time, motion.speeds(_BLUR)
        steps = max(round(HORIZON / motion.period), 1)
        rows = np.arange(first, len(motion.usable) - steps, steps)[:, None] + np.arange(steps + 1)
        rows = rows[motion.throughout(motion.usable, HORIZON / 2)[rows].all(axis=1)]
        travel = np.ptp(motion.position[rows], axis=1).max(axis=1, initial=0.0)
        self.rows = rows[travel > _LIVELY][:_MOST_STARTS]
        joints = hand.description.joints
        self._own_rotors, self._own_damping = np.array([(j.armature, j.damping) for j in joints]).T

    def predict(self, model: JointModel) -> Prediction:
        """With that model and the links' own dynamics, and nothing else that a fit found."""
        motion, times = self._motion, np.arange(len(self._motion.torque))
        then = self.rows[:, :-1] - model.delay * self._sample_time / motion.period
        torques = np.stack([np.interp(then, times, each) for each in motion.torque.T], axis=2)
        position = motion.position[self.rows]
        for run, first in enumerate(self.rows[:, 0]):
            angles, speed = motion.position[first], self._speed[first]
            for step, torque in enumerate(torques[run], 1):
                after = self._next_speed(model, angles, speed, torque)
                angles, speed = angles + motion.period * (speed + after) / 2, after
                position[run, step] = angles
        return Prediction(self.rows, position, np.abs(position - motion.position[self.rows])[:, -1])

    def _next_speed(self, model: JointModel, angles: Array, speed: Array, torque: Array) -> Array:
        period, state = self._motion.period, self._hand.update(angles, speed, self._gravity)
        rotors = model.rotor_inertia - self._own_rotors + period * model.damping / 2
        mass = state.mass + np.diag(rotors)
        mobility = period * np.linalg.inv(mass)
        free = speed + mobility @ (
            torque - state.bias - (model.damping - self._own_damping) * speed
        )
        # Friction is what would stop each joint, within its limit. Rotors keep the joints apart
        # enough for a few rounds to settle it.
        friction = np.zeros(len(speed))
        for _ in range(3):
            friction += (free - mobility @ friction) / np.diag(mobility)
            friction = np.minimum(np.maximum(friction, -model.friction), model.friction)
        after: Array = free - mobility @ friction
        return after
