"""`allegro_driver`: the hand's angles to `joint_states`, and `safe_torque` to its motors."""

import time

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray

from allegro_safe_grasp.bags.format.joint_state import JointStateWriter, stamp_of
from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.link import await_server
from allegro_safe_grasp.driver.notices import Level
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode, run
from allegro_safe_grasp.nodes.topics.messages import JointReader
from allegro_safe_grasp.settings import Settings

_SERVER_TIME = 10.0  # s for an emulator that was launched together with this node.
_STATES = {
    "idle": (OK, "idle: zero torque until safe_torque comes"),
    "following": (OK, "following safe_torque"),
    "holding": (WARN, "the safety filter is silent; holding the pose"),
    "ramping": (WARN, "the safety filter is silent; ramping to zero"),
    "stopped": (WARN, "{trouble}"),
    "fault": (ERROR, "{trouble}"),
    "disconnected": (ERROR, "{trouble}. Reconnecting; then call `reset`"),
    "displaced": (ERROR, "{trouble}"),
}


class DriverNode(HandNode):
    rank = 0
    sections = ("hand", "can", "driver", "model", "node")

    def __init__(self) -> None:
        super().__init__("allegro_driver")
        description = load_hand(self.settings)
        self._writer = JointStateWriter(description.joint_names)
        self._reader = JointReader(description)
        self._joint_states = self.output(JointState, "joint_states")
        if generation_of(self.settings.hand).has_pressures:
            self._pressures = self.output(Float32MultiArray, "tactile_sensors")
        self._safe_torque = self.input(JointState, "safe_torque")
        self._driver = Driver(self.settings, description, self._say)
        self.trigger("stop", self._driver.stop)
        self.trigger("reset", self._driver.reset)

    def open(self) -> None:
        deadline = time.monotonic() + _SERVER_TIME
        await_server(self.settings.can, lambda: self.running and time.monotonic() < deadline)
        if self.running:
            self._driver.connect()

    def step(self) -> None:
        driver = self._driver
        sample = driver.read()
        if sample is None:
            if driver.connection is None:
                self._take_command(IDLE)
            return
        timed = driver.watchdog.alive or self.timing.cycles
        published = time.perf_counter()
        self._joint_states.publish(self._writer.write(driver.stamp, *sample[1:]))
        self._await_command()
        latency = time.perf_counter() - published if driver.watchdog.answered else None
        driver.write()
        if timed:
            self.timing.add(latency)
        if (hand := driver.connection) and hand.new_pressures and hand.pressures:
            hand.new_pressures = False
            self._pressures.publish(Float32MultiArray(data=[float(p) for p in hand.pressures]))

    def close(self) -> None:
        self._driver.close()

    def status(self) -> Status:
        driver = self._driver
        level, text = _STATES[driver.state]
        if driver.stopped and not driver.limp:
            level = ERROR
        return Status(level, text.format(trouble=driver.trouble), driver.values())

    def retune(self, settings: Settings) -> None:
        self._driver.retune(settings)

    def _await_command(self) -> None:
        left = self._driver.patience()
        while True:
            self._take_command(min(left, IDLE))
            left = self._driver.patience()
            if not (left and self.running):
                return
            if left > IDLE:  # Only in lock-step.
                self.attend()

    def _take_command(self, timeout: float) -> None:
        data = self._safe_torque.take(timeout)
        if data is not None:
            try:
                torque = self._reader.effort(data)
            except InputError as error:
                self._driver.reject(str(error))
            else:
                self._driver.command(stamp_of(data), torque)

    def _say(self, level: Level, kind: str, text: str) -> None:
        if level == "info":
            self.announce(text)
        else:
            self.complain(kind, text, ERROR if level == "error" else WARN)


def main() -> None:
    run(DriverNode)


if __name__ == "__main__":
    main()
