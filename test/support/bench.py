"""The real driver core on an emulated hand, in one process and on simulated time.

Both run their real-time code, yet nothing depends on the speed of this computer.
"""

import numpy as np

from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.nodes.system import emulator_link
from allegro_safe_grasp.sim.emulator.faults import parse_fault
from allegro_safe_grasp.sim.emulator.firmware import make_firmware, permanent_change
from allegro_safe_grasp.sim.emulator.hand import EmulatedHand
from allegro_safe_grasp.sim.scenarios import twist_scene

ANSWER_TIME = 0.001  # s from positions to torque.


class Bus:
    """Hands and hosts on one wire. `sent` keeps the hosts' frames."""

    def __init__(self):
        self.now = 1.0
        self.hands, self.inboxes, self.sent = [], [], []

    def add_hand(self, settings, quirks=(), scene=twist_scene):
        self.hands.append(EmulatedHand(make_firmware(settings, quirks), scene(settings), False))
        return self.hands[-1]

    def run(self, seconds, until=lambda: False):
        end = self.now + seconds
        while not until() and (hand := min(self.hands, key=lambda hand: hand.due)).due <= end:
            self.now = max(self.now, hand.due)
            self.broadcast(hand.cycle(self.now)[0])
        if not until():
            self.now = end + 1e-9

    def broadcast(self, frames, sender=None):
        for inbox in self.inboxes:
            if inbox is not sender:
                inbox.extend(Frame(*frame) for frame in frames if frame[0] <= 0x7FF)


class Link:
    name, error_frames = "the bench", 0

    def __init__(self, bus):
        self._bus, self._inbox = bus, []
        bus.inboxes.append(self._inbox)

    def receive(self, timeout):
        self._bus.run(timeout, until=lambda: self._inbox)
        frames, self._inbox[:] = self._inbox[:], []
        return frames

    def send(self, frames):
        bus, frames = self._bus, [(frame.id, frame.data) for frame in frames]
        assert not any(permanent_change(can_id) for can_id, _ in frames)
        bus.sent += frames
        bus.broadcast(frames, sender=self._inbox)
        for hand in bus.hands:
            bus.broadcast(hand.receive(frames, bus.now))

    send_spaced = send

    def close(self):
        self._bus.inboxes = [inbox for inbox in self._bus.inboxes if inbox is not self._inbox]


class NoGuardian:
    pid = 0

    def __init__(self, *_, **__):
        pass

    def __getattr__(self, name):
        return lambda *_, **__: None


class Host:
    """A driver, and the lines that it has logged."""

    def __init__(self, bus, settings):
        settings = settings.replace(emulator_link(settings, 0))
        self.bus, self.log = bus, []
        self.driver = Driver(
            settings,
            load_hand(settings),
            lambda level, kind, text: self.log.append(f"{level}: {text}"),
            clock=lambda: bus.now,
            open_link=lambda _: Link(bus),
            start_guardian=NoGuardian,
        )

    def cycle(self, answer):
        """One turn of the node's loop. `answer(sample)` is the filter's torque, or None."""
        sample = self.driver.read()
        if self.driver.connection is None:
            self.bus.run(0.02)
        if sample is not None:
            torque = answer(sample)
            self.bus.run(ANSWER_TIME)
            if torque is not None:
                self.driver.command(self.driver.stamp, np.asarray(torque, dtype=float))
            self.driver.write()
        return sample

    def run(self, seconds, answer):
        """Returns the samples."""
        end, samples = self.bus.now + seconds, []
        while self.bus.now < end:
            samples.append(self.cycle(answer))
        return [sample for sample in samples if sample is not None]

    def inject(self, fault):
        self.bus.hands[0].inject(parse_fault(fault, "v4"))


def connected(settings, quirks=(), scene=twist_scene):
    """A host that has found its hand, and that hand."""
    bus = Bus()
    hand = bus.add_hand(settings, quirks, scene)
    host = Host(bus, settings)
    host.driver.connect()
    return host, hand


class Twister:
    """Tactile estimate, grasp controller and filter, one sample apart as in the nodes."""

    def __init__(self, settings):
        from allegro_safe_grasp.controllers.grasp import GraspController
        from allegro_safe_grasp.grasp.safety_filter import SafetyFilter
        from allegro_safe_grasp.tactile.estimator import TactileEstimator

        self._tactile, self._filter = TactileEstimator(settings), SafetyFilter(settings)
        self._controller = GraspController(settings)
        self._contacts = self._nominal = None
        self.turn(0.0)

    def turn(self, angle):
        cos, sin = np.cos(angle), np.sin(angle)
        self._controller.set_goal(np.zeros(3), np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]))

    def __call__(self, sample):
        torque = self._filter.step(sample, self._nominal, self._contacts).torque
        self._nominal = self._controller.step(sample, self._contacts)
        self._contacts = self._tactile.step(sample)
        return torque
