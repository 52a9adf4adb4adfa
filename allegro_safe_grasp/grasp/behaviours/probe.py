"""Finds out whether something carries the object: it is lifted a little, and lowered.

The joints' friction is unknown, and so is the direction of gravity if the wrist has turned. So no
level of force proves anything. A support is where the object, once it moves down, stops, and stays
though it is pressed harder than it took to move it.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.model.state import System

_PUSH_RATE = 40.0  # N/s. Higher answers sooner, and strikes a table harder.
_HARDER = 2.0  # N. More than a jolt of the wrist and a push on the object mostly give together.
_STRIDE = 0.0004  # m. Soft fingertips give less than this under that force.
_MOVING = 0.01  # m/s. Fingertips that creep over a supported object are slower.
_HAND_MASS = 0.3  # kg, of the fingers and an object. A turned wrist shifts their weight.
_STAY = 0.12  # s for which the object must stay. Lower takes a jolt for a support.
_DEEPEST = 0.007  # m. Closing the hand often raises an object by a few millimetres.
_GIVE_UP = 0.7  # s for one stroke, and for the first rest between two tries.
_LONGEST_REST = 4.0  # s. Each rest is twice the last, up to this: tries wear the grasp.


class Phase(IntEnum):
    RESTING = 0
    UP = 1
    DOWN = 2


@dataclass(slots=True)
class Probe:
    """Depths are along gravity, in m. Forces are on the object, downward, in N. Times are in s.

    Attributes:
        turned: By how much gravity seems to differ from what the filter was told, m/s^2.
        time, rest: In this phase; and how long a rest lasts.
        push: What is added to the servo's force.
        mark, marked_at: The depth that the object last moved to, and the `time` then.
        moving_force: The force at which it last moved down freely.
        harder, pressed_for: By how much more it must be pressed, and for how long it has been.
        stops: How many tries in a row have met something.
        in_mid_air: Whether a try has found nothing. After that, it takes two stops to let go.
    """

    system: System
    turned: Array
    phase: Phase = Phase.RESTING
    time: float = 0.0
    rest: float = 0.0
    push: float = 0.0
    mark: float = 0.0
    marked_at: float = 0.0
    moving_force: float = 0.0
    harder: float = 0.0
    pressed_for: float = 0.0
    stops: int = 0
    in_mid_air: bool = False

    @property
    def supported(self) -> bool:
        return self.stops > self.in_mid_air

    def start(self) -> None:
        self.rest, self.stops = 0.0, 0
        self._enter(Phase.RESTING, 0.0)

    def advance(self, pose: Array, gravity: Array, effort: Array, step: float) -> Array:
        """The torque to add to a servo that keeps `pose`, N m.

        Args:
            pose: Where the depth is zero, rad.
            gravity: In the palm frame, m/s^2.
            effort: The torque last sent, N m.
            step: Since the last sample, s.
        """
        system, down = self.system, gravity / (math.hypot(*gravity) + 1e-9)
        grasp, least = system.grasp, system.tuning[0]["least_reserve"]
        lowering = grasp.jacobian @ down / np.count_nonzero(grasp.touching)  # m/rad
        depth = float((grasp.position - pose) @ lowering)
        force = float((effort - system.hand.gravity_torque) @ (grasp.force_map @ down))
        self.time += step
        if self.phase is Phase.RESTING:
            if self.time > self.rest and system.contacts.reserve[0] > least / 2:
                self._enter(Phase.RESTING if self.supported else Phase.UP, depth)
        elif self.time > _GIVE_UP or depth > _DEEPEST or system.contacts.reserve[0] < -2 * least:
            self.rest = min(max(2 * self.rest, _GIVE_UP), _LONGEST_REST)
            self.stops, self.in_mid_air = 0, True
            self._enter(Phase.RESTING, depth)
        elif self.phase is Phase.DOWN:
            self._lower(depth, force, step)
        elif depth > self.mark - 2 * _STRIDE:
            self.push -= _PUSH_RATE * step
        else:
            self._enter(Phase.DOWN, depth)
            # To lower takes less than to lift, which serves if the object has only tipped. But a
            # lift that took no force means that the wrist has turned over.
            self.moving_force = -force if force < -_HARDER else math.inf
            self.harder = _HARDER + _HAND_MASS * math.hypot(*self.turned)
        return self.push * lowering

    def _lower(self, depth: float, force: float, step: float) -> None:
        if depth < self.mark:  # Still on its way up.
            self.mark, self.marked_at = depth, self.time
        elif depth > self.mark + _STRIDE:
            if _MOVING * (self.time - self.marked_at) < _STRIDE:
                self.moving_force, self.pressed_for = force, 0.0
            self.mark, self.marked_at = depth, self.time
        if force < self.moving_force + self.harder:
            self.push += _PUSH_RATE * step
        elif not self.system.contacts.on_link.any():
            self.pressed_for += step
        if self.pressed_for > _STAY:
            self.stops, self.rest = self.stops + 1, 0.0
            self._enter(Phase.RESTING, depth)

    def _enter(self, phase: Phase, depth: float) -> None:
        self.phase, self.mark = phase, depth
        self.time = self.push = self.moving_force = self.pressed_for = 0.0
