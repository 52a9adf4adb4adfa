"""The least that answers a joint state: it imports nothing of ours."""

import rclpy
from sensor_msgs.msg import JointState

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("bare", namespace="allegroHand_0")
    output = node.create_publisher(JointState, "safe_torque", 10)
    node.create_subscription(JointState, "joint_states", output.publish, 1)
    rclpy.spin(node)
