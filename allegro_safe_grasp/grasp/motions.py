"""The nominal torques that the filter makes itself: keeping still, closing and opening."""

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp import modes
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.postures import closing_path
from allegro_safe_grasp.hand.rigid import add_pressing_torque, add_rigid_field, fit_rigid_field
from allegro_safe_grasp.hand.servo import approach, servo
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.hand.vectors import scale
from allegro_safe_grasp.settings import Settings

_CLOSING_TIME = 1.6  # s from wide open to shut: the tips move at about 30 mm/s.
_LINGER = 0.2  # s at the end, for contacts to show.
_OPENING = 0.02  # m that each tip backs off.
_CLEARANCE = 0.1  # rad that opening keeps from the joint limits.


class Motions:
    """Each is a joint servo on a target that may move.

    Attributes:
        memory: All that is carried between cycles.
    """

    def __init__(self, description: HandDescription, inputs: Inputs) -> None:
        joints, fingers = len(description.joints), len(description.fingers)
        self.memory = np.zeros(3 * joints + 1)
        self._target, self._end, self._load, self._progress = np.split(
            self.memory, [joints, 2 * joints, 3 * joints]
        )
        self._inputs = inputs
        self._path = closing_path(description)
        self._first_joint = description.first_joint
        self._radius = np.array([finger.radius for finger in description.fingers])
        self._range = (description.lower + _CLEARANCE, description.upper - _CLEARANCE)
        self._points, self._normals, self._forces = np.zeros((3, fingers, 3))

    @property
    def can_close(self) -> bool:
        return self._path is not None

    @property
    def shut(self) -> bool:
        """Whether closing has come to the end of its path."""
        return bool(self._progress[0] >= _CLOSING_TIME + _LINGER)

    def start(self, task: int, hand: HandState) -> None:
        """Begin a task from the present pose."""
        self._target[:] = self._end[:] = self._inputs.position
        self._load[:] = self._inputs.effort
        self._progress[0] = 0.0
        if task == modes.OPENING:
            np.clip(self._end + self._back_off(hand), *self._range, out=self._end)

    def torque(
        self, task: int, hand: HandState, held: Mask | None, settings: Settings, step: float
    ) -> Array:
        inputs, gains = self._inputs, settings.controller
        if task == modes.CLOSING:
            self._close(step)
        elif task == modes.OPENING:
            approach(self._target, self._end, step)
        # Whoever drove the hand before knew what load it carries.
        load = self._load if task == modes.TAKING_OVER else hand.gravity_torque
        torque = np.empty_like(load)
        servo(
            self._target, inputs.position, inputs.velocity, load,
            gains.joint_stiffness, gains.joint_damping, torque,
        )  # fmt: skip
        if held is not None:
            tips, points, forces = hand.tip_position, self._points, self._forces
            place_contacts(
                tips, hand.tip_rotation, self._radius, inputs.contacts.coordinates, points,
                self._normals,
            )  # fmt: skip
            _grip(points, self._normals, held, settings.grasp.force, forces)
            add_pressing_torque(
                hand.jacobian, self._first_joint, tips, points, held, forces, torque
            )
        return torque

    def _close(self, step: float) -> None:
        """Open wide first, then follow the path inward."""
        assert self._path is not None
        last = len(self._path) - 1
        along = min(self._progress[0] / _CLOSING_TIME, 1.0) * last
        pose = min(int(along), last - 1)
        self._end[:] = self._path[pose] + (along - pose) * (self._path[pose + 1] - self._path[pose])
        if approach(self._target, self._end, step):
            self._progress[0] += step

    def _back_off(self, hand: HandState) -> Array:
        """The least joint motion that takes each tip away from the middle of them all."""
        away = hand.tip_position - hand.tip_position.mean(axis=0)
        away *= _OPENING / np.linalg.norm(away, axis=1, keepdims=True).clip(1e-9)
        levers = np.split(hand.jacobian[:, :3], self._first_joint[1:-1])
        floor = 0.01**2 * np.eye(3)  # A straight finger cannot move along itself.
        return np.concatenate(
            [
                lever @ np.linalg.solve(lever.T @ lever + floor, shift)
                for lever, shift in zip(levers, away, strict=True)
            ]
        )


@compiled
def _grip(points: Array, normals: Array, held: Mask, force: float, forces: Array) -> None:
    """The forces nearest to `force` along each normal that put no wrench on the object."""
    for i in range(len(held)):
        for k in range(3):
            forces[i, k] = force * normals[i, k]
    mean, spin = fit_rigid_field(points, held, forces)
    add_rigid_field(points, held, scale(-1.0, mean), scale(-1.0, spin), forces)
