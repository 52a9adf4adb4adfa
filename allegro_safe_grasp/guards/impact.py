"""Fingers may touch and press on each other and on the palm, but they must meet slowly.

For two parts that close in faster than `guards.impact_speed`, the torque is changed as little as
possible so that they can still slow down to it. Slower parts are left alone, and so is any press.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.cbf.linear import accumulate, clamp, inner
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gaps import Gaps, may_meet, measure_gap, place_parts
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.outline import PALM
from allegro_safe_grasp.hand.vectors import add, cross, dot, load, norm, scale, store, sub
from allegro_safe_grasp.settings import Settings

_BRAKING = 3.0  # m/s^2 that a finger is counted on to brake with. Lower brakes sooner.
_RATE = 0.8  # Over the lag: how fast an excess of speed is taken away. Higher would ring.
_HARDEST = 15.0  # m/s^2. No motor closes a gap harder, so a pair with this to spare is left out.
_PASSES = 4  # Over all pairs, as braking for one may speed up another.
_NOTICEABLE = 0.02  # N m, a joint's friction.
_LINGER = 0.3  # s for which a pair stays named, so that the note can be read.


class _Work(NamedTuple):
    """Attributes:
    motion: Of each part: its centre's velocity, then the most that its turning adds; m/s.
    slope: Room for one gap's derivative by each joint angle, m/rad.
    rows, parts: For each pair that closes in fast, `rows @ (u, 1) >= 0`; and its two parts.
    tuning: The speed at which parts may meet, m/s; and the lag of a measured speed, s.
    named: The two fingers last braked, and for how much longer that is said, s.
    """

    motion: Array
    slope: Array
    rows: Array
    parts: Indices
    tuning: Array
    named: Array


class Impact:
    """`brake(step)` changes `torque`, and says whether it has done so lately. `step` is in s.

    Args:
        acceleration: Of each joint, affine in the torque, as in `GraspState`; read at each call.
    """

    def __init__(
        self, description: HandDescription, hand: HandState, acceleration: Array, joints: Joints,
        torque: Array,
    ) -> None:  # fmt: skip
        gaps, size = Gaps.of(description), len(torque)
        self.memory, self._tuning = np.zeros(3), np.zeros(2)
        pairs = math.comb(len(gaps.reach), 2)
        self._names = [*description.finger_names, "palm"]
        work = _Work(
            np.zeros((len(gaps.reach), 4)), np.zeros(size), np.zeros((pairs, size + 1)),
            np.zeros((pairs, 2), np.int64), self._tuning, self.memory,
        )  # fmt: skip
        self.brake = bind(_brake, work, gaps, hand, acceleration, joints, torque, floats=1)

    def retune(self, settings: Settings) -> None:
        """Take over the settings. Call it before the first `brake`."""
        lag = settings.driver.speed_lag + (joint_model(settings).delay + 1) * settings.hand.period
        self._tuning[:] = settings.guards.impact_speed, lag

    @property
    def pair(self) -> str:
        """What was last braked, such as "index and thumb"."""
        first, second = sorted(int(finger) % len(self._names) for finger in self.memory[:2])
        return f"{self._names[first]} and {self._names[second]}"


@kernel
def _brake(
    work: _Work, gaps: Gaps, hand: HandState, acceleration: Array, joints: Joints, torque: Array,
    step: float,
) -> bool:  # fmt: skip
    work.named[2] = max(work.named[2] - step, 0.0)
    count = _find_pairs(work, gaps, hand, acceleration, joints.velocity)
    for _ in range(_PASSES if count else 0):
        for r in range(count):
            row, miss = work.rows[r, :-1], -work.rows[r, -1]
            for j, limit in enumerate(joints.limit):
                miss -= row[j] * min(max(torque[j], -limit), limit)
            if miss > 0.0:
                size = math.sqrt(inner(row, row)) + 1e-9
                clamp(torque, joints.limit)
                accumulate(torque, miss / size**2, row)
                if miss / size > _NOTICEABLE and work.named[2] < _LINGER / 2:
                    work.named[0] = gaps.outline.finger[work.parts[r, 0]]
                    work.named[1], work.named[2] = gaps.outline.finger[work.parts[r, 1]], _LINGER
    return bool(work.named[2] > 0.0)


@kernel
def _find_pairs(
    work: _Work, gaps: Gaps, hand: HandState, acceleration: Array, velocity: Array
) -> int:
    """Fill `rows` and `parts`, and give their number."""
    gentle, lag, count = work.tuning[0], work.tuning[1], 0
    place_parts(hand, gaps)
    if 2.0 * _move_parts(work, gaps, hand, velocity) < gentle:
        return 0
    for a in range(len(gaps.reach)):
        for b in range(a):
            if gaps.outline.finger[a] == gaps.outline.finger[b]:
                continue
            fastest = _fastest_closing(work, gaps, a, b)
            within = 2.0 * fastest * lag + fastest**2 / (2.0 * _BRAKING)
            if fastest < gentle or not may_meet(gaps, a, b, within):
                continue
            width = measure_gap(hand, gaps, a, b, work.slope, within)
            closing = -inner(work.slope, velocity) if width < within else 0.0
            if closing <= gentle:
                continue
            allowed = math.sqrt(gentle**2 + 2.0 * _BRAKING * max(width - closing * lag, 0.0))
            falling = _BRAKING * min(closing / allowed, 1.0)  # That of the allowed speed.
            spare = _RATE / lag * (allowed - closing) - falling
            if spare < _HARDEST:
                work.rows[count].fill(0.0)
                for j, slope in enumerate(work.slope):
                    accumulate(work.rows[count], slope, acceleration[j])
                work.rows[count, -1] += spare
                work.parts[count, 0], work.parts[count, 1] = a, b
                count += 1
    return count


@kernel
def _fastest_closing(work: _Work, gaps: Gaps, a: int, b: int) -> float:
    """A bound on the speed at which two parts close in, m/s, which is cheaper than their gap."""
    between = sub(load(gaps.centre[b]), load(gaps.centre[a]))
    relative = sub(load(work.motion[a]), load(work.motion[b]))
    # The gap's direction differs from the centres' by no more than the parts' sizes allow.
    along = dot(relative, between) + norm(relative) * (gaps.reach[a] + gaps.reach[b])
    return float(min(along / norm(between), norm(relative)) + work.motion[a, 3] + work.motion[b, 3])


@kernel
def _move_parts(work: _Work, gaps: Gaps, hand: HandState, velocity: Array) -> float:
    """Fill `motion`, and give a bound on the speed of any point, m/s."""
    fastest = 0.0
    for part, finger in enumerate(gaps.outline.finger):
        if finger != PALM:
            linear = angular = (0.0, 0.0, 0.0)
            for j in range(gaps.first_joint[finger], gaps.outline.joint[part] + 1):
                linear = add(linear, scale(velocity[j], load(hand.jacobian[j])))
                angular = add(angular, scale(velocity[j], load(hand.jacobian[j, 3:])))
            from_tip = sub(load(gaps.centre[part]), load(hand.tip_position[finger]))
            store(work.motion[part], add(linear, cross(angular, from_tip)))
            work.motion[part, 3] = gaps.reach[part] * norm(angular)
            fastest = max(fastest, norm(load(work.motion[part])) + work.motion[part, 3])
    return fastest
