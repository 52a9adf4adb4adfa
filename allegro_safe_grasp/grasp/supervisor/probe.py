"""Finds out whether something carries the object, by lifting it a little and setting it down.

How hard the joints' friction resists is unknown, and so is where gravity points if the wrist has
turned. So no level of force proves anything. A support is where the object, once it moves down,
stops, and stays though it is pressed harder than it took to move it.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.model.state import System

# Heights, m.
_LIFT = 0.0012
_MOVING = 0.0006  # Down from the highest point: the friction has given way.
_DEEPEST = 0.007  # Below the start. Grasping an object often raises it a few millimetres.
_FAR_ENOUGH = 0.002  # The same, with little in reserve, or once it has hung free.
_STILL = 0.0003
_SPEED, _CREEP = 0.022, 0.008  # m/s
_URGE = 2.0  # Times that speed is asked for while friction holds, so that the push grows sooner.
_RETURN_RATE, _RETURN_SPEED = 6.0, 0.4  # 1/s and rad/s, back to the start after a try.
_HARDER = 2.0  # N. More than a jolt of the wrist and a push on the object mostly give together.
# N. An object that only tipped over does not move back down. Lifting it took its weight and the
# joints' friction, so lowering it can take no more than that, unless it is pushed up by half this.
_MORE_THAN_LIFTING = 2.0
_UPRIGHT = 2.0  # m/s^2. Only where gravity is within this of what was told does that hold.
# Times, s.
_SMOOTHING = 0.02
_STAY, _GIVE_UP = 0.15, 0.7
_FIRST_REST, _LONGEST_REST = 0.4, 2.0  # Between tries, which wear the grasp.
_WEAK_REST = 4.0  # The same, for a weak grasp in mid-air.
_TO_TRY_AGAIN = 2.0  # Times the least reserve: with less, a grasp counts as weak.
_FORGETTING = 3.0  # N/s. The push also falls when a heavy hand brakes, which proves nothing.
_BACK = 0.02  # rad from the start. To insist on less would be to fight the joints' friction.


class Phase(IntEnum):
    UP = 0
    DOWN = 1
    SINKING = 2
    PRESSING = 3
    RESTING = 4


@dataclass(slots=True)
class Probe:
    """It steers the holding joints through `system.leeway`. Depths are along gravity, m.

    Attributes:
        turned: As in `Blame`.
        start: The joint angles that depths are measured from, rad.
        time: In this phase, s.
        speed, push: Downward, smoothed; m/s, N.
        mark: The depth that the phase measures from.
        moving_push: The push at which the object last moved down, N.
        rest: How long the next rest lasts, s.
        free: Whether a try has found nothing under the object. A jolt can feign a support for a
            moment, so from then on it takes two tries in a row to find one.
        wary: Whether it takes two for another reason: the controller has been wild.
        stops: How many tries in a row have met something.
        upright: Whether gravity seemed to be as told when this try began. If not, it takes three.
    """

    system: System
    turned: Array
    start: Array
    phase: Phase = Phase.UP
    time: float = 0.0
    depth: float = 0.0
    speed: float = 0.0
    push: float = 0.0
    mark: float = 0.0
    moving_push: float = 0.0
    rest: float = _FIRST_REST
    free: bool = False
    wary: bool = False
    stops: int = 0
    upright: bool = False

    def begin(self) -> None:
        self.start[:], self.depth, self.speed = self.system.grasp.position, 0.0, 0.0
        self.rest, self.stops = _FIRST_REST, 0
        self._enter(Phase.UP)

    def advance(self, gravity: Array, torque: Array, step: float) -> bool:
        """Set the next cycle's speeds. True once the object is known to be supported.

        Args:
            gravity: m/s^2.
            torque: The last one sent, N m.
            step: Since the last sample, s.
        """
        grasp, down = self.system.grasp, gravity / (np.linalg.norm(gravity) + 1e-9)
        sinking, moved = grasp.force_map @ down, grasp.position - self.start  # rad/m, rad
        depth = float(moved @ (grasp.jacobian @ down)) / np.count_nonzero(grasp.touching)
        push = float((torque - self.system.hand.gravity_torque) @ sinking)
        share = min(step / _SMOOTHING, 1.0)
        self.speed += share * ((depth - self.depth) / step - self.speed)
        self.push += share * (push - self.push)
        self.depth, self.time = depth, self.time + step
        supported = self._judge(step)

        speeds = {Phase.UP: -_SPEED, Phase.PRESSING: 0.0}.get(self.phase, _SPEED) * sinking
        if abs(self.speed) < _CREEP and self.phase is not Phase.SINKING:
            speeds *= _URGE
        if self.phase is Phase.RESTING:
            away = np.abs(moved * grasp.force_map.any(axis=1)).max()
            speed = min(_RETURN_RATE * away, _RETURN_SPEED) * (away > _BACK)
            speeds = -moved / (away + 1e-9) * speed * self._has_reserve(0.5)
        self.system.leeway.speeds[:] = speeds * grasp.force_map.any(axis=1)
        return supported

    def note(self) -> str:
        if self.free:
            return "asked to open in mid-air: holding on until the object is put down"
        if self.rest > _FIRST_REST:
            return "asked to open, but no support can be felt: holding on; `release` lets go"
        return "asked to open: feeling whether the object is supported"

    def _judge(self, step: float) -> bool:
        phase, depth, harder = self.phase, self.depth, self.push - self.moving_push
        sunk = depth > (_DEEPEST if self._has_reserve(1.0) and not self.free else _FAR_ENOUGH)
        if phase is Phase.RESTING:
            weak = self.free and not self._has_reserve(_TO_TRY_AGAIN)
            if self.time > (_WEAK_REST if weak else self.rest):
                self._enter(Phase.UP)
        elif self.time > _GIVE_UP or (sunk and phase is Phase.SINKING):
            self.free, self.stops = self.free or depth > _FAR_ENOUGH, 0
            self.rest = min(1.3 * self.rest, _LONGEST_REST)
            self._enter(Phase.RESTING)
        elif phase is Phase.UP:
            if depth < self.mark - _LIFT:
                self.moving_push = abs(self.push) + _MORE_THAN_LIFTING
                self._enter(Phase.DOWN)
        elif phase is Phase.DOWN:
            self.mark = min(self.mark, depth)
            if depth > self.mark + _MOVING:
                self.moving_push = min(self.push, self.moving_push)
                self._enter(Phase.SINKING)
            elif harder > _HARDER and self.upright:
                self._enter(Phase.PRESSING)
        elif phase is Phase.SINKING:
            if self.speed > 2 * _CREEP:
                self.moving_push = max(self.push, self.moving_push - _FORGETTING * step)
            elif self.speed < _CREEP and harder > _HARDER:
                self._enter(Phase.PRESSING)
        elif depth > self.mark + _STILL or harder < _HARDER / 2:
            self._enter(Phase.SINKING)
        elif self.time > _STAY:
            self.stops += 1
            if not (self.free or self.wary) or self.stops >= (2 if self.upright else 3):
                return True
            self._enter(Phase.UP)
        return False

    def _has_reserve(self, times_the_least: float) -> bool:
        least = self.system.tuning[0]["least_reserve"]
        return bool(self.system.leeway.reserve[0] > times_the_least * least)

    def _enter(self, phase: Phase) -> None:
        self.phase, self.time, self.mark = phase, 0.0, self.depth
        if phase is Phase.UP:
            self.upright = bool(np.linalg.norm(self.turned) < _UPRIGHT)
