"""The emulator as a whole: one or two hands on a served bus."""

import dataclasses
import logging
import select
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.faults import CLOCK_JUMP, parse_fault
from allegro_safe_grasp.sim.emulator.firmware import make_firmware, permanent_change
from allegro_safe_grasp.sim.emulator.frames import BUS_OFF, EXTENDED, Frame
from allegro_safe_grasp.sim.emulator.hand import EmulatedHand, warm_up
from allegro_safe_grasp.sim.emulator.quirks import check_quirks
from allegro_safe_grasp.sim.emulator.server import BusServer
from allegro_safe_grasp.sim.hands import chosen_hand
from allegro_safe_grasp.sim.scene import Scene

_log = logging.getLogger(__name__)

_LOGGED_READS = 10_000  # About 30 s.
_LONGEST_WAIT = 0.05  # s


class Emulator:
    """Call `serve` in a loop. Faults go to the first hand, and those of the link to the bus.

    `hand` is one of `sim.hands.NAMED_HANDS`, or `random`; `seed` draws that and the encoders'
    errors. With none, the hand has no lag and perfect encoders.
    """

    def __init__(
        self,
        settings: Settings,
        make_scene: Callable[[Settings], Scene],
        *,
        port: int,
        lockstep: bool,
        quirks: Iterable[str] = (),
        faults: Iterable[str] = (),
        hand: str | None = None,
        seed: int = 0,
    ) -> None:
        self._version = settings.hand.version
        self._forbidden: Counter[str] = Counter()
        self._heard: deque[tuple[float, int, list[Frame]]] = deque(maxlen=_LOGGED_READS)
        quirks = check_quirks(quirks, self._version)
        planned = [parse_fault(text, self._version) for text in faults]
        hands = [settings, _other_hand(settings)] if "two-hands" in quirks else [settings]
        random = np.random.default_rng(seed)
        self.hands: list[EmulatedHand] = []
        for each in hands:
            firmware, scene = make_firmware(each, quirks), make_scene(each)
            if hand is None:
                self.hands.append(EmulatedHand(firmware, scene, lockstep))
                continue
            chosen = chosen_hand(hand, random, each)
            scene = dataclasses.replace(scene, flaws=chosen.flaws)
            self.hands.append(EmulatedHand(firmware, scene, lockstep))
            self.hands[-1].impair(chosen.sensing, each, random)
        if settings.controller.regrasp:
            for each_hand in self.hands:
                each_hand.judge.allow_lifts()
        warm_up(self.hands[0].plant.scene)
        for fault in planned:
            self.hands[0].inject(fault)
        self.server = BusServer(port)

    def inject(self, text: str, hand: int = 0) -> None:
        self.hands[hand].inject(parse_fault(text, self._version))

    def serve(self, also: Sequence[int] = ()) -> bool:
        """Wait for a frame or a cycle and deal with it. True if a file in `also` can be read."""
        server = self.server
        wait = min(hand.due for hand in self.hands) - time.monotonic()
        watched: list[Any] = [*server.sockets(), *also]
        ready = select.select(watched, (), (), min(max(wait, 0.0), _LONGEST_WAIT))[0]
        for source in ready:
            if source not in also and (frames := server.read(source)):
                self._deliver(frames)
        for hand in self.hands:
            if (now := time.monotonic()) >= hand.due:
                frames, age = hand.cycle(now)
                self._apply_link_faults()
                if frames and server.carrying:
                    server.send(frames, age)
        return any(source in also for source in ready)

    def status(self, hand: int = 0) -> dict[str, Any]:
        return {
            **self.hands[hand].status(),
            "clients": self.server.clients,
            "forbidden_frames": dict(self._forbidden),
        }

    def take_frames(self) -> list[tuple[float, int, int, str]]:
        """What clients have sent since the last call: monotonic time, cycle, id, data in hex."""
        heard = list(self._heard)
        self._heard.clear()
        return [(at, cycle, i, data.hex()) for at, cycle, frames in heard for i, data in frames]

    def _deliver(self, frames: list[Frame]) -> None:
        now = time.monotonic()
        self._heard.append((now, self.hands[0].cycles, frames))
        standard = [frame for frame in frames if not frame[0] & EXTENDED]
        for can_id, _ in standard:
            if name := permanent_change(can_id):
                self._forbidden[name] += 1
                if self._forbidden[name] == 1:
                    _log.warning(
                        "Frame 0x%03X (%s) would alter a real hand for good.", can_id, name
                    )
        for hand in self.hands:
            if replies := hand.receive(standard, now):
                self.server.send(replies)

    def _apply_link_faults(self) -> None:
        server, active = self.server, self.hands[0].active
        if "bus-off" in active and server.carrying:
            server.send([BUS_OFF])
        server.carrying = "bus-off" not in active
        server.reading = "buffer-full" not in active
        server.up = "link-down" not in active
        server.clock_offset = CLOCK_JUMP if "clock-jump" in active else 0.0
        if not server.up:
            server.disconnect()


def _other_hand(settings: Settings) -> Settings:
    return settings.replace(
        {
            "hand.side": "left" if settings.hand.side == "right" else "right",
            "hand.urdf": "",
            "hand.calibration": "",
            "can.device_id": (settings.can.device_id + 1) % 4,
        }
    )
