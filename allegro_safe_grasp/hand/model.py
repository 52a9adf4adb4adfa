"""Kinematics and dynamics of a hand, on Pinocchio. Everything is in the palm frame, in SI units."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.vectors import add, cross, load, scale, store, sub


class HandState(NamedTuple):
    """The hand's terms at one (q, v), for `M a + bias = u - J' f`.

    Attributes:
        mass: M, armature included; one block a finger.
        bias: Coriolis, gravity and modelled damping torque.
        gravity_torque: The torque that holds the empty hand still.
        tip_position: Centre of each tip sphere, (fingers, 3).
        tip_rotation: Tip frame to palm frame, (fingers, 3, 3).
        jacobian: (joints, 6). Row j is the velocity of the centre, then the angular velocity, that
            unit speed of joint j gives the tip of its own finger.
        tip_twist: Velocity of the centre, then angular velocity, (fingers, 6).
        tip_drift: Rate of `tip_twist` at zero joint acceleration, (fingers, 6).
    """

    mass: Array
    bias: Array
    gravity_torque: Array
    tip_position: Array
    tip_rotation: Array
    jacobian: Array
    tip_twist: Array
    tip_drift: Array


class HandModel:
    """Evaluates a description. `update` refills one `state`: copy what must outlive the cycle."""

    def __init__(self, description: HandDescription) -> None:
        self.description = description
        self.first_joint = description.first_joint
        self.radius = np.array([finger.radius for finger in description.fingers])
        self._damping = np.array([joint.damping for joint in description.joints])
        self._model = _build(description)
        self._data = self._model.createData()
        joints, fingers = self._model.nv, len(description.fingers)
        # Looking a Pinocchio attribute up costs as much as the algorithm, so views are kept.
        self._gravity = self._model.gravity.linear
        self._views = (self._data.M, self._data.nle, self._data.g, self._data.J)
        self._last_joints = [self._data.oMi[int(end)] for end in self.first_joint[1:]]
        self._last_poses = np.zeros((fingers, 4, 4))
        self._tips = np.array([finger.tip for finger in description.fingers])
        self.state = HandState(
            mass=np.zeros((joints, joints)),
            bias=np.zeros(joints),
            gravity_torque=np.zeros(joints),
            tip_position=np.zeros((fingers, 3)),
            tip_rotation=np.zeros((fingers, 3, 3)),
            jacobian=np.zeros((joints, 6)),
            tip_twist=np.zeros((fingers, 6)),
            tip_drift=np.zeros((fingers, 6)),
        )

    def update(self, position: Array, velocity: Array, gravity: Array) -> HandState:
        """Evaluate at joint angles (rad) and speeds (rad/s), under `gravity` (m/s^2)."""
        self._gravity[:] = gravity
        pin.computeAllTerms(self._model, self._data, position, velocity)
        for finger, pose in enumerate(self._last_joints):
            self._last_poses[finger] = pose.homogeneous
        _fill(
            *self._views, self._last_poses, self._tips, self.first_joint, self._damping, velocity,
            *self.state,
        )  # fmt: skip
        return self.state


def _build(description: HandDescription) -> pin.Model:
    """Joints are added one by one because Pinocchio's URDF loader sorts fingers by name."""
    model = pin.Model()
    for finger in description.fingers:
        parent = 0
        for joint in finger.joints:
            kind = pin.JointModelRevoluteUnaligned(*map(float, joint.axis))
            parent = model.addJoint(parent, kind, pin.SE3(joint.origin), joint.name)
            body = pin.Inertia(joint.mass, joint.centre_of_mass, joint.inertia)
            model.appendBodyToJoint(parent, body, pin.SE3.Identity())
    model.armature = np.array([joint.armature for joint in description.joints])
    return model


@compiled
def _fill(
    upper_mass: Array, nonlinear: Array, weight: Array, screws: Array, last_poses: Array,
    tips: Array, first_joint: Indices, damping: Array, velocity: Array,
    mass: Array, bias: Array, gravity_torque: Array, tip_position: Array, tip_rotation: Array,
    jacobian: Array, tip_twist: Array, tip_drift: Array,
) -> None:  # fmt: skip
    for finger in range(len(tips)):
        start, end = first_joint[finger], first_joint[finger + 1]
        _place_tip(last_poses[finger], tips[finger], tip_position[finger], tip_rotation[finger])
        for i in range(start, end):
            bias[i] = nonlinear[i] + damping[i] * velocity[i]
            gravity_torque[i] = weight[i]
            for j in range(i, end):
                mass[i, j] = mass[j, i] = upper_mass[i, j]
        _move_tip(
            screws, velocity, start, end, tip_position[finger],
            jacobian, tip_twist[finger], tip_drift[finger],
        )  # fmt: skip


@compiled
def _place_tip(last: Array, tip: Array, position: Array, rotation: Array) -> None:
    for i in range(3):
        for j in range(4):
            entry = last[i, 0] * tip[0, j] + last[i, 1] * tip[1, j] + last[i, 2] * tip[2, j]
            if j < 3:
                rotation[i, j] = entry
            else:
                position[i] = entry + last[i, 3]


@compiled
def _move_tip(
    screws: Array, velocity: Array, start: int, end: int, position: Array,
    jacobian: Array, twist: Array, drift: Array,
) -> None:  # fmt: skip
    """Move Pinocchio's joint screws from the palm's origin to the tip, and sum along the finger."""
    linear = angular = linear_drift = angular_drift = (0.0, 0.0, 0.0)
    for j in range(start, end):
        axis = load(screws[3:, j])
        lever = sub(load(screws[:3, j]), cross(load(position), axis))
        store(jacobian[j], lever)
        store(jacobian[j, 3:], axis)
        v, w = scale(velocity[j], lever), scale(velocity[j], axis)
        # Each screw is carried along by the joints before it.
        linear_drift = add(linear_drift, add(cross(angular, v), cross(linear, w)))
        angular_drift = add(angular_drift, cross(angular, w))
        linear, angular = add(linear, v), add(angular, w)
    store(twist, linear)
    store(twist[3:], angular)
    store(drift, add(linear_drift, cross(angular, linear)))
    store(drift[3:], angular_drift)
