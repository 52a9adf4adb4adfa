"""One reading of the joints."""

from typing import NamedTuple

from allegro_safe_grasp.arrays import Array


class JointSample(NamedTuple):
    """A `joint_states` message, in the description's joint order.

    Attributes:
        time: When it was measured, s. Only differences matter.
        position: Joint angles, rad.
        velocity: Joint speeds, rad/s.
        effort: The torque last sent to the motors, after clamping, N m.
    """

    time: float
    position: Array
    velocity: Array
    effort: Array
