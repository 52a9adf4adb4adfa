"""Real nodes on the emulator, with the means to break them and to see what the hand gets."""

import contextlib
import itertools
import signal
import struct
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from support.ros import PATIENCE, Ros

from allegro_safe_grasp.nodes.system import emulator_link, namespace, ros_arguments
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

SERVO_ON, SERVO_OFF = 0x100, 0x104
TORQUE_IDS = (0x180, 0x184, 0x188, 0x18C)


class System:
    """`nodes` holds the running processes by name."""

    def __init__(self, ros, hand):
        self.ros, self.hand, self.nodes = ros, hand, {}

    def start(self, *names):
        """Start those of the nodes that do not run, and wait for them."""
        ros, missing = self.ros, [name for name in names if name not in self.nodes]
        for name in missing:
            parameters = {"config": str(ros.folder / "settings.yaml")}
            if name == "driver":
                parameters |= emulator_link(ros.settings, self.hand.port)
            script = str(Path(__file__).with_name("sabotaged.py"))
            self.nodes[name] = ros.run(name, script, name, *ros_arguments(namespace(), parameters))
        for name in missing:
            self.fresh_status(name)

    def end(self, name, number=None):
        """Wait for a node to end, after sending it that signal. Returns its process."""
        node = self.nodes.pop(name)
        self.ros.processes.remove(node)
        if number:
            node.signal(number)
        node.wait(PATIENCE)
        return node

    @contextlib.contextmanager
    def hung(self, name):
        self.nodes[name].signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.nodes[name].signal(signal.SIGCONT)

    def sabotage(self, name, what):
        orders = self.ros.folder / "sabotage"
        orders.write_text(what)
        self.nodes[name].signal(signal.SIGUSR1)
        wait_for(lambda: not orders.exists())

    def fresh_status(self, name):
        old = self.ros.status(name)
        return self.ros.until(lambda: (new := self.ros.status(name)) is not old and new)

    def value(self, name, key):
        return self.ros.status(name).values.get(key, "0")

    def until_value(self, name, key, wanted):
        self.fresh_status(name)
        self.ros.until(lambda: self.value(name, key) == wanted)

    def until_hand(self, condition):
        """Returns the first true state that meets the condition."""
        return self.ros.until(lambda: condition(status := self.hand.status()) and status)

    def run(self, seconds):
        """Let simulated time pass, and return the true state."""
        return self.hand.wait(seconds, PATIENCE)

    def reports(self, name, text):
        """The node shows `text` in its diagnostics, and has logged it without flooding."""
        self.ros.says(name, text)
        lines = [line for line in self.nodes[name].log().splitlines() if text in line]
        assert lines, self.nodes[name].log()
        assert len(lines) < 20, lines

    def torques(self):
        """The sets of torque frames since the last call: their first frames, and the counts."""
        frames = [frame for frame in self.hand.frames() if frame.id in TORQUE_IDS]
        frames = list(itertools.dropwhile(lambda frame: frame.id != TORQUE_IDS[0], frames))
        sets = [frames[at : at + 4] for at in range(0, len(frames) - 3, 4)]
        counts = [struct.unpack("<16h", b"".join(frame.data for frame in four)) for four in sets]
        return [four[0] for four in sets], np.array(counts).reshape(-1, 16)

    def wake_filter(self):
        """After one nominal torque, the filter holds the pose with a torque of its own."""
        nominal = self.ros.publisher(JointState, "nominal_torque")

        def driven(status):
            nominal.publish(JointState(effort=[0.01] * 16))
            return status["servo"] and any(status["counts"])

        self.until_hand(driven)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextlib.contextmanager
def system(scene, values):
    """An emulator and a ROS domain with no nodes yet; in lock-step unless `values` differ."""
    settings = Settings().replace({"node.lockstep": True, "node.priority": 0, **values})
    lockstep = settings.node.lockstep
    with EmulatorProcess(settings, scene=scene, lockstep=lockstep) as hand, Ros(settings) as ros:
        yield System(ros, hand)
        assert not hand.status()["forbidden_frames"]
