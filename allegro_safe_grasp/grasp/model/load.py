"""The load on the fingers: the torque beyond what the empty hand would need. No contacts needed."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import inner
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gaps import Gaps, find_gaps

LEAST_LOAD = 0.12  # N m, all joints together: a pinch of about 1 N. Lower takes friction for one.
_STILL_BORNE = 0.085  # N m, on average. An empty fist leaves about 0.06 unexplained.
_QUICK = 0.05  # s. The time constant of `torque`. Higher is steadier, but lags a finger gait.
_LASTING = 0.25  # s. That of `lasting`: the torque that accelerates free fingers averages out.
_TOUCHING = 0.003  # m. Parts of the hand that seem this near may touch: its outline is coarse.


class Load:
    """Call `update` once a cycle, after the system has been evaluated.

    Attributes:
        torque: The load on each joint, N m.
        lasting: The size of the load that has lasted, and that no error of the model explains, N m.
    """

    def __init__(
        self, hand: HandDescription, system: System, effort: Array, memory: Memory
    ) -> None:
        """`effort` is read anew at each update: the torque last sent, N m."""
        self.torque, slow = memory.zeros("load", 2, len(effort))
        self._certain = np.zeros(len(effort))
        self.lasting = self._now = self._lately = 0.0
        memory.keep_numbers("load", self, ("lasting", "_now", "_lately"))
        self._update = bind(_update, system, effort, self.torque, slow, self._certain, floats=1)
        self._on_an_object = bind(_on_an_object, system, Gaps.of(hand), self._certain)

    def update(self, step: float) -> None:
        """`step` is since the last sample, s; infinite to believe this sample at once."""
        self.lasting = self._update(step)
        self._now = self._on_an_object() if self.lasting > LEAST_LOAD / 2 else 0.0
        self._lately += min(step / _LASTING, 1.0) * (self._now - self._lately)

    def is_borne(self) -> bool:
        """Whether the fingers press on something other than the hand itself, now or lately: in a
        finger gait, the load is often small for a moment."""
        return bool(self._now > LEAST_LOAD or self._lately > _STILL_BORNE)


@kernel
def _update(
    system: System, effort: Array, quick: Array, slow: Array, certain: Array, step: float
) -> float:
    square, driven = 0.0, inner(effort, effort) > 0.0  # Limp fingers rest on their own stops.
    for j, speed in enumerate(system.grasp.velocity):
        load, friction = driven * (effort[j] - system.hand.bias[j]), system.joints.friction[j]
        sliding = math.copysign(friction, speed) if speed else 0.0
        quick[j] += min(step / _QUICK, 1.0) * (load - sliding - quick[j])
        doubt = system.tuning[0].damping_margin * abs(speed)
        slow[j] += min(step / _LASTING, 1.0) * (_shrink(load, friction + doubt) - slow[j])
        least = min(abs(_shrink(slow[j], doubt)), abs(quick[j]))
        certain[j] = math.copysign(least, slow[j]) * (slow[j] * quick[j] > 0.0)
        square += slow[j] ** 2
    return math.sqrt(square)


@kernel
def _shrink(value: float, by: float) -> float:
    return math.copysign(max(abs(value) - by, 0.0), value)


@kernel
def _on_an_object(system: System, gaps: Gaps, load: Array) -> float:
    """The size of `load`, N m, without the fingers that press on another finger or on the palm."""
    find_gaps(system.hand, gaps, _TOUCHING)
    square = 0.0
    for finger in range(len(gaps.width)):
        joints = range(gaps.first_joint[finger], gaps.first_joint[finger + 1])
        own, on_the_hand = 0.0, False
        for j in joints:
            own += load[j] ** 2
        for a in range(len(gaps.width)):
            for b in range(len(gaps.width) + 1):
                closing = slope = 0.0
                for j in joints:
                    closing -= load[j] * gaps.slope[a, b, j]
                    slope += gaps.slope[a, b, j] ** 2
                # Within 60 degrees of closing that gap.
                on_the_hand |= gaps.width[a, b] < _TOUCHING and 2 * closing > math.sqrt(own * slope)
        square += 0.0 if on_the_hand else own
    return math.sqrt(square)
