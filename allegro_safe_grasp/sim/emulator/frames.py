"""A CAN frame, with Linux's flags in its id."""

from typing import TypeAlias

Frame: TypeAlias = tuple[int, bytes]

EXTENDED = 0x8000_0000
ERROR = 0x2000_0000
CONTROLLER_WARNING: Frame = (ERROR | 0x004, b"")
BUS_OFF: Frame = (ERROR | 0x040, b"")
