"""What the driver needs from a protocol. A new hand generation is one more subclass."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from allegro_safe_grasp.driver.frames import Frame, Reading


class Codec(ABC):
    """Counts to frames and back. Keeps no state.

    Attributes:
        radians_per_count: The encoders' resolution.
        position_ids: The ids on which this hand may send positions, with their fingers.
        torque_ids: The ids on which it takes each finger's torque.
    """

    radians_per_count: float
    position_ids: dict[int, int]
    torque_ids: tuple[int, ...]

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

    def poll(self) -> list[Frame]:
        """Ask a running hand how it is."""
        return []

    def zero_torque(self) -> list[Frame]:
        return self.torque([0] * 16)
