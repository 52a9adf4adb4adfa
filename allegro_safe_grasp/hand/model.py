"""Kinematics and dynamics of a hand, on Pinocchio. Everything is in the palm frame, in SI units."""

import math
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.vectors import add, compose, cross, dot, load, scale, store, sub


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
        link_position, link_rotation: The frame that each joint moves; (joints, 3), (joints, 3, 3).
    """

    mass: Array
    bias: Array
    gravity_torque: Array
    tip_position: Array
    tip_rotation: Array
    jacobian: Array
    tip_twist: Array
    tip_drift: Array
    link_position: Array
    link_rotation: Array


class _Chains(NamedTuple):
    """The description as arrays."""

    first_joint: Indices
    origin: Array
    axis: Array
    tip: Array
    armature: Array
    damping: Array
    palm: Array


class HandModel:
    """Computes a hand's kinematics and dynamics.

    Each `update` overwrites the same `state`. Copy the arrays that you want to keep.

    Args:
        description: The hand, from `load_hand`.

    Attributes:
        position, velocity: Those of the last update.
    """

    def __init__(self, description: HandDescription) -> None:
        self.description = description
        self.first_joint = description.first_joint
        self.radius = np.array([finger.radius for finger in description.fingers])
        joints, fingers = len(description.joints), len(description.fingers)
        self.position, self.velocity = np.zeros((2, joints))
        self.state = HandState(
            mass=np.zeros((joints, joints)),
            bias=np.zeros(joints),
            gravity_torque=np.zeros(joints),
            tip_position=np.zeros((fingers, 3)),
            tip_rotation=np.zeros((fingers, 3, 3)),
            jacobian=np.zeros((joints, 6)),
            tip_twist=np.zeros((fingers, 6)),
            tip_drift=np.zeros((fingers, 6)),
            link_position=np.zeros((joints, 3)),
            link_rotation=np.zeros((joints, 3, 3)),
        )
        self._connect()

    def __getstate__(self) -> dict[str, Any]:
        """For copies and pickles. Views of Pinocchio's memory cannot be copied with it."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()

    def _connect(self) -> None:
        """Build Pinocchio's model, and bind its results to `state`."""
        description = self.description
        self._model = _build(description)
        self._data = data = self._model.createData()
        chains = _Chains(
            self.first_joint,
            np.array([joint.origin for joint in description.joints], float),
            np.array([joint.axis for joint in description.joints], float),
            np.array([finger.tip for finger in description.fingers], float),
            np.array([joint.armature for joint in description.joints], float),
            np.array([joint.damping for joint in description.joints], float),
            np.eye(4),
        )
        # Looking a Pinocchio attribute up costs as much as the algorithm, so views are kept.
        self._gravity = self._model.gravity.linear
        self._fill = bind(
            _fill, self.state, chains, data.M, data.nle, data.g, self.position, self.velocity
        )

    def update(self, position: Array, velocity: Array, gravity: Array) -> HandState:
        """Compute `state` for one joint state, and return it.

        Args:
            position: Joint angles, rad.
            velocity: Joint speeds, rad/s.
            gravity: In the palm frame, m/s^2.
        """
        self.position[:] = position
        self.velocity[:] = velocity
        self._gravity[:] = gravity
        pin.computeAllTerms(self._model, self._data, self.position, self.velocity)
        self._fill()
        return self.state

    def gravity_torque(self, position: Array, gravity: Array) -> Array:
        """Return the torque that holds the empty hand still, N m. `state` is left as it is.

        This takes a fraction of the time of `update`.

        Args:
            position: Joint angles, rad.
            gravity: In the palm frame, m/s^2.
        """
        self._gravity[:] = gravity
        return pin.computeGeneralizedGravity(self._model, self._data, np.asarray(position, float))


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
    return model


@kernel
def _fill(
    hand: HandState, chains: _Chains, upper_mass: Array, nonlinear: Array, weight: Array,
    position: Array, velocity: Array,
) -> None:  # fmt: skip
    for finger in range(len(chains.tip)):
        start, end = chains.first_joint[finger], chains.first_joint[finger + 1]
        for i in range(start, end):
            hand.bias[i] = nonlinear[i] + chains.damping[i] * velocity[i]
            hand.gravity_torque[i] = weight[i]
            for j in range(i, end):
                hand.mass[i, j] = hand.mass[j, i] = upper_mass[i, j]
            hand.mass[i, i] += chains.armature[i]  # Pinocchio 2 would ignore it.
        _place_finger(hand, chains, position, finger)
        _move_tip(hand, velocity, finger, start, end)


@kernel
def _place_finger(hand: HandState, chains: _Chains, position: Array, finger: int) -> None:
    """Fill its frames and its Jacobian. Fetching Pinocchio's one by one takes ten times as long."""
    start, end = chains.first_joint[finger], chains.first_joint[finger + 1]
    origin, rotation = chains.palm[3, :3], chains.palm[:3, :3]
    for j in range(start, end):
        compose(origin, rotation, chains.origin[j], hand.link_position[j], hand.link_rotation[j])
        origin, rotation = hand.link_position[j], hand.link_rotation[j]
        axis, cos, sin = load(chains.axis[j]), math.cos(position[j]), math.sin(position[j])
        for k in range(3):  # Rodrigues' formula, row by row.
            row = load(rotation[k])
            hand.jacobian[j, 3 + k] = along = dot(row, axis)
            turned = add(scale(cos, row), scale(sin, cross(row, axis)))
            store(rotation[k], add(turned, scale((1.0 - cos) * along, axis)))
    tip = hand.tip_position[finger]
    compose(origin, rotation, chains.tip[finger], tip, hand.tip_rotation[finger])
    for j in range(start, end):
        lever = sub(load(tip), load(hand.link_position[j]))
        store(hand.jacobian[j], cross(load(hand.jacobian[j, 3:]), lever))


@kernel
def _move_tip(hand: HandState, velocity: Array, finger: int, start: int, end: int) -> None:
    linear = angular = linear_drift = angular_drift = (0.0, 0.0, 0.0)
    for j in range(start, end):
        v = scale(velocity[j], load(hand.jacobian[j]))
        w = scale(velocity[j], load(hand.jacobian[j, 3:]))
        # Each joint's screw is carried along by the joints before it.
        linear_drift = add(linear_drift, add(cross(angular, v), cross(linear, w)))
        angular_drift = add(angular_drift, cross(angular, w))
        linear, angular = add(linear, v), add(angular, w)
    store(hand.tip_twist[finger], linear)
    store(hand.tip_twist[finger, 3:], angular)
    store(hand.tip_drift[finger], add(linear_drift, cross(angular, linear)))
    store(hand.tip_drift[finger, 3:], angular_drift)
