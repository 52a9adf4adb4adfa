"""`allegro_joint_controller`: the vendor's `joint_cmd` and `lib_cmd`, as nominal torque."""

from sensor_msgs.msg import JointState
from std_msgs.msg import String

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.controller import ControllerNode
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.topics.messages import JointReader, read_word
from allegro_safe_grasp.settings import Settings


class JointControllerNode(ControllerNode):
    def __init__(self) -> None:
        super().__init__("allegro_joint_controller", "joint_cmd or lib_cmd")
        self._controller = controller = JointController(self.settings, self.description)
        reader = JointReader(self.description)
        self.feed(
            JointState, "joint_cmd", lambda data: controller.set_target(reader.position(data))
        )
        self.feed(String, "lib_cmd", lambda data: controller.command(read_word(data)))
        self.listen()

    def retune(self, settings: Settings) -> None:
        self._controller.retune(settings)

    def torque(self, sample: JointSample) -> Array | None:
        return self._controller.step(sample, self.gravity.value)


def main() -> None:
    run(JointControllerNode)


if __name__ == "__main__":
    main()
