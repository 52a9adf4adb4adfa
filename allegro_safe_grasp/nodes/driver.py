"""`allegro_driver`: the hand's angles to `joint_states`, and `safe_torque` to its motors."""

import contextlib
import math
import os
import time

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray, String

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import precision
from allegro_safe_grasp.bags.format.joint_state import FROM_DRIVER, JointStateWriter, stamp_of
from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.link import await_server
from allegro_safe_grasp.driver.notices import Level
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.runtime.health import ERROR, OK, WARN, Status
from allegro_safe_grasp.nodes.runtime.node import IDLE, HandNode, run
from allegro_safe_grasp.nodes.system import WITH_EMULATOR, published_names
from allegro_safe_grasp.nodes.topics.messages import JointReader
from allegro_safe_grasp.nodes.topics.protected import READY, SILENCE, Protected
from allegro_safe_grasp.settings import Settings

_SERVER_TIME = 10.0  # s for an emulator that was started by hand at the same time.
_STATES = {
    "idle": (OK, "idle: the torque is zero until safe_torque comes"),
    "following": (OK, "following safe_torque"),
    "holding": (WARN, "the safety filter is silent, so the driver is holding the pose"),
    "ramping": (WARN, "the safety filter is silent, so the driver is ramping to zero torque"),
    "stopped": (WARN, "{trouble}"),
    "fault": (ERROR, "{trouble}"),
    "disconnected": (ERROR, "{trouble}. The driver is reconnecting. Call `reset` after that"),
    "displaced": (ERROR, "{trouble}"),
}
# Warnings that tell of one of those states. Diagnostics show the state itself, while it lasts.
_STATE_CHANGES = ("stops", "unconfirmed_stops", "filter_silences", "ramps")


class DriverNode(HandNode):
    rank = 0
    sections = ("hand", "can", "driver", "model", "node")

    def __init__(self) -> None:
        super().__init__("allegro_driver")
        description = load_hand(self.settings)
        names = published_names(self.settings, description.joint_names)
        self._writer = JointStateWriter(names, frame=FROM_DRIVER)
        self._reader = JointReader(description)
        self._joint_states = self.output(JointState, "joint_states")
        if generation_of(self.settings.hand).has_pressures:
            self._pressures = self.output(Float32MultiArray, "tactile_sensors")
        self._temperatures = self.output(Float32MultiArray, "temperatures")
        self._said_temperatures: Array | None = None
        self._safe_torque = self.input(JointState, "safe_torque")
        self._state, self._said_state = self.output(String, "driver_state", 1, latched=True), ""
        self._protected = Protected(self)
        self._filter_heard = -math.inf  # The time of the last sample with a live filter, s.
        self._bypassed = False
        self._driver = Driver(self.settings, description, self._say)
        self.trigger("stop", self._driver.stop)
        self.trigger("reset", self._driver.reset)

    def open(self) -> None:
        deadline = math.inf if WITH_EMULATOR in os.environ else time.monotonic() + _SERVER_TIME
        await_server(self.settings.can, lambda: self.running and time.monotonic() < deadline)
        if self.running:
            self._driver.connect()

    def step(self) -> None:
        driver = self._driver
        sample = driver.read()
        if sample is None:
            if driver.connection is None:
                self._take_command(IDLE)
            self._tell_peers(None)
            return
        timed = driver.watchdog.alive or self.timing.cycles
        published = time.perf_counter()
        speed = precision.rounded(sample.velocity, precision.SPEED)
        state = self._writer.write(driver.stamp, sample.position, speed, sample.effort)
        self._joint_states.publish(state)
        self._await_command()
        latency = time.perf_counter() - published if driver.watchdog.answered else None
        driver.write()
        if timed:
            self.timing.add(latency)
        self._tell_peers(sample.time)
        if (celsius := driver.temperatures) is not None and celsius is not self._said_temperatures:
            self._said_temperatures = celsius
            self._temperatures.publish(Float32MultiArray(data=celsius.tolist()))
        if (hand := driver.connection) and hand.new_pressures and hand.pressures:
            hand.new_pressures = False
            self._pressures.publish(Float32MultiArray(data=[float(p) for p in hand.pressures]))

    def close(self) -> None:
        self._driver.close()
        with contextlib.suppress(RuntimeError):  # The hand is stopped even if ROS has failed.
            self._protected.close()

    def status(self) -> Status:
        driver = self._driver
        level, text = _STATES[driver.state]
        if driver.stopped and not driver.limp:
            level = ERROR
        outcome = "the newest message wins, so no grasp is protected"
        rivals = self.report_rivals("safe_torque", self._safe_torque, outcome)
        self._bypassed = len({peer.node_name for peer in rivals}) > 1
        return Status(level, text.format(trouble=driver.trouble), driver.values())

    def retune(self, settings: Settings) -> None:
        self._driver.retune(settings)

    def _tell_peers(self, now: float | None) -> None:
        """Publish `driver_state` and `protected`. `now` is the new sample's time, s, if any."""
        driver = self._driver
        if (state := driver.trouble or READY) != self._said_state:
            self._said_state = state
            self._state.publish(String(data=state))
        if state != READY or self._bypassed:
            self._protected.say(False)
        elif now is not None and driver.watchdog.alive:
            self._filter_heard = now
            self._protected.withdraw()
        elif now is not None and now - self._filter_heard > SILENCE:
            self._protected.say(False)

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
        elif level == "error" or kind in _STATE_CHANGES:  # Every error is a fault.
            self.log(kind, text, ERROR if level == "error" else WARN)
        else:
            self.complain(kind, text)


def main() -> None:
    run(DriverNode)


if __name__ == "__main__":
    main()
