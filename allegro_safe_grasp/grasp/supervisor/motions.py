"""The nominal torques that the filter makes itself: keeping still, closing and opening."""

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.supervisor import modes
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.postures import closing_path, reach_step
from allegro_safe_grasp.hand.rigid import add_pressing_torque, balance_forces
from allegro_safe_grasp.hand.servo import approach, servo
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.settings import Settings

_CLOSING_TIME = 1.6  # s from wide open to shut: the tips move at about 30 mm/s.
_LINGER = 0.2  # s at the end, for contacts to show.
_OPENING, _OPENING_SPEED = 0.02, 0.05  # Each tip backs off along its normal; m, m/s.


class Motions:
    """Each is a joint servo on a target that may move."""

    def __init__(self, description: HandDescription, inputs: Inputs, memory: Memory) -> None:
        joints, fingers = len(description.joints), len(description.fingers)
        self._progress = memory.zeros("progress", 1)  # s of closing, or m of opening.
        self._target = memory.zeros("target", joints)
        self._load = memory.zeros("load at the start", joints)
        self._tips = memory.zeros("tips at the start", fingers, 3)
        self._inward = memory.zeros("inward at the start", fingers, 3)
        self._inputs = inputs
        self._model = HandModel(description)
        self._path = closing_path(description)
        self._points, self._normals, self._forces = np.zeros((3, fingers, 3))

    def retune(self, settings: Settings) -> None:
        """Take the gains and the squeeze from these. Call it before the first motion."""
        self._settings, self._gains = settings, servo_gains(settings, joints=len(self._target))

    @property
    def can_close(self) -> bool:
        return self._path is not None

    @property
    def shut(self) -> bool:
        """Whether closing has come to the end of its path."""
        return bool(self._progress[0] >= _CLOSING_TIME + _LINGER)

    def start(self, task: modes.Task, hand: HandState) -> None:
        """Begin a task from the present pose."""
        self._target[:] = self._inputs.position
        self._load[:] = self._inputs.effort
        self._progress[0] = 0.0
        if task == modes.OPENING:
            self._place_contacts(hand)
            self._tips[:] = hand.tip_position
            inward = self._tips.mean(axis=0) - self._tips
            inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-9)
            touching = self._inputs.contacts.touching
            self._inward[:] = np.where(touching[:, None], self._normals, inward)

    def torque(self, task: modes.Task, hand: HandState, held: Mask | None, step: float) -> Array:
        inputs = self._inputs
        if task == modes.CLOSING:
            self._close(step)
        elif task == modes.OPENING:
            self._open(step)
        # Whoever drove the hand before knew what load it carries.
        load = self._load if task == modes.TAKING_OVER else hand.gravity_torque
        torque = np.empty_like(load)
        servo(self._target, inputs.position, inputs.velocity, load, *self._gains, torque)
        if held is not None:
            tips, points, forces = hand.tip_position, self._points, self._forces
            self._place_contacts(hand)
            np.multiply(self._settings.grasp.force, self._normals, out=forces)
            balance_forces(points, held, (0.0, 0.0, 0.0), forces)
            add_pressing_torque(
                hand.jacobian, self._model.first_joint, tips, points, held, forces, torque
            )
        return torque

    def _close(self, step: float) -> None:
        """Open wide first, then follow the path inward."""
        assert self._path is not None
        last = len(self._path) - 1
        along = min(self._progress[0] / _CLOSING_TIME, 1.0) * last
        pose = min(int(along), last - 1)
        end = self._path[pose] + (along - pose) * (self._path[pose + 1] - self._path[pose])
        if approach(self._target, end, step):
            self._progress[0] += step

    def _open(self, step: float) -> None:
        self._progress[0] = min(self._progress[0] + _OPENING_SPEED * step, _OPENING)
        targets = self._tips - self._progress[0] * self._inward
        approach(self._target, reach_step(self._model, self._target, targets, self._inward), step)

    def _place_contacts(self, hand: HandState) -> None:
        place_contacts(
            hand.tip_position, hand.tip_rotation, self._model.radius,
            self._inputs.contacts.coordinates, self._points, self._normals,
        )  # fmt: skip
