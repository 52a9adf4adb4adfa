"""The protocol of v4, and what v5 and the V5 Sense add. An id is `message << 2 | device id`.

Messages 0x68 (configure) and 0x89 (zero the encoders) alter a hand for good. Nothing here can
build them.
"""

import struct
from collections.abc import Sequence
from typing import ClassVar

from allegro_safe_grasp.driver.codecs.base import Codec
from allegro_safe_grasp.driver.frames import (
    Frame,
    Info,
    MotorError,
    Positions,
    Pressures,
    Reading,
    SenseReport,
    Serial,
    Temperatures,
)

_POSITION, _TEMPERATURE, _SERVO_ON, _SERVO_OFF, _TORQUE = 0x20, 0x38, 0x40, 0x41, 0x60
_INFO, _SET_PERIOD, _SERIAL, _ERROR = 0x80, 0x81, 0x88, 0xEE
_POSITION_MODE = 0x8A
_SENSE_REPORTS = (0x00, 0x03, 0x54, 0x55, 0x56, 0x57)
_PRESSURE_FINGER = {0x50: 0, 0x52: 2, 0xF0: 0, 0xF2: 2}  # Older firmware uses the second pair.
_ERROR_BITS = {
    0: "supply voltage out of range",
    2: "motor temperature",
    4: "electrical shock or weak supply",
    5: "overload",
}
_FOUR_COUNTS = struct.Struct("<4h")


class V4Codec(Codec):
    name = "v4"
    confirms: ClassVar[tuple[str, ...]] = ("version", "side")
    last_reply = Serial
    reports_status = True
    _temperature_period_ms = 500

    def __init__(self, period_ms: int, device_id: int = 0) -> None:
        super().__init__(period_ms, device_id)
        self.position_ids = {self._id(_POSITION + finger): finger for finger in range(4)}
        self.torque_ids = tuple(self._id(_TORQUE + finger) for finger in range(4))

    def decode(self, frame: Frame) -> Reading | None:
        message, data = frame.id >> 2, frame.data
        if frame.id & 3 != self.device_id:
            return None
        if frame.id in self.position_ids and len(data) == 8:
            return Positions(message - _POSITION, _FOUR_COUNTS.unpack(data))
        if _TEMPERATURE <= message < _TEMPERATURE + 4 and len(data) >= 4:
            return Temperatures(message - _TEMPERATURE, tuple(data[:4]))
        if message == _INFO and len(data) >= 7:
            return Info(*struct.unpack_from("<2H?2B", data))
        if message == _SERIAL and data:
            return Serial(bytes(byte for byte in data if 0x20 < byte < 0x7F).decode())
        return None

    def torque(self, counts: Sequence[int]) -> list[Frame]:
        return [
            Frame(wire_id, _FOUR_COUNTS.pack(*counts[4 * finger : 4 * finger + 4]))
            for finger, wire_id in enumerate(self.torque_ids)
        ]

    def identify(self) -> list[Frame]:
        return [Frame(self._id(_INFO), remote=True), Frame(self._id(_SERIAL), remote=True)]

    def greeting(self) -> Frame:
        return Frame(self._id(_INFO), remote=True)

    def start(self) -> list[Frame]:
        periods = self._periods(self.period_ms, self._temperature_period_ms)
        return [*self.zero_torque(), periods, Frame(self._id(_SERVO_ON))]

    def stop(self) -> list[Frame]:
        return [*self.zero_torque(), Frame(self._id(_SERVO_OFF)), self._periods(0, 0)]

    def poll(self) -> list[Frame]:
        # Some hands stream no temperatures; the status bits come only on request.
        return [Frame(self._id(_INFO), remote=True)]

    def _id(self, message: int) -> int:
        return message << 2 | self.device_id

    def _periods(self, position_ms: int, temperature_ms: int) -> Frame:
        return Frame(self._id(_SET_PERIOD), struct.pack("<3H", position_ms, 0, temperature_ms))


class V5Codec(V4Codec):
    name = "v5"
    confirms = ("version", "side", "type")
    reports_status = False
    _temperature_period_ms = 0  # The v5 manual has no such stream; it reports heat as an error.

    def decode(self, frame: Frame) -> Reading | None:
        message, data = frame.id >> 2, frame.data
        if frame.id & 3:
            return None
        if message in _PRESSURE_FINGER and len(data) == 8:
            return Pressures(_PRESSURE_FINGER[message], struct.unpack("<2i", data))
        if message == _ERROR and len(data) >= 2:
            bits = (bit for bit in range(8) if data[1] >> bit & 1)
            return MotorError(data[0], tuple(_ERROR_BITS.get(bit, f"bit {bit}") for bit in bits))
        if message in _SENSE_REPORTS and len(data) == 8:
            return SenseReport(message)
        return super().decode(frame)

    def preview(self) -> list[Frame]:
        # No zeros yet: to a V5 Sense that was left in position mode, they are a target.
        return [Frame(self._id(_SERVO_OFF)), self._periods(self.period_ms, 0)]

    def end_preview(self) -> list[Frame]:
        return [self._periods(0, 0)]

    def poll(self) -> list[Frame]:
        return []


class V5SenseCodec(V5Codec):
    """In its position mode a Sense reads torque frames as target angles, and zero as straight."""

    name = "v5-sense"

    def start(self) -> list[Frame]:
        return [*self._torque_mode(), *super().start()]

    def stop(self) -> list[Frame]:
        # Servo off comes first too, or the last target angles would become currents.
        return [Frame(self._id(_SERVO_OFF)), *self._torque_mode(), *super().stop()]

    def _torque_mode(self) -> list[Frame]:
        return [Frame(self._id(_POSITION_MODE), bytes(8))] * 3  # As often as the vendor sends it.
