"""Shared memory in which the control process shows its newest report to the script.

There is no lock, so a script that is busy or stopped cannot make the control process wait. The
reader finds a half-written report by its checksum.
"""

import mmap
import os
import pickle
import struct
import tempfile
import zlib
from typing import NamedTuple

from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.errors import SafeGraspError

_SIZE = 65536  # Bytes. A report has about 2000.
_HEADER = struct.Struct("II")  # The length and the checksum of the pickled report.


class Report(NamedTuple):
    """All that the script can know of the control process.

    Attributes:
        written: When, by `time.monotonic`.
        status: That of the newest cycle, or None before the first.
        error: Why the hand cannot be used: a fault, or a failed start.
        stopped: Whether `stop` is in force.
        replies: The answers to the latest calls, by their numbers.
    """

    written: float
    status: HandStatus | None
    error: SafeGraspError | None
    stopped: bool
    replies: dict[int, Reply | SafeGraspError]


class Board:
    """Creates the memory, or opens the `descriptor` of a board that the parent has created."""

    def __init__(self, descriptor: int | None = None) -> None:
        if descriptor is None:
            # Conda's Python has no `os.memfd_create`. A file on a disk could make a write wait.
            in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
            with tempfile.TemporaryFile(dir=in_memory) as file:
                descriptor = os.dup(file.fileno())
            os.ftruncate(descriptor, _SIZE)
        self.descriptor = descriptor
        self._memory = mmap.mmap(descriptor, _SIZE)

    def write(self, report: Report) -> None:
        data = pickle.dumps(report, pickle.HIGHEST_PROTOCOL)
        self._memory[: _HEADER.size + len(data)] = _HEADER.pack(len(data), zlib.crc32(data)) + data

    def read(self) -> Report | None:
        """The newest report. None before the first one, and while one is being written."""
        length, checksum = _HEADER.unpack_from(self._memory)
        data = self._memory[_HEADER.size : _HEADER.size + length]
        return pickle.loads(data) if length and zlib.crc32(data) == checksum else None
