"""Which finger steps next, and to where, so that an object can go on turning.

Each fingertip has a place on a circle round the palm's normal, an angle from the fingers' side
(+z) in the sense of a positive turn. Those that stand carry the object round their own stretch of
that circle, and one at a time goes back to the start of it. They take turns against the turn: so
the two beside a gap are always as near to each other as they get, and can hold without it.
"""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from allegro_safe_grasp.arrays import Array

MIDDLE, THUMB = 1, 3
# rad. The outer fingers must nearly oppose each other while the thumb is off. Beyond this, they
# touch nearer the rims of their tips, so they spread further only if the thumb may not leave.
_SPREAD, _WIDER, _WIDEST = math.radians(80.0), math.radians(3.0), math.radians(86.0)
_PITCH = 0.028  # m between neighbouring tips' centres, at their nearest.
_STRIDES = (math.radians(14.0), math.radians(32.0))
_HEIGHT = 0.006  # m off the object.
_CLEAR = 0.005  # m. A tip that has risen this far is off, even if it is still felt.
# Times, s.
_UNLOAD, _CROSS, _LOAD = 0.05, 0.14, 0.05
_GIVE_UP, _TRY_AGAIN = 0.6, 0.3
_SPEED = 0.1  # m/s, of lifting.
_LANDING_SPEED = 0.06  # m/s. A heavy finger that lands faster knocks the others off.
_DEEPEST = 0.012  # m inside the circle: no object is there.


class Phase(Enum):
    UNLOAD = "unload"
    LIFT = "lift"
    CROSS = "cross"
    LAND = "land"
    LOAD = "load"


@dataclass
class Step:
    """Attributes:
    end: The angle at which the finger lands, rad.
    height: Of its tip over the circle, m.
    load: The share of its squeeze that it applies.
    time: In this phase, s.
    start: What the phase began at: a height, m, or while crossing an angle, rad.
    """

    finger: int
    end: float
    phase: Phase = Phase.UNLOAD
    height: float = 0.0
    load: float = 1.0
    time: float = 0.0
    start: float = 0.0


class Gait:
    """Attributes:
    angles: Of each fingertip's target, rad.
    step: The one under way, if any.
    trouble: Why a step was given up; empty once that finger has made its step.
    """

    def __init__(self, angles: Array, radius: float) -> None:
        """`radius` is that of the circle through the tips' centres, m."""
        self.angles, self.trouble = angles.copy(), ""
        self.step: Step | None = None
        # The outer fingers' strides, half of the middle one's, and room for the tips between them.
        apart = 2 * math.asin(min(_PITCH / (2 * radius), 1.0))
        self._stride = stride = float(np.clip((_SPREAD - apart) / 1.5, *_STRIDES))
        side = math.copysign(_SPREAD - stride / 2, angles[0] - angles[2])
        self._middles = np.array([side, 0.0, -side, math.pi])
        self._last = self._before = MIDDLE
        self._advanced = 0.0
        self._troubled = MIDDLE
        self._first: list[Step] = []  # Steps that make a refused one possible.

    def room(self, way: float) -> float:
        """How far the standing fingers can carry the object that way (+1 or -1), rad."""
        room = self._stride - self._progress(way)
        if self.step is None:
            return float(room.min())
        if self.step.phase is not Phase.LOAD:
            room[self.step.finger] = math.inf
        return float(min(room.min(), self._stride / 3 - self._advanced))

    def carry(self, angle: float) -> None:
        """Move all targets round by that much, rad."""
        self.angles += angle
        self._advanced += abs(angle)

    def plan(self, way: float, wanted: float) -> None:
        """Begin the next step, unless one is under way or there is room for `wanted` rad."""
        if self.step or self.room(way) >= min(wanted, 0.4 * self._stride):
            return
        if self._first:
            self.step, self._advanced = self._first.pop(), math.inf
            return
        leading = 0 if way * self._middles[0] > 0 else 2
        order = [2 - leading, THUMB, leading, MIDDLE]
        progress = self._progress(way) / self._stride
        after = order.index(self._last) + 1
        finger = next((f for f in (order * 2)[after:] if progress[f] > 0.25), order[after % 4])
        share, self._advanced, self._before = 0.0, 0.0, self._last
        if finger == THUMB and progress[leading] < 0.58:
            finger, share = leading, 2 / 3
        elif finger == THUMB and progress[2 - leading] > 0.6:
            finger = 2 - leading
        else:
            self._last = finger
        self.step = Step(finger, self._middles[finger] + way * (share - 0.5) * self._stride)

    def landed_short(self, angle: float) -> None:
        """Note that the finger landed this far from its target, rad. A big miss is tried again."""
        if abs(angle) > self._stride * 2 / 3:
            self._last = self._before

    def land(self, finger: int, height: float) -> None:
        """Bring in a finger that is `height` m off the object."""
        self.step = Step(finger, self.angles[finger], Phase.LAND, height, 0.0)

    def advance(self, touching: bool, clear: float, period: float) -> bool:
        """Go on with the step. True in the cycle in which its finger lands.

        Args:
            touching: Whether that finger reports contact.
            clear: How far its tip is over the circle, m.
            period: Since the last call, s.
        """
        step = self.step
        assert step is not None
        if step.phase is Phase.UNLOAD and not step.time:
            step.start = clear
        step.time += period
        if step.phase in (Phase.UNLOAD, Phase.LIFT):
            self._lift(step, touching and clear - step.start < _CLEAR, period)
        elif step.phase is Phase.CROSS:
            share = min(step.time / _CROSS, 1.0)
            eased = share * share * (3.0 - 2.0 * share)
            self.angles[step.finger] = step.start + eased * (step.end - step.start)
            if share == 1.0:
                self._enter(Phase.LAND)
        elif step.phase is Phase.LAND:
            return self._land(step, touching, period)
        else:
            step.load = min(step.load + period / _LOAD, 1.0)
            step.height = max(step.height - _SPEED * period, 0.0)
            if step.time > (
                _TRY_AGAIN if self.trouble and step.finger == self._troubled else _LOAD
            ):
                self.step = None
        return False

    def _lift(self, step: Step, on: bool, period: float) -> None:
        step.load = max(step.load - period / _UNLOAD, 0.0)
        step.height = min(step.height + _SPEED * period, _HEIGHT + _HEIGHT * on)
        if step.phase is Phase.UNLOAD:
            if not step.load:
                self._enter(Phase.LIFT)
        elif not on:
            step.start, step.height = self.angles[step.finger], _HEIGHT
            self._enter(Phase.CROSS)
        elif step.time > _GIVE_UP:
            self._give_up(step, "does not come off, since the others could not hold without it")
            self._last, self._advanced = self._before, math.inf
            self._make_way_for(step.finger)
            self._enter(Phase.LOAD)

    def _give_up(self, step: Step, why: str) -> None:
        self.trouble, self._troubled = why, step.finger

    def _make_way_for(self, refused: int) -> None:
        """Plan steps that narrow the gap which that finger would leave."""
        ends = {}
        if refused == THUMB:
            widest = min(abs(self._middles[0]) + self._stride / 2 + _WIDER, _WIDEST)
            self._middles[[0, 2]] = np.copysign(widest - self._stride / 2, self._middles[[0, 2]])
            ends = {finger: math.copysign(widest, self._middles[finger]) for finger in (0, 2)}
        elif refused != MIDDLE:
            ends = {MIDDLE: math.copysign(self._stride / 2, self._middles[refused])}
        self._first = [
            Step(finger, end)
            for finger, end in ends.items()
            if abs(self.angles[finger] - end) > _WIDER
        ]

    def _land(self, step: Step, touching: bool, period: float) -> bool:
        self.angles[step.finger] = step.end
        step.height = max(step.height - _LANDING_SPEED * period, -_DEEPEST)
        if step.height < 0.0:
            step.load = min(step.load + period / _LOAD, 0.6)  # Enough to be felt.
        if touching and step.height < 0.0:
            self.trouble = "" if step.finger == self._troubled else self.trouble
            self._enter(Phase.LOAD)
            return True
        if step.time > _GIVE_UP:
            self._give_up(step, "finds nothing to land on")
            self._land_again(step)
        return False

    def _land_again(self, step: Step) -> None:
        """Lift, and try nearer the middle of the stretch: a contact far out is harder to feel."""
        step.start, step.height, step.load = step.end, _HEIGHT / 2, 0.0
        step.end += (self._middles[step.finger] - step.end) / 3
        self._enter(Phase.CROSS)

    def _enter(self, phase: Phase) -> None:
        assert self.step is not None
        self.step.phase, self.step.time = phase, 0.0

    def _progress(self, way: float) -> Array:
        """Of each target from the start of its stretch, rad."""
        return way * (self.angles - self._middles) + self._stride / 2
