"""CAN frames, and what a codec reads from them. Fingers are 0 index to 3 thumb."""

from typing import NamedTuple, TypeAlias


class Frame(NamedTuple):
    """A classic CAN frame with an 11-bit id."""

    id: int
    data: bytes = b""
    remote: bool = False


class Positions(NamedTuple):
    """One finger's encoder counts, from the palm outward."""

    finger: int
    counts: tuple[int, ...]


class Info(NamedTuple):
    """The hand's versions. Only a v4 gives the rest; its temperature is the palm's, °C."""

    hardware: int
    firmware: int
    left: bool = False
    temperature: int = 0
    status: int = 0


class Serial(NamedTuple):
    text: str


class Temperatures(NamedTuple):
    """One finger's motors, °C."""

    finger: int
    celsius: tuple[int, ...]


class Pressures(NamedTuple):
    """The fingertip pressures of `finger` and of the next one, Pa."""

    finger: int
    pascals: tuple[int, ...]


class MotorError(NamedTuple):
    """What ails a motor; nothing, once it has recovered. `motor` is the hand's own number."""

    motor: int
    causes: tuple[str, ...]


class SenseReport(NamedTuple):
    """Motor currents or touch, which only a V5 Sense sends. The content is not read."""

    message: int


Reading: TypeAlias = Positions | Info | Serial | Temperatures | Pressures | MotorError | SenseReport
