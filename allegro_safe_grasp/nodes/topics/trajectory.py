"""Follows a `trajectory_msgs/JointTrajectory`, from the topic or from the action."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rclpy.duration import Duration
from rclpy.time import Time

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.controllers.trajectory import Trajectory
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.names import some_joints
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode

_MOST_LATE = 1.0  # s since its end, after which a trajectory is refused.


class NamesError(InputError):
    """The joints of a trajectory are not the hand's."""


class LateError(InputError):
    """A trajectory has already ended."""


class Motion(NamedTuple):
    """A trajectory that is being followed.

    Attributes:
        joints: The name in the message of each joint that it moves, by the joint's number.
        began: Its time 0 on the node's clock, s.
    """

    trajectory: Trajectory
    joints: dict[int, str]
    began: float


class Follower:
    """Gives the joint controller a new target on each cycle, while there is a `motion`.

    Attributes:
        on_replace: Called when another command takes over from a motion, or ends it.
    """

    def __init__(self, node: SampledNode, controller: JointController) -> None:
        self.motion: Motion | None = None
        self.on_replace: Callable[[], None] = lambda: None
        self._node, self._controller = node, controller
        self._last: tuple[Array, Array | None] | None = None  # The last target and feed-forward.

    def follow(self, message: Any) -> None:
        """Follow a JointTrajectory. One with no points stops the motion.

        Raises:
            InputError: The message cannot be followed. The earlier command still is.
        """
        motion = self._read(message) if message.points else None
        self.halt()
        self.on_replace()
        self.motion = motion

    def replace(self) -> None:
        """Another command has been given to the controller."""
        self.motion = self._last = None
        self.on_replace()

    def halt(self) -> None:
        """Stop at the present target. The measured angles would loosen a grasp."""
        if self._last is not None:
            self._controller.set_target(*self._last)
        self.motion = self._last = None

    def step(self) -> None:
        """Call before each step of the controller."""
        if (motion := self.motion) is None:
            return
        time = self._node.now - motion.began
        position, velocity, feedforward = motion.trajectory.at(time)
        try:
            self._controller.set_target(position, feedforward, velocity=velocity)
        except InputError as error:  # Finite points can still be absurdly steep.
            self._node.complain("trajectory", f"stopped a trajectory: {error}")
            self.halt()
            self.on_replace()
            return
        self._last = position, feedforward
        if time >= motion.trajectory.end:
            self.halt()

    def _read(self, message: Any) -> Motion:
        sample: JointSample | None = self._node.sample
        if sample is None or self._node.hand_is_silent:
            raise InputError("no joint states are coming, so the trajectory has no start")
        names = list(message.joint_names) or list(self._node.description.joint_names)
        try:
            places = some_joints(names, self._node.description)
        except InputError as error:
            raise NamesError(str(error)) from None
        target = self._controller.target
        start = sample.position if target is None else target
        rest = np.zeros_like(start)
        positions, velocities, efforts = (
            _table(message.points, field, len(names), places, others)
            for field, others in (("positions", start), ("velocities", rest), ("effort", rest))
        )
        if positions is None:
            raise InputError("the points have no positions")
        times = np.array([seconds(point.time_from_start) for point in message.points])
        times += self._delay(message.header.stamp)
        if times[-1] < -_MOST_LATE:
            raise LateError(
                f"the trajectory ended {-times[-1]:.1f} s ago; leave its stamp at zero to start now"
            )
        trajectory = Trajectory(start, times, positions, velocities, efforts)
        return Motion(trajectory, {j: names[place] for j, place in places.items()}, self._node.now)

    def _delay(self, stamp: Any) -> float:
        """From now until a trajectory's start, s. In lock-step, the hand has a clock of its own."""
        if stamp.sec <= 0 or self._node.settings.node.lockstep:
            return 0.0
        return (
            float(Time.from_msg(stamp).nanoseconds - self._node.get_clock().now().nanoseconds) / 1e9
        )


def seconds(duration: Any) -> float:
    """A `builtin_interfaces/Duration`, s."""
    return float(Duration.from_msg(duration).nanoseconds) / 1e9


def _table(
    points: Any, field: str, size: int, places: dict[int, int], others: Array
) -> Array | None:
    """One field of all points, (points, joints); None if no point has it.

    `others` gives the values of the joints that `places` does not name.
    """
    rows = [getattr(point, field) for point in points]
    if not any(map(len, rows)):
        return None
    for number, row in enumerate(rows):
        if len(row) != size:
            raise InputError(f"{field} of point {number} has {len(row)} values for {size} joints")
    table = np.tile(others, (len(rows), 1))
    table[:, list(places)] = np.array(rows)[:, list(places.values())]
    return table
