"""The catch: a grasp that holds now goes on holding if the hand keeps its pose and its load.

So the controller's torque is watched, and if it collapses or leaps, that backup takes its place.
This needs no contacts and no model of the object. All torques here are in N m, without the hand's
own weight, and a size is the norm over all joints.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import blend, compare
from allegro_safe_grasp.compiled import bind
from allegro_safe_grasp.grasp.model.load import LEAST_LOAD, Load

_RECENT = 0.015  # s, of the controller's recent torque. Short, so that a ramp is no jump.
_NO_TORQUE = 0.02  # N m: less than moves a joint.
_COLLAPSE = 0.75  # The share of the load that a command must drop at once. Lower catches sooner.
_LEAP = 0.45  # N m, plus the recent torque. A learned policy's steps are about this large.
_STEADY = 0.5  # A command that changes by less than this share of itself is steady.
_BACK_AFTER = 0.12  # s of a steady command. Longer than one period of a 10 Hz controller.
_OBEY_AFTER = 0.6  # s. Longer than a hand tracker's usual dropout.


class Failure(IntEnum):
    """What the controller's torque did."""

    NONE = 0
    LIMP = 1
    COLLAPSE = 2
    LEAP = 3


@dataclass
class Catch:
    """Call `watch` once a cycle.

    Attributes:
        recent: The controller's torque, smoothed; with no controller, the load.
        before: `recent` as it was before the failure.
        jump: The change with which the failure began.
        failure: Why the catch holds now.
        caught_for, steady_for: For how long it has, and the command has been steady, s.
        obeyed: Whether the catch gave way in this cycle, to a command that the controller means.
    """

    load: Load
    recent: Array
    before: Array
    jump: Array
    failure: Failure = Failure.NONE
    caught_for: float = 0.0
    steady_for: float = 0.0
    obeyed: bool = False

    def __post_init__(self) -> None:
        self._asked = asked = self.recent.copy()
        self._to_recent = bind(compare, asked, self.recent)
        self._smooth = bind(blend, self.recent, asked, floats=1)

    @property
    def steady(self) -> bool:
        """Whether the command can be read as a wish: it is not caught, or has settled."""
        return not self.failure or self.steady_for > _BACK_AFTER

    def watch(
        self, command: Array | None, weight: Array, armed: bool, holding: bool, step: float
    ) -> None:
        """Take in the controller's torque.

        Args:
            command: With the hand's own weight, N m; None if there is no usable one.
            weight: The torque that holds the empty hand still, N m.
            armed: False lets every command through.
            holding: Whether an object is known to be held. If not, the load must show it.
            step: Since the last sample, s.
        """
        self.obeyed = bool(self.failure and not armed)
        if command is None:
            self.recent[:], self.failure = self.load.torque, Failure.NONE
            return
        asked = np.subtract(command, weight, self._asked)
        limp = command.dot(command) < _NO_TORQUE**2
        if not armed:
            self.failure = Failure.NONE
        elif self.failure:
            self._follow(asked, limp, holding, step)
        else:
            failure = Failure.LIMP if limp else self._judge(self._to_recent(), _COLLAPSE)
            if failure and (holding or self.load.is_borne()):
                self.failure, self.caught_for, self.steady_for = failure, 0.0, 0.0
                self.before[:], self.jump[:] = self.recent, asked - self.recent
        self._smooth(min(step / _RECENT, 1.0))

    def opens(self, command: Array, weight: Array) -> bool:
        """Whether a command pulls against the load. The arguments are as for `watch`."""
        pulling = -compare(command - weight, self.load.torque)[1]
        return pulling > LEAST_LOAD / 2 and command.dot(command) > _NO_TORQUE**2

    def _judge(self, compared: tuple[float, float, float], collapse: float) -> Failure:
        size, along, across = compared
        if size > LEAST_LOAD and size - along > collapse * max(size, self.load.lasting):
            return Failure.COLLAPSE
        leap = math.hypot(across, min(along, 0.0))  # To grip harder is no leap.
        return Failure.LEAP if leap > _LEAP + size else Failure.NONE

    def _follow(self, asked: Array, limp: bool, holding: bool, step: float) -> None:
        """End the catch if the controller is back, or means its command, or the load has gone."""
        size, along, across = self._to_recent()
        jumped = math.hypot(along - size, across) > _STEADY * max(size, LEAST_LOAD)
        limp = limp or (size < LEAST_LOAD / 2 and not holding)  # Gravity compensation alone.
        self.steady_for = 0.0 if jumped or limp else self.steady_for + step
        self.caught_for += step
        # A second step just like the first is a smooth motion, sent at a low rate.
        first, along, across = compare(asked - self.before, self.jump)
        ramp = self.caught_for < _BACK_AFTER and along > (1 + _STEADY) * first + across
        # A policy that went on meanwhile has wound up, so it never quite returns to `before`.
        jumped_back = not limp and math.hypot(along, across) < _STEADY**2 * first
        if jumped_back or (self.steady and not self._judge(compare(asked, self.before), _STEADY)):
            self.failure, self.recent[:] = Failure.NONE, asked
        elif ramp or self.steady_for > _OBEY_AFTER:
            self.failure, self.obeyed = Failure.NONE, True
        elif not holding and self.load.lasting < LEAST_LOAD / 2:
            self.failure = Failure.NONE
