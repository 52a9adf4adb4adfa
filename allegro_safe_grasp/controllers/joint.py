"""Joint positions and the vendor's named commands, as nominal torque."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.postures import closing_path, home_pose
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.servo import approach, servo
from allegro_safe_grasp.settings import Settings

COMMANDS = ("home", "ready", "grasp_3", "grasp_4", "gravcomp", "off", "pdControl", "save")


class JointController:
    """PD with gravity compensation. A target stands until the next, so it may come at any rate."""

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self.description = description = description or load_hand(settings)
        self.retune(settings)
        self._model = HandModel(description)
        self._inputs = Inputs(description)
        self._poses: dict[str, Array] = {}
        four, three = closing_path(description), closing_path(description, 3)
        if four is not None and three is not None:
            self._poses = {
                "home": home_pose(description),
                "ready": four[0],
                "grasp_3": three[-1],
                "grasp_4": four[-1],
            }
        self._target, self._end = np.zeros((2, len(description.joints)))
        self._time = math.nan
        self.command("save")  # Compiles now, not in a real cycle.
        self.step(JointSample(0.0, *np.zeros((3, len(self._end)))))
        self._command: str | None = None

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity)

    def set_target(self, position: Array) -> None:
        """Joint angles, rad."""
        target = np.empty_like(self._target)
        copy_into(target, position, "the joint target")
        if not usable(target):
            raise InputError("the joint target is not finite")
        self._target[:] = self._end[:] = target
        self._command, self._from_here = "pdControl", False

    def command(self, name: str) -> None:
        """One of `COMMANDS`. Poses are approached gently; `pdControl` and `save` keep this one."""
        known = [command for command in COMMANDS if command in (*self._poses, *COMMANDS[4:])]
        if name not in known:
            raise InputError(f"unknown command {name[:40]!r}; use one of {', '.join(known)}")
        self._command, self._from_here = name, True

    def step(self, sample: JointSample, gravity: Array | None = None) -> Array | None:
        """Nominal torque, N m. None before any command, or for a sample that is not finite."""
        inputs, settings = self._inputs, self._settings
        if self._command is None or not inputs.read_sample(
            sample, self._gravity if gravity is None else gravity
        ):
            return None
        step = time_step(sample.time, self._time, settings.hand.period)
        self._time = sample.time
        torque = np.zeros_like(self._target)
        if self._command == "off":
            return torque
        hand = self._model.update(inputs.position, inputs.velocity, inputs.gravity)
        if self._command == "gravcomp":
            return hand.gravity_torque.copy()
        if self._from_here:
            self._from_here = False
            self._target[:] = inputs.position
            self._end[:] = self._poses.get(self._command, inputs.position)
        approach(self._target, self._end, step)
        servo(
            self._target, inputs.position, inputs.velocity, hand.gravity_torque,
            settings.controller.joint_stiffness, settings.controller.joint_damping, torque,
        )  # fmt: skip
        return torque
