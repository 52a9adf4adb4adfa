"""The safety filter inside a user's own MuJoCo model."""

import dataclasses
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allegro_safe_grasp.api.interface import SettingsLike, script_settings
from allegro_safe_grasp.api.lockstep import LockstepHand
from allegro_safe_grasp.api.status import HandStatus
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable
from allegro_safe_grasp.hand.joint_model import joint_model, stock_joint_model
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.user_joints import UserJoints, check_simulation
from allegro_safe_grasp.sim.user_model import read_hand

_NO_ROTOR = 0.1  # Of a real rotor's inertia. A model with less has left the motor out.
_MOST_DAMPING = 100.0  # 1/s, per rotor inertia. The most on a measured hand is half of this.

_log = logging.getLogger(__name__)


def attach_filter(
    model: Any,
    data: Any,
    settings: SettingsLike = None,
    *,
    protection: str | None = None,
    record: str | Path | None = None,
) -> "MujocoHand":
    """Put the safety filter between the actuators and the joints of your own MuJoCo model.

    Go on writing `data.ctrl` as before, and call the result's `step()` instead of `mj_step`.

    The hand's joints are found by their names. The masses, joint limits, fingertips, rotor inertia,
    damping, dry friction and the direction of gravity are read from the model. The torque limits
    are those of the real hand. The model's actuators are switched off until you call `close()`.
    Until then, a joint that has no rotor inertia (`armature`) also gets that of the real hand,
    unless you give the setting `model.rotor_inertia`.

    Args:
        model: A `mujoco.MjModel` with an Allegro Hand. It may also have an arm and objects.
        data: The `mujoco.MjData` of that model.
        settings: A `Settings`, a dictionary of settings, or the name of a configuration file. A
            setting that you give is used instead of the value in the model.
        protection: "catch" or "strict". It is "catch" unless this or `settings` says otherwise.
        record: A new folder for a bag of every control cycle.

    Returns:
        The hand. It also takes all the commands of a `Hand`.

    Raises:
        InputError: The model has no Allegro Hand, or has an actuator that is not supported.
    """
    check_simulation(model, data)
    settings = script_settings(settings, protection)
    hand = read_hand(model, load_hand(settings))
    joints = UserJoints(model, data, hand)
    if "model.rotor_inertia" not in settings.given:
        _add_missing_rotors(joints, settings)
    timestep = float(model.opt.timestep)
    substeps = max(math.floor(settings.hand.period / timestep + 1e-6), 1)
    measured = {
        "model.rotor_inertia": joints.rotor_inertia.tolist(),
        "model.damping": joints.damping.tolist(),
        "model.friction": model.dof_frictionloss[joints.dofs].tolist(),
        "model.delay": 0.0,
        "driver.speed_lag": 0.0,
    }
    if joints.stiffness.all():
        measured["controller.joint_stiffness"] = joints.stiffness.tolist()
    changes = {key: value for key, value in measured.items() if key not in settings.given}
    settings = settings.replace(changes | {"hand.period": substeps * timestep})
    return MujocoHand(settings, _with_rotors(hand.description, settings), joints, data, record)


class MujocoHand(LockstepHand):
    """The hand in your own MuJoCo model, as `attach_filter` returns it.

    It follows `data.ctrl`. A command such as `set_targets` or `grasp` takes over until you next
    change `data.ctrl`. When you set `data.time`, as `mj_resetData` does, the filter starts afresh.
    """

    def __init__(
        self, settings: Settings, description: HandDescription, joints: UserJoints, data: Any,
        record: str | Path | None,
    ) -> None:  # fmt: skip
        super().__init__(settings, description)
        self._joints, self._data = joints, data
        self._physics_time = math.nan  # What `data.time` was after our last step.
        self._ignored_controls: bytes | None = None  # Those from before the last command.
        self._record(record)
        joints.take_over()
        self._on_close.callback(joints.restore)

    @property
    def state(self) -> HandStatus:
        self._notice_restart()
        return super().state

    def step(self, steps: int = 1) -> None:
        """Advance the simulation, as `mujoco.mj_step(model, data, steps)` would.

        Args:
            steps: The number of physics steps. The filter runs at its own period in between.
        """
        self._check_open()
        self._notice_restart()
        if not usable(self._joints.controls()):
            raise InputError("data.ctrl must be finite for the hand's actuators")
        for _ in range(steps):
            self._advance()

    def set_gravity(self, gravity: ArrayLike) -> None:
        """Raise `InputError`, because gravity is read from the model in every cycle.

        Args:
            gravity: It is not used.
        """
        raise InputError("gravity comes from the MuJoCo model; change model.opt.gravity instead")

    def _advance(self) -> None:
        self._joints.step(self._torque)
        if self._data.time < self._physics_time:
            raise InputError("the MuJoCo simulation became unstable, and MuJoCo has reset it")
        self._physics_time = self._data.time
        if self._physics_time - self._time > self.settings.hand.period - 1e-7:
            self._control()

    def _control(self) -> None:
        joints = self._joints
        if not self._stopped and joints.controls().tobytes() != self._ignored_controls:
            self._ignored_controls = None
            if usable(torque := joints.actuator_torque()):
                self._stack.set_torques(torque)
        self._stack.set_gravity(joints.gravity())
        self._answer(
            JointSample(self._data.time, joints.position(), joints.velocity(), self._torque)
        )

    def _call(self, method: str, *arguments: Any) -> None:
        super()._call(method, *arguments)
        if method != "request" or arguments[0] in ("grasp", "release"):
            self._ignored_controls = self._joints.controls().tobytes()

    def _now(self) -> float:
        self._notice_restart()
        return self._time

    def _notice_restart(self) -> None:
        if self._data.time != self._physics_time and not self._closed:
            self._physics_time, self._ignored_controls = self._data.time, None
            self._stack.reset()
            self._torque = np.zeros_like(self._torque)
            self._joints.update()
            self._control()


def _add_missing_rotors(joints: UserJoints, settings: Settings) -> None:
    """The filter brakes a joint in proportion to its inertia, so it cannot brake a bare link."""
    real = stock_joint_model(settings).rotor_inertia
    if (missing := joints.rotor_inertia < _NO_ROTOR * real).any():
        joints.rotor_inertia[missing] = real[missing]
        _log.warning(
            "%d joints of this model have no rotor inertia, so they get the real hand's while the "
            "filter is attached. To choose it yourself, set `armature` (about %g) in the model.",
            missing.sum(), np.median(real),
        )  # fmt: skip
    if (joints.damping > _MOST_DAMPING * joints.rotor_inertia).any():
        _log.warning(
            "This model's joints have a damping of up to %g N m s/rad, far more than a real "
            "hand's. Strict protection may drop objects; use 0.1 or less.", joints.damping.max(),
        )  # fmt: skip


def _with_rotors(hand: HandDescription, settings: Settings) -> HandDescription:
    """The same hand, with the rotor inertia of the settings."""
    rotors = iter(joint_model(settings).rotor_inertia.tolist())
    fingers = tuple(
        dataclasses.replace(
            finger,
            joints=tuple(
                dataclasses.replace(each, armature=next(rotors)) for each in finger.joints
            ),
        )
        for finger in hand.fingers
    )
    return dataclasses.replace(hand, fingers=fingers)
