"""The action `follow_joint_trajectory`, which MoveIt uses. Import it only with `control_msgs`."""

import dataclasses
import math
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.task import Future

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.names import some_joints
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.trajectory import (
    Follower,
    LateError,
    Motion,
    NamesError,
    seconds,
)

_Result = FollowJointTrajectory.Result
_FEEDBACK_PERIOD = 0.05  # s
_GOAL_TIME = 0.5  # s after the end in which to reach the goal, unless the client gives a time.
_CAUSES = "an object may be in the way, or see /diagnostics for what the filter and the driver do"


@dataclasses.dataclass
class _Goal:
    """The tolerances are (2, joints): rad, and rad/s. Infinity means that there is none."""

    handle: Any
    motion: Motion
    path_tolerance: Array
    goal_tolerance: Array
    deadline: float  # s after the motion began.
    result: Future = dataclasses.field(default_factory=Future)
    next_feedback: float = 0.0


class TrajectoryAction:
    """Call `step` on each cycle, and `attend` between cycles.

    A goal that cannot be followed is accepted and aborted, because only a result can say why.
    """

    def __init__(self, node: SampledNode, follower: Follower) -> None:
        self._node, self._follower = node, follower
        self._goal: _Goal | None = None
        follower.on_replace = lambda: self.abort("another command has replaced this trajectory")
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "follow_joint_trajectory",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        node.serve_action(self._server)

    def step(self, sample: JointSample) -> None:
        """Judge the goal by this joint state, and send feedback when it is due."""
        if (goal := self._goal) is None:
            return
        time = self._node.now - goal.motion.began
        desired = np.array(goal.motion.trajectory.at(time)[:2])
        actual = np.array([sample.position, sample.velocity])
        if time >= goal.next_feedback:
            goal.next_feedback = time + _FEEDBACK_PERIOD
            goal.handle.publish_feedback(self._feedback(goal.motion, time, desired, actual))
        if time < goal.motion.trajectory.end:
            if breach := _breach(desired - actual, goal.path_tolerance, goal.motion):
                self._follower.halt()
                self.abort(f"{breach}; {_CAUSES}", _Result.PATH_TOLERANCE_VIOLATED)
        elif not (breach := _breach(desired - actual, goal.goal_tolerance, goal.motion)):
            goal.handle.succeed()
            self._finish(_Result(error_code=_Result.SUCCESSFUL))
        elif time > goal.deadline:
            self.abort(f"{breach}; {_CAUSES}", _Result.GOAL_TOLERANCE_VIOLATED)

    def attend(self) -> None:
        """End a goal that is cancelled, or that has no hand to follow it."""
        if self._goal is None:
            return
        if self._goal.handle.is_cancel_requested:
            self._follower.halt()
            self._goal.handle.canceled()
            self._finish(_Result(error_string="cancelled; the hand keeps its present target"))
        elif self._node.hand_is_silent:
            self._follower.halt()
            self.abort("the joint states have stopped", _Result.PATH_TOLERANCE_VIOLATED)

    def abort(self, why: str, code: int = _Result.INVALID_GOAL) -> None:
        """End the goal, if there is one, and tell its client why."""
        if self._goal is not None:
            self._goal.handle.abort()
            self._finish(_Result(error_code=code, error_string=why))

    def _finish(self, result: Any) -> None:
        assert self._goal is not None
        self._node.reply(self._goal.result, result)
        self._goal = None

    async def _execute(self, handle: Any) -> Any:
        request = handle.request
        try:
            path_tolerance = self._tolerances(request.path_tolerance, math.inf)
            usual = self._node.settings.controller.goal_tolerance or math.inf
            goal_tolerance = self._tolerances(request.goal_tolerance, usual)
            if not request.trajectory.points:
                raise InputError("the trajectory has no points")
            self._follower.follow(request.trajectory)
        except InputError as error:
            self._node.complain("action", f"refused a goal on follow_joint_trajectory: {error}")
            codes = {NamesError: _Result.INVALID_JOINTS, LateError: _Result.OLD_HEADER_TIMESTAMP}
            handle.abort()
            code = codes.get(type(error), _Result.INVALID_GOAL)
            return _Result(error_code=code, error_string=str(error))
        motion = self._follower.motion
        assert motion is not None
        extra = max(seconds(request.goal_time_tolerance), 0.0) or _GOAL_TIME
        deadline = max(motion.trajectory.end, 0.0) + extra
        self._goal = goal = _Goal(handle, motion, path_tolerance, goal_tolerance, deadline)
        return await goal.result

    def _tolerances(self, given: Any, usual: float) -> Array:
        """From a list of JointTolerance, in which 0 means the default and -1 means none."""
        description = self._node.description
        table = np.tile([[usual], [math.inf]], len(description.joints))
        try:
            places = some_joints([each.name for each in given], description) if given else {}
        except InputError as error:
            raise NamesError(f"in the tolerances: {error}") from None
        for joint, place in places.items():
            for row, value in enumerate((given[place].position, given[place].velocity)):
                if math.isnan(value):
                    raise InputError(f"a tolerance of {given[place].name} is not a number")
                table[row, joint] = math.inf if value < 0 else value or table[row, joint]
        return table

    def _feedback(self, motion: Motion, time: float, desired: Array, actual: Array) -> Any:
        feedback = FollowJointTrajectory.Feedback(joint_names=list(motion.joints.values()))
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        parts = {"desired": desired, "actual": actual, "error": desired - actual}
        for name, values in parts.items():
            point = getattr(feedback, name)
            point.positions, point.velocities = values[:, list(motion.joints)].tolist()
            point.time_from_start = Duration(seconds=time).to_msg()
        return feedback


def _breach(error: Array, tolerance: Array, motion: Motion) -> str:
    """Which of a motion's joints is furthest outside its tolerance; empty if none is."""
    joints = list(motion.joints)
    ratio = (np.abs(error) / tolerance)[:, joints]
    if ratio.max() <= 1.0:
        return ""
    row, column = np.unravel_index(ratio.argmax(), ratio.shape)
    joint, unit = joints[column], ("rad", "rad/s")[row]
    return (
        f"{motion.joints[joint]} is off by {abs(error[row, joint]):.3f} {unit}, "
        f"and its tolerance is {tolerance[row, joint]:g}"
    )
