"""What each generation's firmware does with a frame, and what it sends unasked."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.frames import Frame
from allegro_safe_grasp.sim.emulator.quirks import check_quirks
from allegro_safe_grasp.sim.emulator.wiring import read_wiring

FINGERS = range(4)
ALL_FINGERS = 0b1111
FINE_COUNT = math.radians(333.3 / 65536)  # rad, v3 and v4
COARSE_COUNT = math.radians(0.088)  # rad, v5
MILLIAMPS_PER_NEWTON_METRE = 1430
STALL_MILLIAMPS = round(0.92 * MILLIAMPS_PER_NEWTON_METRE)
GEARED_JOINTS = [1, 5, 9]

# Guesses: no source gives these.
ONBOARD_STIFFNESS = 1.0  # N m/rad, of the V5 Sense in position mode.
PASCALS_PER_NEWTON = 400.0
RESTING_PASCALS, PASCALS_PER_SECOND, WARM_PASCALS = 250.0, 2.0, 1000.0  # With `pressure-drift`.
IDLE_CELSIUS = 35
HOT_CELSIUS = 80

# v4 and v5 messages. The wire id is (message << 2) | device.
POSITION, TEMPERATURE, SERVO_ON, SERVO_OFF, TORQUE = 0x20, 0x38, 0x40, 0x41, 0x60
INFO, PERIOD, SERIAL, MOTOR_ERROR = 0x80, 0x81, 0x88, 0xEE
POSITION_MODE = 0x8A
SENSE_REPORTS = (0x00, 0x03, 0x54, 0x55, 0x56, 0x57)  # Motor currents, then touch.
_PERMANENT = {0x58: "config", 0x68: "config", 0x89: "calibrate"}


def permanent_change(can_id: int) -> str | None:
    """The name of the message, if it would alter a real hand for good."""
    return _PERMANENT.get(can_id >> 2)


class Firmware(ABC):
    """One hand's side of the protocol. It has no timeout: the last torque stays for ever.

    Attributes:
        position: What the encoders face, rad.
        tip_force: Force on each fingertip, N.
        temperature: Of each motor, °C.
        failed_motor: The joint whose motor reports an error, if any.
        counts: The torque last received for each joint, in wire units.
        commanded: A bit for each finger whose torque has come since this was last cleared.
        started: Set when the host starts or restarts the stream.
    """

    feels_pressure = False

    def __init__(self, settings: Settings, quirks: frozenset[str]) -> None:
        self._hand = settings.hand
        self._quirks = quirks
        self._wiring = read_wiring(settings)
        self._full_scale = self._wiring.full_pwm
        self._torque_per_count = np.full(16, settings.hand.torque_at_full_scale / self._full_scale)
        self.position: Array = np.zeros(16)
        self.tip_force: Array = np.zeros(4)
        self.temperature = bytearray([IDLE_CELSIUS] * 16)
        self.failed_motor: int | None = None
        self.power_on()

    def power_on(self) -> None:
        """Forget all that the host has said."""
        self.servo: bool = False
        self.period_ms: int = 0
        self.counts: list[int] = [0] * 16
        self.commanded: int = 0
        self.started: bool = False

    @property
    @abstractmethod
    def streaming(self) -> bool:
        """Whether positions are due every `period_ms`."""

    @abstractmethod
    def receive(self, can_id: int, data: bytes) -> list[Frame]:
        """Act on a frame from the bus, and return the replies."""

    @abstractmethod
    def positions(self) -> list[Frame]:
        """The four position frames."""

    def reports(self) -> list[Frame]:
        """What else goes out with this set of positions."""
        return []

    def torque(self) -> Array:
        """What the motors apply, N m."""
        if not self.servo:
            return np.zeros(16)
        counts = np.minimum(np.maximum(self.counts, -self._full_scale), self._full_scale)
        torque: Array = counts * self._torque_per_count * self._wiring.motor_sign
        return torque

    def _command(self, finger: int, counts: Iterable[int]) -> None:
        self.counts[4 * finger : 4 * finger + 4] = counts
        self.commanded |= 1 << finger


class V3(Firmware):
    """The wire id is (command << 6) | (destination << 3) | source."""

    @property
    def streaming(self) -> bool:
        return self.servo and self.period_ms > 0

    def receive(self, can_id: int, data: bytes) -> list[Frame]:
        # Whether a real hand checks addresses and lengths is unknown, so assume the worst.
        command = can_id >> 6
        if command in (0x01, 0x02):
            self.servo = self.started = command == 0x01
        elif command == 0x03 and data:
            self.period_ms, self.started = data[0], True
        elif 0x06 <= command <= 0x09:
            self._command(command - 0x06, struct.unpack(">4h", data.ljust(8, b"\0"))[::-1])
        elif command == 0x0E:
            return [(self._id(0x0E, finger), bytes(8)) for finger in FINGERS]
        elif command == 0x10:
            return [(self._id(0x10, 0), struct.pack("<2x2HxB", 0x0300, 0x0300, 0))]
        return []

    def positions(self) -> list[Frame]:
        wiring = self._wiring
        counts = wiring.encoder_angle(self.position) / FINE_COUNT + 32768 + wiring.count_offset
        data = _pack(counts * wiring.count_sign, "<u2", 0, 65535)
        return [(self._id(0x0F, f), data[8 * f : 8 * f + 8]) for f in FINGERS]

    @staticmethod
    def _id(command: int, finger: int) -> int:
        return command << 6 | 2 << 3 | 3 + finger


class V4(Firmware):
    """A request is any empty frame on the reply's id: socketcand has no remote frames."""

    _count = FINE_COUNT

    def __init__(self, settings: Settings, quirks: frozenset[str]) -> None:
        super().__init__(settings, quirks)
        self._device = settings.can.device_id
        self._letter = settings.hand.side[0].upper()

    def power_on(self) -> None:
        super().power_on()
        self._temperature_ms = 0
        self._since_temperature_ms = 0

    @property
    def streaming(self) -> bool:
        return self.period_ms > 0 and (self.servo or "stream-needs-servo" not in self._quirks)

    def receive(self, can_id: int, data: bytes) -> list[Frame]:
        message = can_id >> 2
        if can_id & 3 != self._device:
            return []
        if TORQUE <= message < TORQUE + 4 and len(data) == 8:
            self._command(message - TORQUE, struct.unpack("<4h", data))
        elif message == PERIOD and len(data) in (6, 8):
            self.period_ms, _, self._temperature_ms = struct.unpack_from("<3H", data)
            self.started = True
        elif message == SERVO_ON:
            was_streaming, self.servo = self.streaming, True
            self.started |= not was_streaming
        elif message == SERVO_OFF:
            self.servo &= "ignores-servo-off" in self._quirks
        elif not data:
            return self._answer(message)
        return []

    def positions(self) -> list[Frame]:
        data = _pack(self._wiring.encoder_angle(self.position) / self._count, "<i2", -32768, 32767)
        return [self._frame(POSITION + f, data[8 * f : 8 * f + 8]) for f in FINGERS]

    def reports(self) -> list[Frame]:
        self._since_temperature_ms += self.period_ms
        if not 0 < self._temperature_ms <= self._since_temperature_ms:
            return []
        self._since_temperature_ms = 0
        return self._temperatures()

    def _answer(self, message: int) -> list[Frame]:
        if message == INFO and "no-info" not in self._quirks:
            return [self._frame(INFO, self._info())]
        if message == SERIAL:
            return [self._frame(SERIAL, self._serial().encode().ljust(8, b"\0"))]
        readings = self.positions() + self._temperatures()
        return [frame for frame in readings if frame[0] >> 2 == message]

    def _temperatures(self) -> list[Frame]:
        if "no-temperature" in self._quirks:
            return []
        return [self._frame(TEMPERATURE + f, self.temperature[4 * f : 4 * f + 4]) for f in FINGERS]

    def _info(self) -> bytes:
        hottest = max(self.temperature)
        bits = (
            self.servo,
            hottest >= HOT_CELSIUS,
            self.failed_motor is not None,
            "status-bit-3" in self._quirks,
        )
        status = sum(bit << place for place, bit in enumerate(bits))
        return struct.pack("<2H3B", 0x0402, 0x0405, self._letter == "L", hottest, status)

    def _serial(self) -> str:
        return ("091" if "short-serial" in self._quirks else "0000091") + self._letter

    def _frame(self, message: int, data: bytes | bytearray) -> Frame:
        return message << 2 | self._device, bytes(data)


class V5(V4):
    """Commands are currents in mA, and the serial number tells type and side."""

    _count = COARSE_COUNT
    _sends_sense_reports = False

    def __init__(self, settings: Settings, quirks: frozenset[str]) -> None:
        super().__init__(settings, quirks)
        self._device = 0
        self.feels_pressure = "no-pressure" not in quirks
        self._resting = RESTING_PASCALS if "pressure-drift" in quirks else 0.0
        self._full_scale = STALL_MILLIAMPS
        self._torque_per_count = np.full(16, 1 / MILLIAMPS_PER_NEWTON_METRE)
        if settings.hand.type != "A":
            self._torque_per_count[GEARED_JOINTS] *= 2

    def reports(self) -> list[Frame]:
        frames = super().reports()
        if self.feels_pressure:
            first = 0xF0 if "old-pressure-ids" in self._quirks else 0x50
            if self._resting:
                warmed = self._resting + PASCALS_PER_SECOND * self.period_ms / 1000
                self._resting = min(warmed, WARM_PASCALS)
            data = _pack(self._resting + self.tip_force * PASCALS_PER_NEWTON, "<i4", 0, 24000)
            frames += [self._frame(first, data[:8]), self._frame(first + 2, data[8:])]
        if self._sends_sense_reports or "sense-frames" in self._quirks:
            frames += [self._frame(m, bytes(8)) for m in SENSE_REPORTS]
        if self.failed_motor is not None or max(self.temperature) >= HOT_CELSIUS:
            for motor, celsius in enumerate(self.temperature):
                if flags := (motor == self.failed_motor) << 5 | (celsius >= HOT_CELSIUS) << 2:
                    frames.append(self._frame(MOTOR_ERROR, bytes([motor, flags])))
        return frames

    def _info(self) -> bytes:
        return struct.pack("<2H3B", 0x0500, 0x0102, 0, 0, 1)  # The versions are made up.

    def _serial(self) -> str:
        return f"5T{self._hand.type}{self._letter}0017"


class V5Sense(V5):
    """A geared v5 with a position mode, in which the torque frames carry target angles.

    It starts in that mode, as if the vendor's driver had run last, which does not turn it off.
    """

    _sends_sense_reports = True

    def __init__(self, settings: Settings, quirks: frozenset[str]) -> None:
        super().__init__(settings, quirks)
        self.feels_pressure = False

    def power_on(self) -> None:
        super().power_on()
        self.position_mode = True

    def receive(self, can_id: int, data: bytes) -> list[Frame]:
        if can_id == POSITION_MODE << 2 and len(data) == 8:
            self.position_mode = bool(data[0])
            return []
        return super().receive(can_id, data)

    def torque(self) -> Array:
        if not (self.servo and self.position_mode):
            return super().torque()
        error = np.array(self.counts) * self._count - self._wiring.encoder_angle(self.position)
        most = 240 * self._torque_per_count  # The vendor's clamp, mA.
        torque: Array = np.clip(ONBOARD_STIFFNESS * error, -most, most) * self._wiring.motor_sign
        return torque

    def _serial(self) -> str:
        return f"5TB{self._letter}0017"  # None has been published, so it is no help to the host.


FIRMWARES: dict[str, type[V3 | V4]] = {"v3": V3, "v4": V4, "v5": V5, "v5-sense": V5Sense}


def make_firmware(settings: Settings, quirks: Iterable[str] = ()) -> Firmware:
    """The firmware of the hand that the settings describe."""
    generation = generation_of(settings.hand)
    return FIRMWARES[generation.firmware](settings, check_quirks(quirks, generation.version))


def _pack(values: Array, dtype: str, low: int, high: int) -> bytes:
    return bytes(np.minimum(np.maximum(np.rint(values), low), high).astype(dtype).tobytes())
