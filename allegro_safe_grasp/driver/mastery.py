"""One hand has one master. These tell a driver, or its guardian, that it is no longer the one.

Drivers on one computer tell each other, through a `Claim`. Any other program shows only by its
frames: `Rivals` watches for them in mid-run, and `is_commanded` before a stop or a reconnection.
"""

import contextlib
import hashlib
import os
import socket
import time
from collections.abc import Callable

from allegro_safe_grasp.driver.codecs import Codec
from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.link import Link, link_name
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.driver.stopping import LOOK
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.settings.can import CanSettings

_SLOTS = 16  # Drivers of one hand, live or stale, that can be told of a successor.
_LISTENING_TIME = 0.05  # s; two sets of torques at the longest period.
_ONE_SET = 4  # Torque frames: a guardian's stop, or what a driver had in hand when it hung.
_MEMORY = 1.0  # s without a rival's frame, after which its earlier ones are forgotten.


class TakenError(LinkError):
    """Another program has the hand, so not even a stop may be sent."""


class Claim:
    """A mailbox in which a driver finds word of its successor, however long it has slept.

    It is a Unix socket in Linux's abstract namespace. Like a CAN device, that belongs to one
    network namespace; and it leaves nothing behind.
    """

    def __init__(self, can: CanSettings, descriptor: int | None = None) -> None:
        """`descriptor` is for the guardian, which shares its driver's mailbox."""
        scope = os.getpid() if can.interface == "virtual" else ""  # That bus ends at the process.
        hand = f"{can.interface} {link_name(can)} {can.channel} {can.device_id} {scope}"
        key = hashlib.sha256(hand.encode()).hexdigest()[:16]
        self._others = [f"\0allegro_safe_grasp/{key}/{slot}" for slot in range(_SLOTS)]
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM, fileno=descriptor)
        self.socket.setblocking(False)
        for name in self._others if descriptor is None else ():
            with contextlib.suppress(OSError):  # The slot is in use.
                self.socket.bind(name)
                self._others.remove(name)
                break

    def take(self) -> None:
        """Become the hand's master, and tell every other driver of it."""
        while self.superseded():
            self.socket.recv(1)
        for name in self._others:
            with contextlib.suppress(OSError):  # Nobody is there, or they have been told.
                self.socket.sendto(b"!", name)

    def superseded(self) -> bool:
        """Whether another driver has taken the hand since this one did."""
        try:
            self.socket.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return False
        return True


class Rivals:
    """Watches a running hand's bus for commands that are not ours."""

    def __init__(self, codec: Codec, link: Link, notices: Notices) -> None:
        self._torque_ids, self._name, self._notices = codec.torque_ids, link.name, notices
        self._torques, self._heard_at = 0, 0.0

    def add(self, commands: list[Frame], now: float) -> None:
        """Raises TakenError, unless they are stray torques that our next ones will replace."""
        for command in commands:
            if command.id not in self._torque_ids:
                raise TakenError(
                    f"another program sent the hand on {self._name} a servo or set-up frame "
                    f"({command.id:#05x})"
                )
        self._torques = len(commands) + (self._torques if now - self._heard_at < _MEMORY else 0)
        self._heard_at = now
        if self._torques > _ONE_SET:
            raise TakenError(f"another program is sending torques to the hand on {self._name}")
        text = (
            f"another program sent a torque to the hand on {self._name}; the driver overwrites it"
        )
        self._notices.warn("foreign_torques", text, len(commands))


def is_commanded(link: Link, codec: Codec, clock: Callable[[], float] = time.monotonic) -> bool:
    """Listen for 0.1 s: is somebody sending torques now? A link that fails shows nobody."""
    torques = 0
    with contextlib.suppress(LinkError):
        link.send([codec.greeting()])  # The emulator sends a new client nothing until it speaks.
    with contextlib.suppress(LinkError):
        # The first spell only takes what is old: a backlog, or our own frames leaving a queue.
        for _ in range(2):
            torques, deadline = 0, clock() + _LISTENING_TIME
            while clock() < deadline:
                torques += sum(frame.id in codec.torque_ids for frame in link.receive(LOOK))
    return torques > _ONE_SET
