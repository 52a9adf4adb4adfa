"""What the two controller nodes share."""

from sensor_msgs.msg import JointState

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import OK, Status
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.joint_state import JointStateWriter


class ControllerNode(SampledNode):
    """Publishes `nominal_torque`, and nothing until it is asked for something on `orders`."""

    sections = ("hand", "controller", "node")

    def __init__(self, name: str, orders: str) -> None:
        super().__init__(name)
        self._orders, self._busy = orders, False
        self._writer = JointStateWriter(self.description.joint_names, ["effort"])
        self._output = self.output(JointState, "nominal_torque")

    def torque(self, sample: JointSample) -> Array | None:
        raise NotImplementedError

    def answer(self, sample: JointSample) -> None:
        torque = self.torque(sample)
        self._busy = torque is not None
        if torque is not None:
            self._output.publish(self._writer.write(self.stamp, torque))

    def summary(self) -> Status:
        return Status(OK, f"{'following' if self._busy else 'waiting for'} {self._orders}")
