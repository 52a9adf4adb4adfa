"""Measures and drives the hand's joints in a user's own MuJoCo simulation."""

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.user_model import ModelHand


class UserJoints:
    """Takes over from the actuators of the hand's joints, until `restore`.

    Those actuators no longer act on the model. `actuator_torque` says what they would have done.
    Their damping becomes the joints' own, so that MuJoCo still integrates it implicitly.

    Args:
        model: The user's model.
        data: Its state.
        hand: The hand in it.

    Attributes:
        dofs: The degree of freedom of each joint, in CAN order.
        rotor_inertia: What each joint has from `take_over` on, kg m^2. It may be changed before.
    """

    def __init__(self, model: mujoco.MjModel, data: mujoco.MjData, hand: ModelHand) -> None:
        self._model, self._data, self._hand = model, data, hand
        self.dofs, self._angles = model.jnt_dofadr[hand.joints], model.jnt_qposadr[hand.joints]
        on_joint = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
        matches = on_joint[:, None] & (model.actuator_trnid[:, :1] == hand.joints)
        self._actuators, self._driven = np.nonzero(matches)  # With the joint of each.
        ours = self._actuators
        for actuator in ours.tolist():
            _check_actuator(model, actuator)
        self._gain, self._bias = model.actuator_gainprm[ours], model.actuator_biasprm[ours]
        self._gear, self._damping = model.actuator_gear[ours, 0], model.dof_damping[self.dofs]
        has_bias = model.actuator_biastype[ours] == int(mujoco.mjtBias.mjBIAS_AFFINE)
        self._offset, self._spring, damper = has_bias * self._bias[:, :3].T
        self._control_range = _bounds(model.actuator_ctrllimited, model.actuator_ctrlrange)[:, ours]
        self._force_range = _bounds(model.actuator_forcelimited, model.actuator_forcerange)[:, ours]
        self._torque_range = _bounds(model.jnt_actfrclimited, model.jnt_actfrcrange)[:, hand.joints]
        self._armature, self.rotor_inertia = (model.dof_armature[self.dofs] for _ in range(2))
        self.damping = self._damping - self._per_joint(self._gear * damper)
        self.stiffness = -self._per_joint(self._gear * self._spring)

    def take_over(self) -> None:
        """Switch the actuators off."""
        model = self._model
        model.actuator_gainprm[self._actuators] = model.actuator_biasprm[self._actuators] = 0.0
        model.dof_damping[self.dofs] = self.damping
        self._set_armature(self.rotor_inertia)

    def restore(self) -> None:
        """Give the joints back to their actuators."""
        model, ours = self._model, self._actuators
        model.actuator_gainprm[ours], model.actuator_biasprm[ours] = self._gain, self._bias
        model.dof_damping[self.dofs], self._data.qfrc_applied[self.dofs] = self._damping, 0.0
        self._set_armature(self._armature)

    def controls(self) -> Array:
        """A copy of the entries of `data.ctrl` that belong to the hand."""
        return self._data.ctrl[self._actuators]

    def actuator_torque(self) -> Array:
        """What the actuators and the model's `gravcomp` would apply to each joint now, N m."""
        length = self._gear * self.position()[self._driven]
        force = self._gain[:, 0] * self.controls().clip(*self._control_range)
        force = (force + self._offset + self._spring * length).clip(*self._force_range)
        torque = self._per_joint(force).clip(*self._torque_range)
        return torque + self._data.qfrc_gravcomp[self.dofs]

    def position(self) -> Array:
        """A copy of the joint angles, rad."""
        return self._data.qpos[self._angles]

    def velocity(self) -> Array:
        """A copy of the joint speeds, rad/s."""
        return self._data.qvel[self.dofs]

    def gravity(self) -> Array:
        """In the palm frame, m/s^2."""
        body_axes = self._data.xmat[self._hand.palm_body].reshape(3, 3)
        return self._model.opt.gravity @ body_axes @ self._hand.palm_axes

    def update(self) -> None:
        """Compute the poses and forces of a state that the user has just set."""
        mujoco.mj_forward(self._model, self._data)

    def step(self, torque: Array) -> None:
        """Take one physics step, in which this is all the torque that drives the joints, N m."""
        self._data.qfrc_applied[self.dofs] = torque - self._data.qfrc_gravcomp[self.dofs]
        mujoco.mj_step(self._model, self._data)

    def _set_armature(self, armature: Array) -> None:
        model = self._model
        if (model.dof_armature[self.dofs] != armature).any():
            model.dof_armature[self.dofs] = armature
            mujoco.mj_setConst(model, mujoco.MjData(model))  # Contacts are scaled by the inertia.

    def _per_joint(self, forces: Array) -> Array:
        """The joint torques that come from one force for each actuator."""
        return np.bincount(self._driven, self._gear * forces, len(self.dofs)).astype(float)


def check_simulation(model: object, data: object) -> None:
    """Raise `InputError` unless these are a MuJoCo model and a state of that model."""
    if not (isinstance(model, mujoco.MjModel) and isinstance(data, mujoco.MjData)):
        raise InputError("give a mujoco.MjModel first, and then its mujoco.MjData")
    if (len(data.qpos), len(data.ctrl), len(data.xpos)) != (model.nq, model.nu, model.nbody):
        raise InputError("this MjData was made for another model")


def _check_actuator(model: mujoco.MjModel, actuator: int) -> None:
    if (
        model.actuator_dyntype[actuator] != mujoco.mjtDyn.mjDYN_NONE
        or model.actuator_gaintype[actuator] != mujoco.mjtGain.mjGAIN_FIXED
        or model.actuator_biastype[actuator] > int(mujoco.mjtBias.mjBIAS_AFFINE)
    ):
        name = model.actuator(actuator).name or f"number {actuator}"
        raise InputError(
            f"actuator {name} has dynamics or a gain that varies; drive the hand's joints with "
            "motor, position or velocity actuators that have no time constant, or with none"
        )
    if not (model.actuator_gainprm[actuator].any() or model.actuator_biasprm[actuator].any()):
        raise InputError(
            "the hand's actuators have no gain. If a filter is already attached to this model, "
            "close that one first, or give each filter its own copy of the model"
        )


def _bounds(limited: Array, ranges: Array) -> Array:
    """The lower bounds and the upper bounds, which are infinite where there is no limit."""
    return np.where(limited.astype(bool), ranges.T, [[-np.inf], [np.inf]])
