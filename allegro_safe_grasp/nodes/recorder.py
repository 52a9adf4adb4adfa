"""`allegro_recorder`: writes the hand's topics to a bag, in a process and at a pace of its own."""

import json
import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float32, Float32MultiArray, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.setup import GAPS_TOPIC, SETUP_TOPIC, Setup
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import HandNode, run
from allegro_safe_grasp.nodes.topics.tap import Tap

_BATCH = 0.05  # s
_TOPICS = {
    SETUP_TOPIC: String,
    "safe_torque": JointState,
    CYCLE_TOPIC: Float64MultiArray,
    "contacts": JointState,
    "contact_details": JointState,
    "nominal_torque": JointState,
    "margins": JointState,
    "applied_targets": JointState,
    "joint_cmd": JointState,
    "torque_cmd": JointState,
    "joint_trajectory": JointTrajectory,
    "lib_cmd": String,
    "hold": Bool,
    "envelop_torque": Float32,
    "object_goal": PoseStamped,
    "gravity": Vector3Stamped,
    "tactile_sensors": Float32MultiArray,
    "temperatures": Float32MultiArray,
    "/diagnostics": DiagnosticArray,
    "joint_states": JointState,
}
_OWN = (SETUP_TOPIC, CYCLE_TOPIC)
_KINDS = {
    topic: f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}" for topic, kind in _TOPICS.items()
}
_ADVICE = (
    "give the computer less to do, or raise the limit on socket buffers: "
    "sudo sysctl net.core.rmem_max=8388608"
)


class Recorder(HandNode):
    """The middleware's own threads receive the messages, and this one writes them in batches."""

    rank = None
    sections = ("recorder",)

    def __init__(self) -> None:
        super().__init__("allegro_recorder")
        settings = self.settings
        self._setup = Setup.capture(settings, load_hand(settings), torque_limits(settings))
        self._taps = {
            topic: Tap(
                self._dispatcher, kind, topic, own=topic in _OWN, latched=topic == SETUP_TOPIC
            )
            for topic, kind in _TOPICS.items()
        }
        self._recording: Recording | None = None
        self._waiting: list[tuple[int, str, bytes]] = []  # When it came (ns), topic, message.
        self._missed: dict[str, int] = {}  # As last written to the bag.
        self._failure = ""

    def open(self) -> None:
        namespace = self.get_namespace()
        prefix = namespace.strip("/").replace("/", "_") or "allegro"
        folder = self.settings.recorder.folder or prefix + time.strftime("_%Y-%m-%d_%H-%M-%S")
        self._recording = Recording(folder, self._setup, namespace, time.time_ns())
        self.get_logger().info(f"recording to {self._recording.folder}")

    def step(self) -> None:
        self.run_callbacks(_BATCH)
        if self._recording is None:
            return
        try:
            self._write(self._recording, until=time.time_ns())
            self._recording.flush_if_due()
        except SetupError as error:
            # Staying up keeps the failure in diagnostics, and a launcher from stopping the rest.
            self._recording, self._failure = None, f"the recording has stopped: {error}"
            self.complain("disk", self._failure, ERROR)

    def close(self) -> None:
        if self._recording is not None:
            with self._recording as recording:
                self._write(recording, until=math.inf)

    def status(self) -> Status:
        """The values count the messages of each topic, and all those that were missed."""
        for tap in self._taps.values():
            tap.look_for_publishers()
        values = {topic: tap.count for topic, tap in self._taps.items()}
        values["missed"] = missed = sum(self._missed.values())
        if self._recording is None:
            return Status(ERROR, self._failure, values)
        message = f"recording to {self._recording.folder}"
        if missed:
            return Status(WARN, f"{message}; {missed} messages are missing, so {_ADVICE}", values)
        return Status(OK, message, values)

    def _write(self, recording: Recording, until: float) -> None:
        """In the order of arrival. What came after `until` (ns) waits for the next batch."""
        due, self._waiting = self._waiting, []
        for topic, tap in self._taps.items():
            for message in tap.take_all():
                batch = due if message.received <= until else self._waiting
                batch.append((message.received, topic, message.data))
        for received, topic, data in sorted(due, key=lambda message: message[0]):
            recording.write(topic, _KINDS[topic], received, data)
        missed = {topic: tap.missed for topic, tap in self._taps.items() if tap.missed}
        if missed != self._missed:
            self._missed, text = missed, messages.encode_string(json.dumps(missed))
            recording.write(GAPS_TOPIC, messages.STRING, time.time_ns(), text)


def main() -> None:
    run(Recorder)


if __name__ == "__main__":
    main()
