"""Whatever its topics carry, no node crashes and every torque is finite and within its clamp."""

import math

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3, Vector3Stamped
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float32, Float32MultiArray, Float64, Float64MultiArray, String
from support.node_bench import GRASP, NodeBench, stamped
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from allegro_safe_grasp.controllers.joint import COMMANDS
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.names import FINGERS, JOINT_NAMES
from allegro_safe_grasp.nodes.grasp_controller import GraspControllerNode
from allegro_safe_grasp.nodes.joint_controller import JointControllerNode
from allegro_safe_grasp.nodes.safety_filter import SafetyFilterNode
from allegro_safe_grasp.nodes.tactile import TactileNode
from allegro_safe_grasp.settings import Settings

TIPS = [f"{finger}_{axis}" for finger in FINGERS for axis in "ab"]
words = st.text(st.characters(min_codepoint=1, max_codepoint=0x2FFF), max_size=6)
tame = st.floats(-3, 3)
wild = tame | st.sampled_from([math.nan, math.inf, -math.inf, 1e300, 2e5, 5e-324])


def numbers(size):
    """Mostly of the right length, or little would get past the first check."""
    right = st.sampled_from([tame, tame, wild]).flatmap(lambda each: st.tuples(*[each] * size))
    return st.one_of(right, right, st.lists(wild, max_size=3)).map(list)


def joint_states(known):
    names = st.sampled_from([list(known), list(known)[::-1], []]) | st.lists(words, max_size=2)
    values = numbers(len(known))
    message = st.builds(JointState, name=names, position=values, velocity=values, effort=values)
    return st.builds(stamped, message, st.integers(0, 2000 * 10**9))


TOPICS = {
    **dict.fromkeys(
        ["joint_states", "nominal_torque", "torque_cmd", "joint_cmd"], joint_states(JOINT_NAMES)
    ),
    "contacts": joint_states(TIPS),
    "contact_details": joint_states([f"{finger}_doubt" for finger in FINGERS]),
    "hold": st.builds(Bool, data=st.booleans()),
    "joint_trajectory": st.builds(
        JointTrajectory,
        points=st.lists(
            st.builds(
                JointTrajectoryPoint,
                positions=numbers(16),
                velocities=st.just([]) | numbers(16),
                time_from_start=st.builds(Duration, nanosec=st.integers(0, 10**7)),
            ),
            max_size=2,
        ),
    ),
    "gravity": st.builds(Vector3Stamped, vector=st.builds(Vector3, x=wild, y=tame, z=tame)),
    "lib_cmd": st.builds(String, data=words | st.sampled_from(COMMANDS)),
    "envelop_torque": st.builds(Float32, data=st.floats(width=32)),
    "object_spin": st.builds(Float64, data=wild),
    "commands": st.builds(Float64MultiArray, data=numbers(16)),
    "tactile_sensors": st.builds(Float32MultiArray, data=st.lists(st.floats(width=32), max_size=5)),
    "temperatures": st.builds(
        Float32MultiArray, data=st.lists(st.floats(width=32), min_size=15, max_size=16)
    ),
    "object_goal": st.builds(
        PoseStamped,
        pose=st.builds(
            Pose,
            position=st.builds(Point, x=wild),
            orientation=st.builds(Quaternion, x=wild, y=tame, w=tame),
        ),
    ),
}


@pytest.mark.parametrize(
    ("kind", "output", "limits"),
    [
        (SafetyFilterNode, "safe_torque", torque_limits(Settings())),
        (TactileNode, "contacts", math.inf),
        (GraspControllerNode, "nominal_torque", math.inf),
        (JointControllerNode, "nominal_torque", math.inf),
    ],
)
def test_any_messages(kind, output, limits):
    with NodeBench(kind, output, {"node.lockstep": False}) as bench:
        bench.position = GRASP
        heard = [each.topic_name for each in bench.subject.subscriptions]
        heard = [topic for topic in heard if not topic.endswith("driver_state")]  # It is latched.
        messages = [st.tuples(st.just(topic), TOPICS[topic.split("/")[-1]]) for topic in heard]
        answers = []
        if kind is GraspControllerNode:  # It is silent until it has a goal.
            bench.send("object_goal", PoseStamped())

        @settings(
            derandomize=True, deadline=None, database=None, max_examples=80,
            suppress_health_check=list(HealthCheck),
        )  # fmt: skip
        @given(st.one_of(messages))
        def check(sent):
            bench.send(*sent)
            if sent[0].endswith("joint_states"):
                bench.subject.step()
            for _ in range(2):  # The first may be the answer to that joint state.
                if answer := bench.cycle():
                    answers.append(answer)
                    assert np.isfinite([*answer.position, *answer.effort]).all()
                    assert (np.abs(answer.effort) <= limits).all()
            while bench.answers.take():
                pass

        check()
        assert len(answers) > 20 and "rejected" in bench.report().message
