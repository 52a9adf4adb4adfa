"""The paper's nominal controller: moves a grasped object to a goal, heedless of any limit."""

import math

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.controllers.object_pid import add_pid_forces, squeeze_forces
from allegro_safe_grasp.controllers.turner import Turner, out_of_round
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.hand.rigid import add_pressing_torque
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.servo import servo
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.hand.virtual_frame import FEWEST_TIPS, virtual_frame
from allegro_safe_grasp.settings import Settings

_WAIT_FOR_ALL = 0.1  # s that the first squeeze goes on after three fingers touch, for the rest.
_GONE_AFTER = 0.25  # s with fewer than three contacts, after which the grasp and goal are over.

_ONLY_A_TURN = (0.002, 0.05)  # m and rad. A goal with less of anything else is one for the gait.
_NORMAL = np.array([1.0, 0.0, 0.0])
_LEAP = np.array([0.01, 0.2, 0.2, 0.2])  # m and rad: a goal that differs by more is a new one.
_CARRIED = np.array([2.0, 0.03])  # N and N m of the integral term that a new goal inherits.
_APPROACH = 4.0  # 1/s: the gait's speed for each rad left.
_CLOSE_ENOUGH = 0.01  # rad
_ROUND = 0.007  # m, of `out_of_round`. Encoder errors give up to 4 mm, and a box 10 mm or more.
_MOST_ROLL = 0.2  # rad that the fingertips turn with an object that is not round, with no steps.
_NOT_ROUND = (
    "the object is not round, so no finger can step safely, and it is only turned a little; "
    "use a ball or an upright cylinder"
)


class GraspController:
    """PID on the virtual frame, plus a squeeze and gravity compensation.

    Fingers outside the grasp keep their pose. Given a goal before there is a grasp, all fingers
    squeeze toward the middle of the tips. With `controller.regrasp`, a goal that is just a turn
    about the palm's normal is reached by a finger gait, the short way round, if the object is
    round.

    It can be copied with `copy.deepcopy`, and pickled.

    Args:
        settings: The gains are under `controller`.
        description: The hand. By default it is loaded from `settings`.
    """

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self.description = description or load_hand(settings)
        self.retune(settings)
        self._model = HandModel(self.description)
        gains = settings.controller
        self._gains = np.array([gains.kp, gains.ki, gains.kd], dtype=float)
        fingers = len(self.description.fingers)
        self._points, self._normals, self._forces = np.zeros((3, fingers, 3))
        self._everyone = np.ones(fingers, dtype=np.bool_)
        self._can_step = self.description.finger_names == tuple(FINGERS)
        self._home = np.zeros((4, 3))
        self._rest = np.zeros(len(self.description.joints))
        self._goal: Array | None = None
        self.reset()
        self._compile()

    def reset(self) -> None:
        """Forget the goal and the grasp. `step` returns None until the next goal."""
        self._time = math.nan
        self._spin: float | None = None
        self._inputs = Inputs(self.description)
        self._forget()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity)
        self._servo = servo_gains(settings, joints=len(self.description.joints))

    def set_goal(self, position: Array, rotation: Array) -> None:
        """Ask for a pose of the object, relative to its pose when it was grasped.

        Args:
            position: The shift, m, in palm axes.
            rotation: The turn, as a 3 by 3 rotation matrix in palm axes.
        """
        goal = np.zeros((4, 3))
        copy_into(goal[0], position, "the goal's position")
        copy_into(goal[1:], rotation, "the goal's rotation")
        if not usable(goal.ravel()):
            raise InputError("the goal is not finite")
        turn = goal[1:]
        if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-3) or np.linalg.det(turn) < 0:
            raise InputError("the goal's rotation is not a rotation matrix")
        if self._goal is not None and (np.abs(goal - self._goal).max(axis=1) > _LEAP).any():
            # What was wound up against a goal out of reach would hold the object there for long.
            most = _CARRIED / np.maximum(self._gains[1], 1e-9)
            np.clip(self._integral, -most[:, None], most[:, None], out=self._integral)
        self._goal = goal
        about = pin.log3(turn)
        just_a_turn = np.all(
            [np.linalg.norm(goal[0]), np.hypot(*about[1:])] < np.array(_ONLY_A_TURN)
        )
        self._angle, self._spin = float(about[0]) if just_a_turn else None, None

    def set_spin(self, speed: float) -> None:
        """Turn the object about the palm's normal at this speed (rad/s) until the next goal."""
        if not math.isfinite(speed):
            raise InputError("the turning speed is not finite")
        if not self._settings.controller.regrasp:
            raise InputError("turning without end needs controller.regrasp")
        self.set_goal(np.zeros(3), np.eye(3))
        self._spin = speed

    @property
    def turned(self) -> float:
        """How far the object has turned under the gait, by the contacts' motion, rad."""
        return self._turner.turned if self._turner else 0.0

    @property
    def stepping(self) -> bool:
        """Whether a finger is on its way to a new place."""
        return bool(self._turner and self._turner.stepping)

    @property
    def note(self) -> str:
        """Why the gait has stopped; empty if it has not."""
        return self._turner.note if self._turner else self._note

    def step(
        self, sample: JointSample, contacts: Contacts | None, gravity: Array | None = None
    ) -> Array | None:
        """Return the nominal torque, N m. It is None with no goal, or if the sample is not finite.

        Args:
            sample: The joint state.
            contacts: Where the fingertips touch; None if that is not known.
            gravity: In the palm frame, m/s^2. None uses `hand.gravity`.
        """
        inputs = self._inputs
        if not inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            return None
        step = time_step(sample.time, self._time, self._settings.hand.period)
        self._time = sample.time
        hand = self._model.update(inputs.position, inputs.velocity, inputs.gravity)
        touching = inputs.read_contacts(contacts)
        if touching is not None:
            self._follow_grasp(hand, touching, step)
        if self._goal is None:
            return None
        if self._grasping:
            self._note = ""
            if (torque := self._turn(hand, step)) is not None:
                return torque
            return self._manipulate(hand, self._rolling_goal(self._goal), step)
        self._squeezing = True
        squeeze = self._settings.controller.squeeze
        squeeze_forces(hand.tip_position, self._everyone, squeeze, self._forces)
        return self._press(hand, hand.tip_position, self._everyone, hand.gravity_torque.copy())

    def _forget(self) -> None:
        self._goal = None
        self._turner: Turner | None = None
        self._round: bool | None = None  # Known once all four tips have touched.
        self._note = ""
        # A finger that slips off stays in, and so presses back on.
        self._grasping: frozenset[int] = frozenset()
        self._used = ~self._everyone
        self._idle_joints = np.zeros(0, dtype=np.int64)
        self._integral = np.zeros((2, 3))
        self._squeezing = False
        self._timer = 0.0

    def _follow_grasp(self, hand: HandState, touching: frozenset[int], step: float) -> None:
        if len(touching) < FEWEST_TIPS:
            self._timer = self._timer + step if self._grasping else 0.0
            if self._timer > _GONE_AFTER * (4 if self._turner and touching else 1):
                self._forget()
        elif self._squeezing and len(touching) < len(self._used) and self._timer < _WAIT_FOR_ALL:
            self._timer += step
        else:
            self._squeezing, self._timer = False, 0.0
            if touching - self._grasping:
                self._add_fingers(hand)
                self._grasping |= touching

    def _add_fingers(self, hand: HandState) -> None:
        """More fingers make another virtual frame: move `home` so that the error stays the same."""
        shift, turn = np.zeros(3), np.eye(3)
        if self._grasping:
            origin, rotation = virtual_frame(hand.tip_position, self._used)
            shift, turn = origin - self._home[0], rotation @ self._home[1:].T
        self._used |= self._inputs.contacts.touching
        origin, rotation = virtual_frame(hand.tip_position, self._used)
        self._home[0], self._home[1:] = origin - shift, turn.T @ rotation
        self._idle_joints = np.flatnonzero(np.repeat(~self._used, np.diff(self._model.first_joint)))
        self._rest[:] = self._inputs.position

    def _turn(self, hand: HandState, step: float) -> Array | None:
        """The gait's torque, or None if this goal is not for the gait."""
        gains, turner = self._settings.controller, self._turner
        possible = gains.regrasp and self._can_step
        if possible and self._round is None and self._inputs.contacts.touching.all():
            self._round = out_of_round(hand.tip_position) < _ROUND
        if not possible or self._angle is None or self._round is False:
            if turner and turner.stepping:  # The finger lands first.
                return turner.step(0.0, 0.0, self._servo, step)
            if turner:
                origin, axes = virtual_frame(hand.tip_position, self._used)
                self._home[0], self._home[1:] = origin, pin.exp3(_NORMAL * -turner.turned) @ axes
                self._turner = None
            return None
        if turner is None:
            if np.count_nonzero(self._inputs.contacts.touching) < FEWEST_TIPS:
                return None
            turner = self._turner = Turner(
                self.description, self._inputs, hand, joint_model(self._settings)
            )
            turner.turned = float(
                pin.log3(virtual_frame(hand.tip_position, self._used)[1] @ self._home[1:].T)[0]
            )
        left = math.remainder(self._angle - turner.turned, math.tau)
        speed = _APPROACH * left if abs(left) > _CLOSE_ENOUGH else 0.0
        if self._spin is not None:
            speed, left = self._spin, math.inf
        return turner.step(
            min(max(speed, -gains.turn_speed), gains.turn_speed), left, self._servo, step
        )

    def _rolling_goal(self, goal: Array) -> Array:
        """The goal, but with a turn cut short if it needs steps that the object does not allow."""
        if self._round is not False or self._angle is None or not self._settings.controller.regrasp:
            return goal
        if abs(self._angle) <= _MOST_ROLL and not self._spin:
            return goal
        self._note = _NOT_ROUND
        angle = math.copysign(_MOST_ROLL, self._spin or self._angle)
        return np.vstack([goal[0], pin.exp3(angle * _NORMAL)])

    def _manipulate(self, hand: HandState, goal: Array, step: float) -> Array:
        inputs, gains = self._inputs, self._settings.controller
        place_contacts(
            hand.tip_position, hand.tip_rotation, self._model.radius, inputs.contacts.coordinates,
            self._points, self._normals,
        )  # fmt: skip
        squeeze_forces(self._points, self._used, gains.squeeze, self._forces)
        add_pid_forces(
            hand.tip_position, hand.tip_twist, self._points, self._used, goal, self._home,
            self._gains, gains.integral_limit, step, self._integral, self._forces,
        )  # fmt: skip
        torque = hand.gravity_torque.copy()
        if len(self._idle_joints):
            torque[self._idle_joints] = self._keep_pose(hand)[self._idle_joints]
        return self._press(hand, self._points, self._used, torque)

    def _keep_pose(self, hand: HandState) -> Array:
        inputs, torque = self._inputs, np.empty_like(self._rest)
        weight = hand.gravity_torque
        servo(self._rest, inputs.position, inputs.velocity, weight, *self._servo, torque)
        return torque

    def _press(self, hand: HandState, points: Array, used: Mask, torque: Array) -> Array:
        first_joint = self._model.first_joint
        add_pressing_torque(
            hand.jacobian, first_joint, hand.tip_position, points, used, self._forces, torque
        )
        return torque

    def _compile(self) -> None:
        """Run every kernel once, so that no real cycle waits for the compiler."""
        self.set_goal(np.zeros(3), np.eye(3))
        sample = JointSample(0.0, self._rest, self._rest, self._rest)
        self.step(sample, Contacts(self._everyone, self._inputs.contacts.coordinates))
        self._keep_pose(self._model.state)
        if self._can_step:
            turner = Turner(
                self.description, self._inputs, self._model.state, joint_model(self._settings)
            )
            turner.step(0.0, 0.0, self._servo, self._settings.hand.period)
        self.reset()
