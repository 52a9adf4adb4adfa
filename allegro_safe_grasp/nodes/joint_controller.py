"""`allegro_joint_controller`: what scripts send to the vendor's drivers, as nominal torque."""

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64MultiArray, String

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.actuation import vendor_to_torque
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.runtime.sampled import ControllerNode
from allegro_safe_grasp.nodes.topics import ros2_control
from allegro_safe_grasp.nodes.topics.messages import JointReader, read_number, read_word
from allegro_safe_grasp.settings import Settings


class JointControllerNode(ControllerNode):
    def __init__(self) -> None:
        super().__init__("allegro_joint_controller", "joint_cmd or lib_cmd")
        self._controller = controller = JointController(self.settings, self.description)
        self._commands = JointReader(self.description)
        self._torque_scale = vendor_to_torque(self.settings)
        self.order(JointState, "joint_cmd", self._obey_joint_cmd)
        self.order(JointState, "torque_cmd", self._obey_torque_cmd)
        self.order(String, "lib_cmd", lambda data: controller.command(read_word(data)))
        self.order(Float32, "envelop_torque", self._obey_envelop_torque)
        for topic in ros2_control.command_topics(self):
            self.order(Float64MultiArray, topic, self._obey_ros2_control)
        broadcasts = self.settings.node.ros2_control != "none"
        self._broadcaster = ros2_control.Broadcaster(self) if broadcasts else None
        self.listen()

    def retune(self, settings: Settings) -> None:
        self._controller.retune(settings)

    def torque(self, sample: JointSample) -> Array | None:
        return self._controller.step(sample, self.gravity.value)

    def answer(self, sample: JointSample) -> None:
        super().answer(sample)
        if self._broadcaster:
            self._broadcaster.publish(self.stamp, sample, self.now)

    def _obey_joint_cmd(self, data: bytes) -> None:
        if self._commands.has_only_effort(data):  # As the vendor driver's forks take torques.
            self._obey_torque_cmd(data)
        else:
            self._controller.set_target(self._commands.position(data))

    def _obey_torque_cmd(self, data: bytes) -> None:
        self._controller.set_torque(self._torque_scale * self._commands.effort(data))

    def _obey_envelop_torque(self, data: bytes) -> None:
        self._controller.set_envelop_strength(read_number(data))

    def _obey_ros2_control(self, data: bytes) -> None:
        self._controller.set_target(ros2_control.read_command(data))


def main() -> None:
    run(JointControllerNode)


if __name__ == "__main__":
    main()
