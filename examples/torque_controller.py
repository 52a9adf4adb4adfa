"""A torque controller: sways the fingers about the pose it finds. It knows of no limit or object.

python examples/torque_controller.py --ros-args -r __ns:=/allegroHand_0
"""

import signal

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from allegro_safe_grasp import HandModel, Settings, load_hand

STIFFNESS, DAMPING = 1.0, 0.03  # N m/rad, N m s/rad
SWAY = np.array([0.2, 0, 0, 0] * 3 + [0, 0, 0, 0])  # rad


class Sway(Node):
    def __init__(self) -> None:
        super().__init__("sway")
        self.model, self.gravity = HandModel(load_hand(Settings())), Settings().hand.gravity
        self.start: tuple[float, np.ndarray] | None = None
        self.torques = self.create_publisher(JointState, "nominal_torque", 1)
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(JointState, "joint_states", self.answer, newest)

    def answer(self, state: JointState) -> None:
        time = state.header.stamp.sec + state.header.stamp.nanosec / 1e9
        position, velocity = np.array(state.position), np.array(state.velocity)
        self.start = self.start or (time, position)
        target = self.start[1] + SWAY * np.sin(3.0 * (time - self.start[0]))
        weight = self.model.update(position, velocity, np.array(self.gravity)).gravity_torque
        torque = weight + STIFFNESS * (target - position) - DAMPING * velocity
        self.torques.publish(
            JointState(header=state.header, name=state.name, effort=torque.tolist())
        )


if __name__ == "__main__":
    signals = []  # Noted, not raised: inside rclpy, KeyboardInterrupt can become a RuntimeError.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    executor.add_node(Sway())
    while not signals:
        executor.spin_once(timeout_sec=0.1)
