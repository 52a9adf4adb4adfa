"""Turns a tactile sensor's contact points into `contacts`. Launch with `tactile:=false`.

While a finger touches, the sensor publishes `<finger>/contact_point` in that fingertip's frame:
origin at the centre of the tip's sphere, +z along the finger, +x out of the pad.

python examples/contact_points.py --ros-args -r __ns:=/allegroHand_0
"""

import functools
import signal
import time

import rclpy
from geometry_msgs.msg import PointStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from allegro_safe_grasp import Contacts

LIFTED_AFTER = 0.05  # s without a point.


class ContactPoints(Node):
    def __init__(self) -> None:
        super().__init__("contact_points")
        self.touches: dict[str, tuple[float, list[float]]] = {}
        self.contacts = self.create_publisher(JointState, "contacts", 1)
        Contacts.from_points([True], [(0.0, 0.0, 1.0)])  # The first call compiles.
        for finger in ("index", "middle", "ring", "thumb"):
            topic, note = f"{finger}/contact_point", functools.partial(self.note, finger)
            self.create_subscription(PointStamped, topic, note, qos_profile_sensor_data)
        self.create_timer(0.01, self.publish)

    def note(self, finger: str, message: PointStamped) -> None:
        point = message.point
        contact = Contacts.from_points([True], [(point.x, point.y, point.z)])
        self.touches[finger] = time.monotonic(), contact.coordinates[0].tolist()

    def publish(self) -> None:
        message = JointState()  # Sent when empty too: "no contact" is not "no news".
        for finger, (when, coordinates) in self.touches.items():
            if time.monotonic() - when < LIFTED_AFTER:
                message.name += [f"{finger}_a", f"{finger}_b"]
                message.position.extend(coordinates)
        self.contacts.publish(message)


if __name__ == "__main__":
    signals = []  # Noted, not raised: inside rclpy, KeyboardInterrupt can become a RuntimeError.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    executor.add_node(ContactPoints())
    while not signals:
        executor.spin_once(timeout_sec=0.1)
