"""`allegro_gravity`: for a hand on an arm, publishes `gravity` from the palm's pose in TF.

It is a node of its own so that a busy `/tf` never delays the control loop.
"""

import time

from geometry_msgs.msg import Vector3, Vector3Stamped
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.load import palm_link
from allegro_safe_grasp.nodes.runtime.health import OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import HandNode, run
from allegro_safe_grasp.nodes.system import frame_prefix
from allegro_safe_grasp.nodes.topics.messages import rotation_of

_GRAVITY = 9.81  # m/s^2
_PERIOD = 0.01  # s
_PATIENCE = 2.0  # s without a new transform, after which there is a warning.


class GravityNode(HandNode):
    rank = None
    sections = ("hand", "node")

    def __init__(self) -> None:
        super().__init__("allegro_gravity")
        given = self.settings.node
        if not given.gravity_frame:
            raise ConfigError("set node.gravity_frame to a TF frame whose z axis points up")
        own_palm = frame_prefix(self.get_namespace()) + palm_link(self.settings)
        self._palm = (given.palm_frame or own_palm).lstrip("/")
        self._upright = given.gravity_frame.lstrip("/")
        self._buffer = Buffer()
        self._listener = TransformListener(self._buffer, self)
        self._output = self.output(Vector3Stamped, "gravity")
        self._stamp: Time | None = None  # Of the newest transform.
        self._heard, self._error = time.monotonic(), ""

    def step(self) -> None:
        self.run_callbacks(_PERIOD)
        try:
            found = self._buffer.lookup_transform(self._palm, self._upright, Time())
        except TransformException as error:
            self._error = str(error).strip()
            return
        stamp = Time.from_msg(found.header.stamp)
        if stamp != self._stamp or not stamp.nanoseconds:  # A static transform has no time.
            self._stamp, self._heard, self._error = stamp, time.monotonic(), ""
        x, y, z = (-_GRAVITY * rotation_of(found.transform.rotation)[:, 2]).tolist()
        self._output.publish(Vector3Stamped(header=found.header, vector=Vector3(x=x, y=y, z=z)))

    def status(self) -> Status:
        link = f"from {self._upright} to {self._palm}"
        if time.monotonic() - self._heard <= _PATIENCE:
            return Status(OK, f"{'waiting for' if self._stamp is None else 'following'} TF {link}")
        if self._stamp is None:
            message = (
                f"TF has no transform {link}, so hand.gravity is used. Check node.gravity_frame "
                f"and node.palm_frame. TF says: {self._error}"
            )
        else:
            message = f"the transform {link} is no longer updated, so the last gravity is used"
        self.log("transform", message, WARN)
        return Status(WARN, message)


def main() -> None:
    run(GravityNode)


if __name__ == "__main__":
    main()
