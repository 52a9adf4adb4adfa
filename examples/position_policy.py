"""A 20 Hz position policy, written as for the vendor's driver. Launch with `controller:=joint`.

python examples/position_policy.py
"""

import signal

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState


class Policy(Node):
    def __init__(self) -> None:
        super().__init__("policy")
        self.random = np.random.default_rng(0)
        self.position: np.ndarray | None = None
        self.targets = self.create_publisher(JointState, "allegroHand_0/joint_cmd", 10)
        self.create_subscription(JointState, "allegroHand_0/joint_states", self.observe, 10)
        self.create_timer(0.05, self.decide)

    def observe(self, state: JointState) -> None:
        self.position = np.array(state.position)

    def decide(self) -> None:
        if self.position is not None:
            self.targets.publish(JointState(position=self.act(self.position).tolist()))

    def act(self, position: np.ndarray) -> np.ndarray:
        """Your network goes here: 16 joint angles in, 16 targets out, rad."""
        return position + self.random.uniform(-0.1, 0.1, 16)


if __name__ == "__main__":
    signals = []  # Noted, not raised: inside rclpy, KeyboardInterrupt can become a RuntimeError.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    executor.add_node(Policy())
    while not signals:
        executor.spin_once(timeout_sec=0.1)
