"""Moves an empty hand of unknown dynamics along a path, softly, and watches for trouble."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.identify.fit import Trouble
from allegro_safe_grasp.identify.learner import Learner
from allegro_safe_grasp.settings import Settings

Step: TypeAlias = Callable[[Array], JointSample]
"""Sends a torque (N m, CAN order) in answer to the last sample, and returns the next sample."""

_MOST_TORQUE = 0.16  # N m beside gravity's. At a fingertip that is 1.2 N or more.
# Gains grow with the inertia found, as far as they stay stable with 25 ms of lag.
_STIFFNESS = (350.0, 0.6, 1.5)  # For 1 kg m^2, least, most; N m/rad.
_DAMPING = (20.0, 0.02, 0.2)  # Likewise; N m s/rad.
_INTEGRAL = 1.0  # 1/s
_MOST_LOADED = 0.3  # N m, in place of `_MOST_TORQUE` while a weight is carried.
_HARD = 0.13  # N m: more than friction and an error in gravity together.
_SURPRISE = 0.04  # N m beside the joint's friction, which is unknown while it stands still.
_STILL, _RUNNING = 0.15, 1.0  # rad/s
_SLUGGISH = 2.0  # rad/s^2; a hard push gives the heaviest joint twice this.
_PATIENCE = 0.09  # s for which a sign of trouble must last.
_OBEYED = 0.002  # J of work; a motor that has done this much turns the right way.
_TRAVEL = 0.04  # rad; more than backlash and noise.


class Obstructed(SafeGraspError):
    """A finger met something.

    Attributes:
        joint: The one that felt it, in CAN order.
    """

    def __init__(self, joint: int) -> None:
        super().__init__(
            f"{joint_label(joint)} hit something, so the motion was ended; clear the space around "
            "the fingers, and check hand.gravity, the joint's zero and its backlash"
        )
        self.joint = joint


def joint_label(joint: int) -> str:
    """As in "middle joint 1"."""
    return f"{FINGERS[joint // 4]} joint {joint % 4}"


class Steering:
    """A soft servo that learns as it goes. A joint that is stuck or reversed is left limp.

    Attributes:
        sample: The newest.
        broken: The joints left limp, and why.
        wary: Whether enough has been learned to stop at a light touch, and not only a hard one.
        loaded: Whether a load is expected. The servo then pushes harder, and watches for nothing.
    """

    def __init__(self, step: Step, hand: HandModel, settings: Settings) -> None:
        self.hand, self.period = hand, settings.hand.period
        self.broken: dict[int, Trouble] = {}
        self.wary = self.loaded = False
        self._step, self._gravity = step, np.array(settings.hand.gravity)
        self._limits = torque_limits(settings)
        self.sample = step(np.zeros(len(self._limits)))
        self._start = self.sample.position
        self.learner = Learner(self._start, self.period)
        self._weight, self._integral = np.zeros((2, len(self._start)))
        self._doubt, self._travel, self._work = np.zeros((3, len(self._start)))
        self._working = np.ones(len(self._start), dtype=np.bool_)
        self._obeyed = ~self._working
        self._watched_at = self.sample.time
        self._retune()

    def follow(self, target: Array, speed: Array, acceleration: Array, extra: Array) -> None:
        """One cycle toward a point of a path (rad, rad/s, rad/s^2), with `extra` N m on top.

        Raises:
            Obstructed: A joint that has moved is being held back.
        """
        sample, learner = self.sample, self.learner
        inertia, damping, friction, _ = learner.values.T
        spring = self._stiffness * (target - sample.position)
        self._integral += _INTEGRAL * self.period * spring
        torque = inertia * acceleration + damping * speed + friction * np.tanh(speed / _STILL)
        torque += spring + self._integral + self._damping * (speed - sample.velocity) + extra
        torque = np.minimum(np.maximum(torque, -self._most), self._most) + self._weight
        self.sample = sample = self._step(torque * self._working)
        if self.loaded:
            self._retune()
        elif learner.update(sample.position, sample.velocity, sample.effort - self._weight):
            self._watch()
            self._retune()

    def _retune(self) -> None:
        inertia, sample = self.learner.values[:, 0], self.sample
        self._stiffness = np.clip(_STIFFNESS[0] * inertia, *_STIFFNESS[1:])
        self._damping = np.clip(_DAMPING[0] * inertia, *_DAMPING[1:])
        self._most = _MOST_LOADED if self.loaded else _MOST_TORQUE
        self._integral = np.clip(self._integral, -self._most, self._most)
        state = self.hand.update(sample.position, sample.velocity, self._gravity)
        self._weight = state.gravity_torque.copy()

    def _watch(self) -> None:
        learner, effort = self.learner, self.sample.effort
        elapsed, self._watched_at = self.sample.time - self._watched_at, self.sample.time
        self._travel = np.maximum(self._travel, np.abs(learner.position - self._start))
        self._work += (effort - self._weight) * self.sample.velocity * elapsed
        self._obeyed |= self._work > _OBEYED
        moved, way = self._travel > _TRAVEL, np.sign(effort)
        hard = np.minimum(np.abs(effort), np.abs(effort - self._weight)) > _HARD
        hard |= np.abs(effort) > 0.98 * self._limits
        held = hard & (way * learner.speed < _STILL) & (way * learner.acceleration < _SLUGGISH)
        if self.wary:
            held |= moved & (np.abs(learner.surprise) > _SURPRISE + learner.values[:, 2])
        self._doubt = np.where(held, self._doubt + elapsed, 0.0)
        # A reversed joint runs from its first move, so there is no waiting for it to persist.
        backward = moved & (self._work < 0.0) & ~self._obeyed & (not self.wary)
        running = backward & held & (way * learner.speed < -_RUNNING)
        for joint in np.flatnonzero(self._working & (running | (self._doubt > _PATIENCE))).tolist():
            if moved[joint] and not backward[joint]:
                raise Obstructed(joint)
            self.broken[joint] = "reversed" if moved[joint] else "stuck"
            self._working[joint] = False
