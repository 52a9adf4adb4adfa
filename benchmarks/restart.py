"""From starting the filter's process to its first answer, beside the same for a bare rclpy node."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

from sensor_msgs.msg import JointState

from allegro_safe_grasp.hand.names import JOINT_NAMES
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.launch.processes import NodeProcess, stop_all
from allegro_safe_grasp.settings import Settings

TIMES = 3
BARE = str(Path(__file__).with_name("bare_node.py"))


def first_answer(start: Callable[[Graph], NodeProcess]) -> float:
    """Seconds. Joint states come all the while, as they would from a driver that is holding."""
    with Graph(Settings()) as graph:
        states = graph.node.create_publisher(JointState, "joint_states", 10)
        answers, rest = graph.input(JointState, "safe_torque"), [0.0] * 16
        state = JointState(name=JOINT_NAMES, position=[0.35] * 16, velocity=rest, effort=rest)
        began, process = time.monotonic(), start(graph)
        while answers.take(graph.settings.hand.period) is None:
            process.check()
            state.header.stamp.sec, state.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
            states.publish(state)
        spent = time.monotonic() - began
        stop_all([process])
    return spent


def measure() -> dict[str, float]:
    starts = (lambda graph: graph.start("safety_filter"), lambda graph: graph.run("bare", BARE))
    pairs = [[first_answer(start) for start in starts] for _ in range(TIMES)]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    return {"restart_over_empty_node": ours / bare, "restart_s": ours, "empty_node_start_s": bare}
