"""The protocol of v2 and v3. An id is `command << 6 | destination << 3 | source`."""

import struct
from collections.abc import Sequence

from allegro_safe_grasp.driver.codecs.base import Codec
from allegro_safe_grasp.driver.frames import Frame, Info, Positions, Reading

_SYSTEM_ON, _SYSTEM_OFF, _SET_PERIOD, _TASK_MODE, _TORQUE = 0x01, 0x02, 0x03, 0x05, 0x06
_QUERY_STATE, _POSITION, _QUERY_ID = 0x0E, 0x0F, 0x10
_BROADCAST, _HOST, _FIRST_FINGER = 1, 2, 3


def _from_host(command: int) -> int:
    return command << 6 | _BROADCAST << 3 | _HOST


class V3Codec(Codec):
    name = "v3"
    confirms = ()  # No other generation speaks this protocol, and the calibration gives the side.
    last_reply = Info
    zero_count = 32768

    def __init__(self, period_ms: int, device_id: int = 0) -> None:
        super().__init__(period_ms, device_id)
        self.torque_ids = tuple(_from_host(_TORQUE + finger) for finger in range(4))
        # No source says which destination the hand writes, so every one is taken.
        self.position_ids = {
            _POSITION << 6 | destination << 3 | _FIRST_FINGER + finger: finger
            for destination in range(8)
            for finger in range(4)
        }

    def decode(self, frame: Frame) -> Reading | None:
        if len(frame.data) != 8:
            return None
        if frame.id in self.position_ids:
            return Positions(self.position_ids[frame.id], struct.unpack("<4H", frame.data))
        if frame.id >> 6 == _QUERY_ID:
            return Info(*struct.unpack_from("<2H", frame.data, 2))
        return None

    def torque(self, counts: Sequence[int]) -> list[Frame]:
        # Unlike positions, torques are big-endian and start at the fingertip.
        return [
            Frame(wire_id, struct.pack(">4h", *reversed(counts[4 * finger : 4 * finger + 4])))
            for finger, wire_id in enumerate(self.torque_ids)
        ]

    def identify(self) -> list[Frame]:
        return [Frame(_from_host(_QUERY_ID))]

    def greeting(self) -> Frame:
        return Frame(_from_host(_QUERY_STATE))

    def start(self) -> list[Frame]:
        return [
            Frame(_from_host(_SET_PERIOD), bytes([self.period_ms])),
            Frame(_from_host(_TASK_MODE)),
            *self.zero_torque(),
            Frame(_from_host(_SYSTEM_ON)),
            Frame(_from_host(_QUERY_STATE)),
        ]

    def stop(self) -> list[Frame]:
        return [*self.zero_torque(), Frame(_from_host(_SYSTEM_OFF))]
