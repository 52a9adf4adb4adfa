"""What the driver needs from a protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from allegro_safe_grasp.driver.frames import Frame, Info, Reading, Serial


class Codec(ABC):
    """Counts to frames and back. Keeps no state.

    Attributes:
        name: What a generation's record calls it.
        confirms: The settings under `hand` that the replies to `identify` can bear out.
        last_reply: What the last of those replies is.
        reports_status: Whether an `Info` holds a temperature and status bits.
        zero_count: What an encoder with no offset reads at zero angle.
        position_ids: The ids on which this hand may send positions, with their fingers.
        torque_ids: The ids on which it takes each finger's torque.
    """

    name: ClassVar[str]
    confirms: ClassVar[tuple[str, ...]]
    last_reply: ClassVar[type[Info | Serial]]
    reports_status: ClassVar[bool] = False
    zero_count: ClassVar[int] = 0
    position_ids: dict[int, int]
    torque_ids: tuple[int, ...]

    def __init__(self, period_ms: int, device_id: int = 0) -> None:
        self.period_ms, self.device_id = period_ms, device_id

    @abstractmethod
    def decode(self, frame: Frame) -> Reading | None:
        """None for a frame that is unknown, too short, or another hand's."""

    @abstractmethod
    def torque(self, counts: Sequence[int]) -> list[Frame]:
        """The four frames for 16 commands in CAN order."""

    @abstractmethod
    def identify(self) -> list[Frame]:
        """Ask the hand what it is."""

    @abstractmethod
    def start(self) -> list[Frame]:
        """Zero torque, then the position stream and the servo on."""

    @abstractmethod
    def stop(self) -> list[Frame]:
        """Zero torque, then the servo and the position stream off."""

    @abstractmethod
    def greeting(self) -> Frame:
        """A request that changes nothing, and whose reply is no receipt."""

    def receipt(self) -> Frame:
        """The request whose reply shows that the frames before it have arrived."""
        return self.identify()[-1]

    def is_receipt(self, frame: Frame) -> bool:
        return isinstance(self.decode(frame), self.last_reply)

    def command_ids(self) -> frozenset[int]:
        """The ids that only the hand's master may send on."""
        return frozenset(frame.id for frame in self.start() + self.stop()) - {self.greeting().id}

    def preview(self) -> list[Frame]:
        """The stream with the servo off, where only the stream shows the hand's type."""
        return []

    def end_preview(self) -> list[Frame]:
        return []

    def poll(self) -> list[Frame]:
        """Ask a running hand how it is."""
        return []

    def zero_torque(self) -> list[Frame]:
        return self.torque([0] * 16)
