"""A rough running estimate of each joint, good enough to steer it and to notice an obstacle."""

from collections import deque

import numpy as np

from allegro_safe_grasp.arrays import Array

_BANDWIDTH = 40.0  # rad/s, of each of three low-pass stages.
_LAG = 0.009  # s; between the least and the most that hands have shown.
_EVERY = 5  # Samples between two uses of the equation.
_MOVING = 0.05  # rad/s
# Inertia, damping, friction, steady torque: where they start, and how firmly they are held there.
# The start is a light joint, since gains that suit one are stable on any other.
_START = np.array([1.2e-3, 0.02, 0.01, 0.0])
_FIRMNESS = np.diag([40.0, 2.0, 2.0, 1.0])
_LEAST, _MOST = np.array([[8e-4, 0.0, 0.0, -0.3], [0.04, 0.2, 0.1, 0.3]])


class Learner:
    """Recursive least squares on `torque = inertia a + damping v + friction sign(v) + steady`.

    Attributes:
        values: (joints, 4): those four, in SI units. The inertia includes the links'.
        position, speed, acceleration: The low-passed motion.
        surprise: The low-passed torque that the values do not explain, N m.
    """

    def __init__(self, position: Array, period: float) -> None:
        joints = len(position)
        self.values = np.tile(_START, (joints, 1))
        self.position = position
        self.speed, self.acceleration, self.surprise = np.zeros((3, joints))
        self._period, self._count = period, 0
        self._stages = np.zeros((4, 3, joints))  # Input and three outputs, of three signals.
        self._stages[:, 0] = position
        self._under_way = deque([np.zeros(joints)] * round(_LAG / period))
        self._information = np.tile(_FIRMNESS, (joints, 1, 1))
        self._evidence = np.tile(_FIRMNESS @ _START, (joints, 1))
        self._terms = np.ones((joints, 4))

    def update(self, position: Array, speed: Array, torque: Array) -> bool:
        """Take a sample and the torque last sent, less gravity's. True if the attributes moved."""
        self._under_way.append(torque)
        stages, terms = self._stages, self._terms
        stages[0] = position, self._under_way.popleft(), np.tanh(speed / _MOVING)
        stages[1:] += min(_BANDWIDTH * self._period, 0.8) * (stages[:-1] - stages[1:])
        self._count += 1
        if self._count % _EVERY:
            return False
        first, second, self.position = stages[1:, 0].copy()
        self.speed = terms[:, 1] = _BANDWIDTH * (second - self.position)
        self.acceleration = terms[:, 0] = _BANDWIDTH**2 * (first - 2 * second + self.position)
        torque, terms[:, 2] = stages[3, 1:]
        self.surprise = torque - (terms * self.values).sum(axis=1)
        counted = terms * (np.abs(self.speed) > _MOVING)[:, None]
        self._information += counted[:, :, None] * terms[:, None]
        self._evidence += counted * torque[:, None]
        solved = np.linalg.solve(self._information, self._evidence[:, :, None])[:, :, 0]
        self.values = np.clip(solved, _LEAST, _MOST)
        return True
