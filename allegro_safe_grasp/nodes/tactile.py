"""`allegro_tactile`: contacts from joint states, for a hand without tactile sensors."""

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray

from allegro_safe_grasp.bags.format import precision
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.nodes.runtime.health import OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import run
from allegro_safe_grasp.nodes.runtime.sampled import SampledNode
from allegro_safe_grasp.nodes.topics.contacts import ContactCoder, DetailCoder
from allegro_safe_grasp.nodes.topics.messages import read_pressures
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.estimator import TactileEstimator


class TactileNode(SampledNode):
    sections = ("hand", "tactile", "node", "model")

    def __init__(self) -> None:
        super().__init__("allegro_tactile")
        self.rewind()
        self._coder = ContactCoder(self.description.finger_names, precision.CONTACT)
        self._output = self.output(JointState, "contacts")
        self._detail_coder = DetailCoder(self.description.finger_names, precision.CONTACT_DETAIL)
        self._detail_output = self.output(JointState, "contact_details")
        self._pressures = self.feed(Float32MultiArray, "tactile_sensors", read_pressures)
        self.listen()

    def rewind(self) -> None:
        self._estimator = TactileEstimator(self.settings, self.description)
        self._contacts = Contacts.none(len(self.description.fingers))

    def retune(self, settings: Settings) -> None:
        self._estimator.retune(settings)

    def answer(self, sample: JointSample) -> None:
        pressures = self._pressures.fresh(self.now, self.settings.node.contacts_timeout)
        self._contacts = self._estimator.step(sample, self.gravity.value, pressures)
        if details := self._contacts.details():  # First, so that they are never the older.
            self._detail_output.publish(self._detail_coder.write(self.stamp, details))
        self._output.publish(self._coder.write(self.stamp, self._contacts))

    def summary(self) -> Status:
        fingers = zip(self.description.finger_names, self._contacts.touching, strict=True)
        touching = ", ".join(name for name, touches in fingers if touches)
        message, note = f"touching: {touching}" if touching else "no contact", self._estimator.note
        return Status(WARN, f"{message}; {note}") if note else Status(OK, message)


def main() -> None:
    run(TactileNode)


if __name__ == "__main__":
    main()
