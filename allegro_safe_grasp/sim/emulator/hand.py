"""One emulated hand: firmware over physics, with its faults and its clock."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator import faults
from allegro_safe_grasp.sim.emulator.faults import Fault
from allegro_safe_grasp.sim.emulator.firmware import ALL_FINGERS, IDLE_CELSIUS, Firmware
from allegro_safe_grasp.sim.emulator.frames import Frame
from allegro_safe_grasp.sim.judge import SETTLING, Judge
from allegro_safe_grasp.sim.mjcf import TIMESTEP
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.sensing import Encoders, Sensing

_LONGEST_CYCLE_MS = 20
_IDLE_CYCLE_MS = 3
_MOST_CATCH_UP = 0.25  # s. Time lost beyond this is not made up.
_HOTTEST_CELSIUS = 120
_FEWEST_GRASPING = 2  # Fingertips; as for the judge, to whom fewer are a drop.


class EmulatedHand:
    """Call `cycle` whenever the monotonic clock has reached `due`.

    In real time a cycle is due every period, and a torque acts from the moment it arrives. In
    lock-step a cycle is due when all four torques have come, and they act for all of it.

    Attributes:
        active: The faults that act now, by kind.
        late_cycles: Those that went out more than a period late, in real time.
        grasped: Simulated seconds for which fingertips have had the object, supported or not.
    """

    def __init__(self, firmware: Firmware, scene: Scene, lockstep: bool) -> None:
        self.firmware = firmware
        self.plant = Plant(scene)
        self.judge = Judge(self.plant)
        self.due = math.inf if lockstep else 0.0
        self.active: dict[str, Fault] = {}
        self.cycles = self.late_cycles = 0
        self._lockstep = self._waiting = lockstep
        self._faults: list[tuple[Fault, float]] = []
        self._held_back: list[Frame] = []
        self._driven_at = math.inf
        self._torque = np.zeros(16)
        self._simulated = False  # Whether physics has already reached the next cycle.
        self._unreported_ms = 0
        self._owed_cycles = 0
        self.grasped = 0.0
        self._read_angles: Callable[[], Array] = lambda: self.plant.position
        # For each cycle of lag: the torque at its start, the one that came, and how late, s.
        self._under_way: deque[tuple[Array, Array, float]] = deque()
        self._lagging: deque[Array] = deque(maxlen=faults.LAG + 1)
        self._stuck: dict[int, float] = {}  # By joint: what its frozen encoder reads, rad.
        self._warmth = np.zeros(16)  # °C above the idle temperature, from poor cooling.
        firmware.position = self.plant.position

    def impair(self, sensing: Sensing, settings: Settings, random: np.random.Generator) -> None:
        """Give the hand that lag and those encoder errors. The wire has its own steps."""
        smooth = dataclasses.replace(sensing, quantised=False)
        self._read_angles = Encoders(self.plant, smooth, settings, random).read
        self._under_way = deque([(np.zeros(16), np.zeros(16), 0.0)] * sensing.delay)
        self.firmware.position = self._read_angles()

    @property
    def grasping(self) -> bool:
        """Whether fingertips have the object now."""
        return bool(np.count_nonzero(self.plant.touches().touching) >= _FEWEST_GRASPING)

    @property
    def driven(self) -> float:
        """Simulated seconds since the first torque that was not zero."""
        return max(self.plant.time - self._driven_at, 0.0)

    def inject(self, fault: Fault) -> None:
        self._faults.append((fault, self.plant.time))
        if fault.start is None and faults.KINDS[fault.kind].breaks_lockstep:
            self._wake()

    def clear_faults(self) -> None:
        self._faults.clear()

    def step(self, cycles: int) -> None:
        """In lock-step, run on for a while without waiting for the host."""
        self._owed_cycles += cycles
        self._wake()

    def receive(self, frames: list[Frame], now: float) -> list[Frame]:
        """Act on frames from the bus, and return the replies."""
        firmware = self.firmware
        if "power-cycle" in self.active:
            return []
        replies = [reply for frame in frames for reply in firmware.receive(*frame)]
        answered = firmware.commanded == ALL_FINGERS
        if self._waiting:
            if firmware.streaming and (answered or firmware.started):
                self.due = now
        elif answered and not self._simulated and now < self.due:
            # Simulate now, while the host rests, so that the next positions leave on time.
            self._simulate(late_by=self._cycle_ms() / 1000 - (self.due - now))
        return replies

    def cycle(self, now: float) -> tuple[list[Frame], float]:
        """Advance one period. Returns the frames to send, and how many seconds old they are."""
        firmware, cycle_ms = self.firmware, self._cycle_ms()
        if not self._simulated:
            self._simulate(late_by=0.0)
        self._simulated = firmware.started = False
        firmware.commanded = 0
        self._torque = firmware.torque()
        firmware.position = self._read_angles()
        if self._faults or self.active:
            self._apply_faults()
        frames = []
        self._unreported_ms += cycle_ms
        reporting = firmware.streaming and self._unreported_ms >= firmware.period_ms
        if reporting:
            self._unreported_ms = 0
            self.cycles += 1
            frames = self._report()

        age = 0.0 if self._waiting or not self.due else now - self.due
        self.late_cycles += reporting and age > cycle_ms / 1000
        age = age if age < _MOST_CATCH_UP else 0.0
        self._owed_cycles = max(self._owed_cycles - 1, 0)
        self._waiting = self._lockstep and not (
            self._owed_cycles
            or (firmware.streaming and not reporting)
            or any(faults.KINDS[kind].breaks_lockstep for kind in self.active)
        )
        self.due = math.inf if self._waiting else now - age + cycle_ms / 1000
        return frames, age

    def status(self) -> dict[str, Any]:
        """The true state, ready for JSON."""
        verdict = self.judge.verdict().as_dict()
        return {
            **{key: verdict[key] for key in ("held", "violations", "twist_rad")},
            "turned_rad": self.judge.turned,
            "verdict": verdict,
            "time": self.plant.time,
            "driven_s": self.driven,
            "grasped_s": self.grasped,
            "cycles": self.cycles,
            "late_cycles": self.late_cycles,
            "servo": self.firmware.servo,
            "streaming": self.firmware.streaming,
            "faults": list(self.active),
            "counts": list(self.firmware.counts),
            "torque": self.firmware.torque().tolist(),
            "position": self.plant.position.tolist(),
            "velocity": self.plant.velocity.tolist(),
            "tip_forces": self.plant.tip_forces().tolist(),
        }

    def _cycle_ms(self) -> int:
        period = self.firmware.period_ms
        return period if 0 < period <= _LONGEST_CYCLE_MS else _IDLE_CYCLE_MS

    def _wake(self) -> None:
        if self._waiting:
            self.due = 0.0

    def _simulate(self, late_by: float) -> None:
        """One cycle of physics: the old torque for `late_by` seconds, then the new one."""
        period, torque = self._cycle_ms() / 1000, self.firmware.torque()
        if self._driven_at == math.inf and torque.any():
            self._driven_at = self.plant.time
        if "overdrive" in self.active:
            torque = faults.OVERDRIVE * torque
        self._lagging.append(torque)
        if "lag" in self.active:
            torque, late_by = self._lagging[0], 0.0
        self._under_way.append((self._torque, torque, late_by))
        before, torque, late_by = self._under_way.popleft()
        late_by = min(max(round(late_by / TIMESTEP), 0) * TIMESTEP, period)
        if late_by:
            self.plant.advance(before, late_by)
        self.plant.advance(torque, period - late_by)
        if self.driven and self.grasping:
            self.grasped += period
        # An empty hand that has been turned off sags onto its stops, which is nobody's fault.
        if self.plant.scene.body or self.firmware.servo or torque.any():
            self.judge.update()
        self._simulated = True

    def _report(self) -> list[Frame]:
        firmware = self.firmware
        if firmware.feels_pressure:
            # A pinned scene has not been stepped, and its forces are chance.
            frozen = self.plant.scene.support == "pinned" and self.plant.supported
            firmware.tip_force = np.linalg.norm(self.plant.tip_forces(), axis=1) * (not frozen)
        frames = firmware.positions()
        if self.active or self._held_back:
            frames = faults.disturb(frames, self.active, self._held_back)
        return frames + firmware.reports()

    def _apply_faults(self) -> None:
        firmware = self.firmware
        self.active, stuck, self._stuck = {}, self._stuck, {}
        firmware.failed_motor = None
        firmware.temperature[:] = [IDLE_CELSIUS] * 16
        for fault, injected_at in self._faults:
            began = injected_at if fault.start is None else self._driven_at
            age = fault.age(self.plant.time - began)
            if age is None:
                continue
            self.active[fault.kind] = fault
            if fault.kind == "power-cycle":
                firmware.power_on()
            elif fault.kind == "encoder-jump":
                firmware.position[fault.joint] += faults.ENCODER_JUMP
            elif fault.kind == "frozen-encoder":
                reading = stuck.get(fault.joint, firmware.position[fault.joint])
                firmware.position[fault.joint] = self._stuck[fault.joint] = reading
            elif fault.kind == "poor-cooling":
                firmware.temperature[fault.joint] = int(self._warm(fault.joint))
            elif fault.kind == "motor-error":
                firmware.failed_motor = fault.joint
            elif fault.kind == "overheat":
                celsius = min(IDLE_CELSIUS + faults.HEATING_RATE * age, _HOTTEST_CELSIUS)
                firmware.temperature[fault.joint] = int(celsius)

    def _warm(self, joint: int) -> float:
        """Heat a poorly cooled motor for one cycle, and give its temperature, °C."""
        rise = faults.HEATING * self._torque[joint] ** 2 - self._warmth[joint]
        self._warmth[joint] += self._cycle_ms() / 1000 / faults.COOLING_TIME * rise
        return min(IDLE_CELSIUS + float(self._warmth[joint]), _HOTTEST_CELSIUS)


def warm_up(scene: Scene) -> None:
    """Load the judge's compiled code on a spare plant, so that no real cycle waits for it."""
    plant = Plant(scene)
    judge = Judge(plant)
    if scene.support != "pinned":
        plant.set_support(False)
    plant.advance(np.full(16, 1e-6), SETTLING + TIMESTEP)
    judge.update()
    judge.verdict()
