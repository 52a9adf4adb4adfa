"""The driver core on a scripted v4 hand, with no process, socket or real time."""

import math
import struct

import numpy as np

from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.link import QueueFullError
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.settings import Settings

PERIOD = 0.003
RADIANS_PER_COUNT = 8.876315913e-5
COUNTS_PER_TORQUE = 1200 / 0.7
TORQUE_IDS = (0x180, 0x184, 0x188, 0x18C)
SERVO_ON, SERVO_OFF, SET_PERIOD = 0x100, 0x104, 0x204


class ScriptedHand:
    """The link and the clock too: time passes only while the driver waits for frames."""

    name = "CAN link test"

    def __init__(self):
        self.now = 0.0
        self.position = np.array([0.0, 0.4, 0.5, 0.6] * 3 + [1.0, 0.5, 0.6, 0.7])
        self.replies = {0x200: bytes.fromhex("02040504003608"), 0x220: b"091R"}
        self.distort = lambda frames: frames  # Applied to each cycle's four position frames.
        self.queue, self.sent = [], []
        self.streaming = self.servo = self.broken = False
        self.counts = [0] * 16
        self.error_frames = 0
        self.room = math.inf  # Frames that the send queue will still take.
        self.stuck = None  # While a list, it gets what is sent and the hand does not.
        self._due = 0.0

    def positions(self):
        counts = np.round(self.position / RADIANS_PER_COUNT).astype(int).reshape(4, 4)
        return [Frame(0x80 + 4 * f, struct.pack("<4h", *counts[f])) for f in range(4)]

    def open(self, _settings):
        self._check()
        return self

    def receive(self, timeout):
        self._check()
        if not self.queue:
            wait = min(timeout, max(self._due - self.now, 0.0)) if self.streaming else timeout
            self.now += wait + 1e-9
        while self.streaming and self._due <= self.now:
            self.queue += self.distort(self.positions())
            self._due += PERIOD
        frames, self.queue = self.queue, []
        return frames

    def send(self, frames):
        self._check()
        for frame in frames:
            if self.room < 1:
                raise QueueFullError("the queue is full")
            self.room -= 1
            if self.stuck is not None:
                self.stuck.append(frame)
                continue
            self.sent.append(frame)
            if frame.id in TORQUE_IDS:
                first = 4 * TORQUE_IDS.index(frame.id)
                self.counts[first : first + 4] = struct.unpack("<4h", frame.data)
            elif frame.id in (SERVO_ON, SERVO_OFF):
                self.servo = frame.id == SERVO_ON
            elif frame.id == SET_PERIOD:
                self.streaming, self._due = frame.data[0] > 0, self.now + PERIOD
            elif frame.remote and frame.id in self.replies:
                self.queue.append(Frame(frame.id, self.replies[frame.id]))

    send_spaced = send

    def close(self):
        pass

    def _check(self):
        if self.broken:
            raise LinkError("the cable is out")


class ScriptedGuardian:
    pid, has_successor = 0, False

    def __init__(self):
        self.calls, self.events, self.dismissed = [], [], None

    def __getattr__(self, name):
        return lambda: self.calls.append(name)

    def superseded(self):
        return self.has_successor

    def claim(self):
        self.calls.append("claim")
        self.has_successor = False

    def event(self):
        return self.events.pop() if self.events else ""

    def close(self, dismiss):
        self.dismissed = dismiss


class Rig:
    def __init__(self, changes=None, connect=True):
        self.settings = Settings().replace(changes or {})
        self.hand, self.guardian, self.log = ScriptedHand(), ScriptedGuardian(), []
        self.driver = Driver(
            self.settings,
            load_hand(self.settings),
            lambda level, _, text: self.log.append((level, text)),
            clock=lambda: self.hand.now,
            open_link=self.hand.open,
            start_guardian=lambda *_, **__: self.guardian,
        )
        if connect:
            self.driver.connect()

    @property
    def torque(self):
        """On the wire, N m."""
        return np.array(self.hand.counts) / COUNTS_PER_TORQUE

    def cycle(self, torque=None):
        """One turn of the node's loop, with a filter that answers `torque` or is silent."""
        sample = self.driver.read()
        if sample is not None and torque is not None:
            self.driver.command(self.driver.stamp, np.broadcast_to(torque, 16).astype(float))
        self.driver.write()
        if self.driver.connection is None:
            self.hand.now += PERIOD
        return sample

    def run(self, seconds, torque=None):
        """The samples of that much time."""
        end, samples = self.hand.now + seconds - PERIOD / 2, []
        while self.hand.now < end:
            samples.append(self.cycle(torque))
        return [sample for sample in samples if sample is not None]

    def said(self, level, words):
        return [text for said_at, text in self.log if said_at == level and words in text]
