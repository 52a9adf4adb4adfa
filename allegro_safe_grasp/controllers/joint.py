"""Joint positions, torques and the vendor's named commands, as nominal torque."""

import functools
import logging
import math
from collections import deque

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.guards.gains import gains_warning
from allegro_safe_grasp.hand import postures
from allegro_safe_grasp.hand.actuation import counts_per_torque
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.servo import approach, servo
from allegro_safe_grasp.settings import Settings

_POSES = ("home", "ready", "grasp_3", "grasp_4", "pinch_it", "pinch_mt", "envelop")
_MODES = ("gravcomp", "on", "off", "pdControl", "save")
COMMANDS = (*_POSES, *_MODES)
_DELIBERATE = ("off", "gravcomp", "home", "ready")
_WITHOUT_TARGET = (None, "off", "on", "gravcomp")
_ENVELOP_TORQUE = 0.15  # N m a joint at strength 1: within the vendor's limits on every hand.
_LONGEST_PIPELINE = 5  # Samples from a nominal torque until a joint state shows it as its effort.


class JointController:
    """PD control with gravity compensation, for joint targets, torques and named commands.

    The last command is followed until the next one comes, so commands may come at any rate. All
    arrays have one value for each joint, in the order of the description.

    Args:
        settings: Give the gains, and the default direction of gravity.
        description: The hand. By default it is loaded from `settings`.
    """

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self.description = description = description or load_hand(settings)
        self._model = HandModel(description)
        self._inputs = Inputs(description)
        # The servo follows `_target`, which moves gently to `_end`.
        self._target, self._end, self._feedforward, self._aim, self._load, self._output = (
            np.zeros(len(description.joints)) for _ in range(6)
        )
        self._approach = bind(approach, self._target, self._end, floats=1)
        self.retune(settings)
        self._poses = _named_poses(description)
        self.reset()
        self.command("save")  # Compiles now, not in a real cycle.
        self.step(JointSample(0.0, *np.zeros((3, len(self._end)))))
        usable(self._target)
        self.reset()

    def reset(self) -> None:
        """Forget every command. `step` returns None until the next one."""
        self._target[:] = self._end[:] = self._feedforward[:] = 0.0
        self._torque = np.zeros_like(self._target)
        self._command: str | None = None
        self._from_here = False
        self._envelop_strength = 1.0
        self._time = math.nan
        self._last_gravity = self._gravity.copy()

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity)
        self._gains = servo_gains(settings, joints=len(self.description.joints))
        state = self._inputs.position, self._inputs.velocity
        self._run_servo = bind(servo, self._aim, *state, self._load, *self._gains, self._output)
        if warning := gains_warning(settings, len(self.description.joints)):
            _warn_once(warning)

    @property
    def deliberate(self) -> bool:
        """Whether the last command is `off`, `gravcomp`, `home` or `ready`.

        These are explicit wishes to let go. Pass this to `SafetyFilter.step`, so that the catch
        does not delay them.
        """
        return self._command in _DELIBERATE

    @property
    def target(self) -> Array | None:
        """The angles that the servo follows now, rad. None if it follows none, or not yet."""
        if self._command in _WITHOUT_TARGET or self._from_here:
            return None
        return self._limited_target().copy()

    def set_target(
        self, position: Array, feedforward: Array | None = None, *, velocity: Array | None = None
    ) -> None:
        """Servo the joints to a pose. After an `InputError`, the earlier command is still followed.

        Args:
            position: Joint angles, rad.
            feedforward: Joint torques that are added to the servo's, N m. None adds nothing.
            velocity: The speed of a target that moves, rad/s. The servo then does not brake it.
        """
        position, extra = self._checked(position, "the joint target"), np.zeros_like(self._target)
        if feedforward is not None:
            extra += self._checked(feedforward, "the feed-forward torque")
        if velocity is not None:
            extra += self._gains.damping * self._checked(velocity, "the target's speed")
        self._feedforward = extra
        self._target[:] = self._end[:] = position
        self._command, self._from_here = "pdControl", False

    def set_torque(self, torque: Array) -> None:
        """Joint torques, N m, passed on as they are: gravity is not added."""
        self._torque = self._checked(torque, "the joint torque")
        self._command = "on"

    def set_envelop_strength(self, strength: float) -> None:
        """How hard `envelop` presses, from 0 up; it starts at 1."""
        if not 0.0 <= strength < math.inf:
            raise InputError(f"the envelop strength must be 0 or more, not {strength:.3g}")
        self._envelop_strength = strength

    def command(self, name: str) -> None:
        """One of `COMMANDS`. Poses are approached gently.

        `save` keeps the present pose, and so does `pdControl` unless a target already stands.
        `on` goes back to the last torque that was set.
        """
        known = (*self._poses, *_MODES)
        if name not in known:
            raise InputError(f"unknown command {name[:40]!r}; use one of {', '.join(known)}")
        if name != "pdControl" or self._command not in ("pdControl", "save"):
            self._command, self._from_here = name, True
            self._feedforward[:] = 0.0

    def step(self, sample: JointSample, gravity: Array | None = None) -> Array | None:
        """Compute the nominal torque for one sample.

        Args:
            sample: The joint state.
            gravity: In the palm frame, m/s^2. None uses `hand.gravity`.

        Returns:
            Joint torques, N m. None before any command, or for a sample that is not finite.
        """
        inputs = self._inputs
        if self._command is None or not inputs.read_sample(
            sample, self._gravity if gravity is None else gravity
        ):
            return None
        step = time_step(sample.time, self._time, self._settings.hand.period)
        self._time, self._last_gravity[:] = sample.time, inputs.gravity
        if self._command == "off":
            return np.zeros_like(self._target)
        if self._command == "on":
            return self._torque.copy()
        load = self._model.gravity_torque(inputs.position, inputs.gravity)
        if self._command == "gravcomp":
            return load
        if self._from_here:
            self._from_here = False
            self._target[:] = inputs.position
            self._end[:] = self._poses.get(self._command, inputs.position)
        self._approach(step)
        return self._servo(self._limited_target(), load)

    def applied_targets(self, sample: JointSample, applied_torque: Array) -> Array | None:
        """The targets that would have given the torque that was really applied.

        They equal the commanded targets while the filter changes nothing and no torque is clamped.
        A policy that adds its action to its last target should start from these, or its target
        runs away while the hand is held back.

        Args:
            sample: The joint state that was given to `step`.
            applied_torque: What the filter made of that step's torque, N m.

        Returns:
            Joint angles, rad. None if no target is followed (before any command, and under `off`,
            `gravcomp` or a torque), or if an argument is not finite.
        """
        inputs, applied = self._inputs, np.empty_like(self._target)
        copy_into(applied, applied_torque, "the applied torque")
        readable = inputs.read_sample(sample, self._last_gravity) and usable(applied)
        if not readable or self._command in _WITHOUT_TARGET:
            return None
        load = self._model.gravity_torque(inputs.position, inputs.gravity)
        without_spring = self._servo(inputs.position, load)
        return inputs.position + (applied - without_spring) / self._gains.stiffness

    def _limited_target(self) -> Array:
        if self._command != "envelop":
            return self._target
        # A joint that meets the object presses only so hard.
        stretch = self._envelop_strength * _ENVELOP_TORQUE / self._gains.stiffness
        return self._target.clip(self._inputs.position - stretch, self._inputs.position + stretch)

    def _servo(self, target: Array, load: Array) -> Array:
        self._aim[:] = target
        np.add(load, self._feedforward, self._load)
        self._run_servo()
        return self._output.copy()

    def _checked(self, values: Array, what: str) -> Array:
        copy = np.empty_like(self._target)
        copy_into(copy, values, what)
        if not usable(copy):
            raise InputError(f"{what} is not finite")
        return copy


class AppliedTargets:
    """`JointController.applied_targets` for a loop that sees only the `effort` of joint states.

    That effort answers a nominal torque of a few samples ago, and is rounded to the wire's counts.
    Neither may show in the result, or a policy that starts from it would drift.

    Args:
        controller: The one whose steps are given to `add`.
        settings: Give the size of a count.
    """

    def __init__(self, controller: JointController, settings: Settings) -> None:
        self._controller, self._count = controller, 1.001 / counts_per_torque(settings)
        self._steps: deque[tuple[JointSample, Array]] = deque(maxlen=_LONGEST_PIPELINE)

    def add(self, sample: JointSample, nominal: Array | None) -> None:
        """Note a step of the controller: its sample and its torque, N m. Neither is copied."""
        if nominal is None:
            self._steps.clear()
        else:
            self._steps.appendleft((sample, nominal))

    def targets(self) -> Array | None:
        """The targets that explain the newest sample's effort, rad; None if none are followed."""
        if len(self._steps) < _LONGEST_PIPELINE:
            return None
        effort = self._steps[0][0].effort
        # The filter changes a torque as little as it can, so it was given the nearest one.
        distances = np.abs(np.array([nominal for _, nominal in self._steps]) - effort).sum(axis=1)
        sample, nominal = self._steps[int(distances.argmin())]
        applied = np.where(np.abs(effort - nominal) <= self._count, nominal, effort)
        return self._controller.applied_targets(sample, applied)


@functools.cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def _pressed(path: Array) -> Array:
    """Half a step past a pinch's end: the servo then presses, even on a sheet of paper."""
    return path[-1] + (path[-1] - path[-2]) / 2


def _named_poses(description: HandDescription) -> dict[str, Array]:
    """The joint angles of each of `_POSES`, rad; none for a hand that is not an Allegro."""
    four, three = (postures.closing_path(description, fingers) for fingers in (4, 3))
    index, middle = (postures.pinch_path(description, name) for name in ("index", "middle"))
    if four is None or three is None or index is None or middle is None:
        return {}
    return {
        "home": postures.home_pose(description),
        "ready": four[0],
        "grasp_3": three[-1],
        "grasp_4": four[-1],
        "pinch_it": _pressed(index),
        "pinch_mt": _pressed(middle),
        "envelop": postures.fist_pose(description),
    }
