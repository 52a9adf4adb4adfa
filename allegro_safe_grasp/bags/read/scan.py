"""What the readers share: the message, the state of one pass, and decompression."""

import bz2
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_LARGEST = 256 * 2**20  # Bytes in a record or chunk. More than this is taken for damage.
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class Message(NamedTuple):
    """A serialised message, and when the recorder received it, in ns."""

    topic: str
    received: int
    data: bytes
    ros1: bool = False


@dataclass
class Scan:
    """One pass over a bag: which topics to yield, and what was met on the way."""

    accept: Callable[[str, str], bool]
    topics: dict[str, str] = field(default_factory=dict)
    damaged: bool = False

    def wants(self, topic: str, kind: str) -> bool:
        """Note a topic and its type, and say whether to yield its messages."""
        if kind.count("/") == 1:  # ROS 1 and the first ROS 2 releases.
            kind = kind.replace("/", "/msg/")
        self.topics.setdefault(topic, kind)
        return self.accept(topic, kind)

    def read(self, file: BinaryIO, size: int) -> bytes:
        """`size` bytes, or what there is of them."""
        if size > _LARGEST:
            raise ValueError("record too large")
        data = file.read(size)
        self.damaged |= len(data) < size
        return data

    def decompress(self, data: bytes, method: str) -> bytes:
        """As much as can be had: a chunk that was cut off gives its beginning."""
        if method in ("", "none"):
            return data
        try:
            return bytes(_DECOMPRESSORS[method]().decompress(data, _LARGEST))
        except (KeyError, OSError, RuntimeError, zstd.ZstdError):
            self.damaged = True
            return b""
