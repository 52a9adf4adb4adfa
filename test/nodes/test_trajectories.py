"""Trajectories through the joint controller's topic, and through its action where that exists."""

import math

import numpy as np
import pytest
from rclpy.action import ActionClient
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.node_bench import NodeBench
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.nodes.joint_controller import JointControllerNode
from allegro_safe_grasp.settings import Settings

STIFFNESS, DAMPING = servo_gains(Settings())
JOINT = "joint_5_0"


def weightless(**parameters):
    given = {"hand.gravity": [0.0] * 3, **parameters}
    return NodeBench(JointControllerNode, "nominal_torque", given)


@pytest.fixture
def bench():
    with weightless() as bench:
        bench.position = np.zeros(16)
        bench.cycle()
        yield bench


def trajectory(*points, names=(JOINT,), **fields):
    """Each point is (time, angle)."""
    return JointTrajectory(
        joint_names=list(names),
        points=[
            JointTrajectoryPoint(
                time_from_start=Duration(seconds=time).to_msg(), positions=[angle], **fields
            )
            for time, angle in points
        ],
    )


def torque(angle, speed=0.0):
    return pytest.approx(STIFFNESS[5] * angle + DAMPING[5] * speed)


def test_points_are_joined_by_lines_and_other_joints_keep_their_targets(bench):
    bench.cycle(joint_cmd=JointState(position=[0.1] * 16))
    bench.cycle(joint_trajectory=trajectory((0.06, 0.22), (0.12, 0.16)))
    assert bench.cycle(10).effort[5] == torque(0.16, 2.0)
    assert bench.cycle(20).effort[5] == torque(0.19, -1.0)
    end = bench.cycle(15).effort
    assert end[5] == torque(0.16) and np.delete(end / STIFFNESS, 5) == pytest.approx(0.1)


def test_points_with_speeds_are_joined_by_cubics_and_effort_is_added(bench):
    bench.cycle(joint_trajectory=trajectory((0.12, 0.2), velocities=[0.0], effort=[0.04]))
    s = 0.25
    angle, speed = 0.2 * (3 * s**2 - 2 * s**3), 0.2 * (6 * s - 6 * s**2) / 0.12
    assert bench.cycle(10).effort[5] - 0.04 * s == torque(angle, speed)


def test_an_empty_trajectory_stops_the_motion_and_another_command_ends_it(bench):
    bench.cycle(joint_trajectory=trajectory((1.0, 1.0)))
    bench.cycle(10)
    assert bench.cycle(joint_trajectory=JointTrajectory()).effort[5] == torque(0.03)
    assert bench.cycle(5).effort[5] == torque(0.03)
    bench.cycle(joint_trajectory=trajectory((1.0, 1.0)))
    bench.cycle(lib_cmd=String(data="off"))
    assert not any(bench.cycle(2).effort)


def test_a_bad_trajectory_is_named_and_the_earlier_one_goes_on(bench):
    bench.cycle(joint_trajectory=trajectory((1.0, 1.0)))
    bad = {
        "unknown joint 'elbow'": trajectory((1.0, 0.0), names=["elbow"]),
        "is named twice": trajectory((1.0, 0.0), names=[JOINT, JOINT]),
        "point 0 has 1 values for 16 joints": trajectory((1.0, 0.0), names=[]),
        "a position in the trajectory is not finite": trajectory((1.0, math.nan)),
        "point 1 is not later": trajectory((1.0, 0.0), (1.0, 0.1)),
    }
    for cycles, (cause, message) in enumerate(bad.items(), 1):
        assert bench.cycle(joint_trajectory=message).effort[5] == torque(0.003 * cycles, 1.0)
        assert cause in bench.report().message


def test_in_real_time_the_stamp_is_the_start():
    with weightless(**{"node.lockstep": False}) as bench:
        bench.position, message = np.zeros(16), trajectory((0.0, 1.0))
        message.header.stamp.sec = bench.node.get_clock().now().to_msg().sec - 1000
        assert bench.cycle(joint_trajectory=message) is None
        assert "the trajectory ended" in bench.report().message
        message.header.stamp.sec += 10**5
        assert abs(bench.cycle(joint_trajectory=message).effort[5]) < 0.001


class Client:
    """Of the action, as MoveIt is. The hand follows the targets, unless it is `stuck`."""

    def __init__(self, bench):
        self.kind = pytest.importorskip("control_msgs.action").FollowJointTrajectory
        self.bench, self.feedback, self.stuck = bench, [], False
        self._client = ActionClient(bench.node, self.kind, "follow_joint_trajectory")
        bench.until(self._client.server_is_ready)

    def send(self, message, **fields):
        goal = self.kind.Goal(trajectory=message, **fields)
        sent = self._client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        return self.bench.until(sent.done) and sent.result()

    def result(self, handle):
        future = handle.get_result_async()
        self.bench.until(lambda: self.cycle() or future.done())
        return future.result()

    def cycle(self):
        if (answer := self.bench.cycle()) and not self.stuck:
            self.bench.position = self.bench.position + np.array(answer.effort) / STIFFNESS

    def close(self):
        self._client.destroy()


@pytest.fixture
def client(bench):
    client = Client(bench)
    yield client
    client.close()


SUCCEEDED, CANCELED, ABORTED = 4, 5, 6


def test_a_goal_succeeds_with_feedback(client):
    ended = client.result(client.send(trajectory((0.3, 0.3))))
    assert (ended.status, ended.result.error_code) == (SUCCEEDED, 0)
    assert client.bench.position[5] == pytest.approx(0.3)
    middle = client.feedback[3]
    assert middle.joint_names == [JOINT] and 0.1 < middle.desired.positions[0] < 0.2
    assert middle.error.positions[0] == middle.desired.positions[0] - middle.actual.positions[0]


def test_tolerances_decide_about_a_hand_that_is_stuck(client):
    from control_msgs.msg import JointTolerance

    client.stuck = True
    for fields, code, target in [
        ({"path_tolerance": [JointTolerance(name=JOINT, position=0.1)]}, -4, 0.1),
        ({}, -5, 0.5),
        ({"goal_tolerance": [JointTolerance(name=JOINT, position=-1.0)]}, 0, 0.5),
    ]:
        result = client.result(client.send(trajectory((0.15, 0.5)), **fields)).result
        assert result.error_code == code and (JOINT in result.error_string) == bool(code)
        assert client.bench.cycle().effort[5] / STIFFNESS[5] == pytest.approx(target, abs=0.011)


def test_a_goal_can_be_cancelled_or_replaced_but_not_by_a_bad_one(client):
    first = client.send(trajectory((1e4, 1.0)))
    second = client.send(trajectory((1e4, 1.0)))
    assert "replaced" in client.result(first).result.error_string
    bad = client.result(client.send(trajectory((1.0, 0.0), names=["elbow"])))
    assert (bad.status, bad.result.error_code) == (ABORTED, -2)
    second.cancel_goal_async()
    assert client.result(second).status == CANCELED
    client.stuck = True
    assert client.bench.cycle().effort == client.bench.cycle(5).effort
