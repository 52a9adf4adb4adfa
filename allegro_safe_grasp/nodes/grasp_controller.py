"""`allegro_grasp_controller`: the paper's nominal controller, following `object_goal`."""

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Float64

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import WARN, Status
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.runtime.sampled import ControllerNode
from allegro_safe_grasp.nodes.topics.contacts import ContactFeed
from allegro_safe_grasp.nodes.topics.messages import read_goal, read_number
from allegro_safe_grasp.settings import Settings


class GraspControllerNode(ControllerNode):
    def __init__(self) -> None:
        super().__init__("allegro_grasp_controller", "object_goal")
        self._controller = GraspController(self.settings, self.description)
        self._contacts = ContactFeed(self)
        self.feed(PoseStamped, "object_goal", self._set_goal)
        self.feed(Float64, "object_spin", self._set_spin)
        self.listen()

    def retune(self, settings: Settings) -> None:
        self._controller.retune(settings)

    def torque(self, sample: JointSample) -> Array | None:
        return self._controller.step(sample, self._contacts.fresh(), self.gravity.value)

    def summary(self) -> Status:
        contacts = self._contacts.state()
        values = {"contacts": contacts, "turned_rad": round(self._controller.turned, 3)}
        if note := self._controller.note:
            return Status(WARN, note, values)
        return super().summary()._replace(values=values)

    def _set_goal(self, data: bytes) -> None:
        self._controller.set_goal(*read_goal(data))

    def _set_spin(self, data: bytes) -> None:
        self._controller.set_spin(read_number(data, Float64))


def main() -> None:
    run(GraspControllerNode)


if __name__ == "__main__":
    main()
