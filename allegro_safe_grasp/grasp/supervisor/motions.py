"""The nominal torques that the filter makes itself: keeping still, closing and opening."""

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.grasp.program.solve import GraspProgram
from allegro_safe_grasp.grasp.supervisor import modes
from allegro_safe_grasp.grasp.supervisor.closing import Closing
from allegro_safe_grasp.grasp.supervisor.probe import Probe
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.postures import reach_step
from allegro_safe_grasp.hand.rigid import add_pressing_torque, balance_forces
from allegro_safe_grasp.hand.servo import approach, servo
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.settings import Settings

_OPENING, _OPENING_SPEED = 0.02, 0.05  # Each tip backs off along its normal; m, m/s.


class Motions:
    """Each is a joint servo on a target that may move."""

    def __init__(self, program: GraspProgram, inputs: Inputs) -> None:
        description, system, memory = program.model.description, program.system, program.memory
        joints, fingers = len(description.joints), len(description.fingers)
        self._opened = memory.zeros("opened", 1)  # m
        self._target = memory.zeros("target", joints)
        self._load = memory.zeros("load at the start", joints)
        self._tips = memory.zeros("tips at the start", fingers, 3)
        self._inward = memory.zeros("inward at the start", fingers, 3)
        self._inputs, self._hand, self._model = inputs, system.hand, HandModel(description)
        self._points, self._normals, self._forces = np.zeros((3, fingers, 3))
        self.closing = Closing(description, memory)
        self.probe = Probe(system, program.turned, memory.zeros("probe", joints))
        memory.keep_fields("probe", self.probe)

    def retune(self, settings: Settings) -> None:
        """Take the gains and the squeeze from these. Call it before the first motion."""
        self._settings, self._gains = settings, servo_gains(settings, joints=len(self._target))
        self.closing.choose(settings.grasp.style)

    def start(self, task: modes.Task) -> None:
        """Begin a task from the present pose."""
        self._target[:] = self._inputs.position
        self._load[:] = self._inputs.effort
        self.closing.start()
        self.probe.begin()
        if task == modes.OPENING:
            self._opened[0] = 0.0
            self._tips[:] = self._hand.tip_position
            inward = self._tips.mean(axis=0) - self._tips
            inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-9)
            touching = self._inputs.contacts.touching
            self._inward[:] = np.where(touching[:, None], self.contacts()[1], inward)

    def torque(self, task: modes.Task, held: Mask | None, step: float) -> Array:
        """N m. `held` flags the fingers that squeeze; `step` is since the last sample, s."""
        inputs, hand, target = self._inputs, self._hand, self._target
        load = hand.gravity_torque
        if task is modes.CLOSING:
            load = load + self.closing.advance(target, hand, step)
        elif task is modes.OPENING:
            self._open(step)
        elif task is modes.TAKING_OVER:  # Whoever drove the hand before knew what it carries.
            load = self._load
        torque = np.empty_like(load)
        servo(target, inputs.position, inputs.velocity, load, *self._gains, torque)
        if held is not None:
            (points, normals), forces = self.contacts(), self._forces
            np.multiply(self._settings.grasp.force, normals, out=forces)
            balance_forces(points, held, (0.0, 0.0, 0.0), forces)
            add_pressing_torque(
                hand.jacobian, self._model.first_joint, hand.tip_position, points, held, forces,
                torque,
            )  # fmt: skip
        return torque

    def contacts(self) -> tuple[Array, Array]:
        """The point (m) and normal of each finger's last known contact. The arrays are reused."""
        place_contacts(
            self._hand.tip_position, self._hand.tip_rotation, self._model.radius,
            self._inputs.contacts.coordinates, self._points, self._normals,
        )  # fmt: skip
        return self._points, self._normals

    def _open(self, step: float) -> None:
        self._opened[0] = min(self._opened[0] + _OPENING_SPEED * step, _OPENING)
        targets = self._tips - self._opened[0] * self._inward
        approach(self._target, reach_step(self._model, self._target, targets, self._inward), step)
