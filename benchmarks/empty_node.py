"""`empty_node.py ROLE SECONDS`: our nodes' messages on the stock executor, and no computation.

The driver prints its median time from joint state to safe torque, in ms, after that many seconds.
"""

import statistics
import sys
import time

import rclpy
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from allegro_safe_grasp.bags.format.contact_names import contact_names
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.nodes.runtime.realtime import take_priority
from allegro_safe_grasp.settings import Settings

JOINTS, ZERO = [f"joint_{j}.0" for j in range(16)], [0.0] * 16
CONTACTS = JointState(name=list(contact_names(FINGERS)), position=ZERO[:8])
TORQUE = JointState(name=JOINTS, effort=ZERO)
# What each publishes, what else it takes, and how far below the driver's its priority is.
ROLES = {
    "tactile": ("contacts", CONTACTS, [], 2),
    "grasp_controller": ("nominal_torque", TORQUE, ["contacts"], 2),
    "safety_filter": ("safe_torque", TORQUE, ["contacts", "nominal_torque"], 1),
}
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def peer(node: Node, role: str) -> None:
    topic, message, others, rank = ROLES[role]
    output = node.create_publisher(JointState, topic, 10)

    def answer(state: JointState) -> None:
        message.header.stamp = state.header.stamp
        output.publish(message)

    node.create_subscription(JointState, "joint_states", answer, NEWEST)
    for other in others:
        node.create_subscription(JointState, other, lambda _: None, NEWEST)
    take_priority(Settings().node.priority - rank)


def driver(node: Node, seconds: float) -> None:
    state = JointState(name=JOINTS, position=ZERO, velocity=ZERO, effort=ZERO)
    output, latencies = node.create_publisher(JointState, "joint_states", 10), []
    period = Settings().hand.period

    def publish() -> None:
        state.header.stamp.sec, state.header.stamp.nanosec = divmod(time.monotonic_ns(), 10**9)
        output.publish(state)

    def receive(torque: JointState) -> None:
        stamp = torque.header.stamp
        latencies.append((time.monotonic_ns() - stamp.sec * 10**9 - stamp.nanosec) / 1e6)
        if len(latencies) == 1000:
            print("running", flush=True)
        if len(latencies) == 1000 + round(seconds / period):
            print("median", statistics.median(latencies[1000:]), flush=True)

    node.create_timer(period, publish)
    node.create_subscription(JointState, "safe_torque", receive, NEWEST)
    take_priority(Settings().node.priority)


if __name__ == "__main__":
    rclpy.init()
    empty = Node(f"empty_{sys.argv[1]}")
    driver(empty, float(sys.argv[2])) if sys.argv[1] == "driver" else peer(empty, sys.argv[1])
    rclpy.spin(empty)
