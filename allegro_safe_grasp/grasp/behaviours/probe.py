"""Finds out whether something carries the object: it is lowered, lifted, and lowered again.

The joints' friction is unknown, and so is the direction of gravity if the wrist has turned. So no
level of force proves anything. A support is where the moving object stops, at the same height as
the time before, and stays though it is pressed harder.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.grasp.model.state import System

_PUSH_RATE = 30.0  # N/s. Higher answers sooner, and strikes a table harder.
_HARDER = 2.0  # N. More than a jolt of the wrist and a push on the object mostly give together.
_STILL = 0.0004  # m. Soft fingertips give less than this under that force.
_DEEPEST = 0.007  # m. Closing the hand often raises an object by a few millimetres.
_GIVE_UP = 0.6  # s for one stroke; and the rest between tries, which wear the grasp.


class Phase(IntEnum):
    DOWN = 0
    UP = 1
    RESTING = 2


@dataclass(slots=True)
class Probe:
    """Depths are along gravity, in m. Forces are on the object, downward, in N.

    Attributes:
        time: In this phase, s.
        mark, force_at_mark: The depth that the object last moved to, and the force then.
        stop: The depth at which it last stopped.
        stops: How many times in a row it has stopped there.
        in_mid_air: Whether a try has found nothing. After that, it takes one more stop to let go.
    """

    system: System
    phase: Phase = Phase.DOWN
    time: float = 0.0
    mark: float = 0.0
    force_at_mark: float = 0.0
    stop: float = 0.0
    stops: int = 0
    in_mid_air: bool = False

    @property
    def supported(self) -> bool:
        return self.stops >= 2 + self.in_mid_air

    def start(self) -> None:
        self.phase, self.time, self.stops = Phase.DOWN, 0.0, 0

    def advance(self, pose: Array, gravity: Array, effort: Array, step: float) -> Array:
        """The torque to add to a servo that keeps `pose`, N m.

        Args:
            pose: Where the depth is zero, rad.
            gravity: In the palm frame, m/s^2.
            effort: The torque last sent, N m.
            step: Since the last sample, s.
        """
        grasp, down = self.system.grasp, gravity / (np.linalg.norm(gravity) + 1e-9)
        lowering = grasp.jacobian @ down / np.count_nonzero(grasp.touching)  # m/rad
        depth = float((grasp.position - pose) @ lowering)
        force = float((effort - self.system.hand.gravity_torque) @ (grasp.force_map @ down))
        if not self.time or depth > self.mark + _STILL:
            self.mark, self.force_at_mark = depth, force
        if self.supported:
            return np.zeros_like(lowering)
        self.time += step
        self._judge(depth, force)
        return {Phase.DOWN: 1, Phase.UP: -1}.get(self.phase, 0) * _PUSH_RATE * self.time * lowering

    def _judge(self, depth: float, force: float) -> None:
        if self.phase is Phase.RESTING:
            if self.time > _GIVE_UP:
                self.start()
        elif self.time > _GIVE_UP or (depth > _DEEPEST and self.phase is Phase.DOWN):
            self.phase, self.time, self.stops, self.in_mid_air = Phase.RESTING, 0.0, 0, True
        elif self.phase is Phase.UP:
            if depth < self.stop - 3 * _STILL:
                self.phase, self.time = Phase.DOWN, 0.0
        elif depth < self.mark - _STILL:  # Still on its way up.
            self.mark, self.force_at_mark = depth, force
        elif force > self.force_at_mark + _HARDER and (
            not self.stops or depth > self.stop - _STILL
        ):
            again = self.stops and depth < self.stop + _STILL
            on_a_link = self.system.contacts.on_link.any()
            self.stop, self.stops = depth, self.stops + 1 if again and not on_a_link else 1
            self.phase, self.time = Phase.UP, 0.0
