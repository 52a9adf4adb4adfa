"""`allegro_recorder`: writes the hand's topics to a bag, in a process and at a pace of its own."""

import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Vector3Stamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float32, Float32MultiArray, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC, Setup
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, Status
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode, run

_DEPTH = 4000  # Messages a topic: 12 s of a stalled disk.
_TOPICS = {
    SETUP_TOPIC: String,
    "safe_torque": JointState,
    CYCLE_TOPIC: Float64MultiArray,
    "contacts": JointState,
    "contact_details": JointState,
    "nominal_torque": JointState,
    "margins": JointState,
    "joint_cmd": JointState,
    "torque_cmd": JointState,
    "joint_trajectory": JointTrajectory,
    "lib_cmd": String,
    "hold": Bool,
    "envelop_torque": Float32,
    "object_goal": PoseStamped,
    "gravity": Vector3Stamped,
    "tactile_sensors": Float32MultiArray,
    "/diagnostics": DiagnosticArray,
    "joint_states": JointState,
}


class Recorder(HandNode):
    """Subscribes best-effort, so no publisher ever waits for it."""

    rank = None
    sections = ("recorder",)

    def __init__(self) -> None:
        super().__init__("allegro_recorder")
        settings = self.settings
        self._setup = Setup.capture(settings, load_hand(settings), torque_limits(settings))
        self._inputs = [
            (
                topic,
                f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}",
                self.input(kind, topic, _DEPTH, latched=topic == SETUP_TOPIC),
            )
            for topic, kind in _TOPICS.items()
        ]
        self._recording: Recording | None = None
        self._counts = dict.fromkeys(_TOPICS, 0)
        self._failure = ""

    def open(self) -> None:
        namespace = self.get_namespace()
        prefix = namespace.strip("/").replace("/", "_") or "allegro"
        folder = self.settings.recorder.folder or prefix + time.strftime("_%Y-%m-%d_%H-%M-%S")
        self._recording = Recording(folder, self._setup, namespace, time.time_ns())
        self.get_logger().info(f"recording to {self._recording.folder}")

    def step(self) -> None:
        if self._recording is None:
            time.sleep(IDLE)
            return
        try:
            self._take_one_of_each(self._recording, IDLE)
            self._recording.flush_if_due()
        except SetupError as error:
            # Staying up keeps the failure in diagnostics, and a launcher from stopping the rest.
            self._recording, self._failure = None, f"the recording has stopped: {error}"
            self.complain("disk", self._failure, ERROR)

    def close(self) -> None:
        if self._recording is not None:
            with self._recording as recording:
                for _ in range(_DEPTH):
                    if not self._take_one_of_each(recording, 0.0):
                        break

    def status(self) -> Status:
        """The values count the messages of each topic."""
        if self._recording is None:
            return Status(ERROR, self._failure, self._counts)
        return Status(OK, f"recording to {self._recording.folder}", self._counts)

    def _take_one_of_each(self, recording: Recording, patience: float) -> bool:
        """In turns, which keeps a backlog in order. With none, waits for the next joint state."""
        taken = False
        for topic, kind, source in self._inputs:
            wait = topic == "joint_states" and not taken
            if (data := source.take(patience if wait else 0.0)) is not None:
                recording.write(topic, kind, time.time_ns(), data)
                self._counts[topic] += 1
                taken = True
        return taken


def main() -> None:
    run(Recorder)


if __name__ == "__main__":
    main()
