"""ROS 1 bags, format 2.0 (https://wiki.ros.org/Bags/Format/2.0)."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from allegro_safe_grasp.bags.read.scan import Message, Scan

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\2", b"\3", b"\5", b"\7"
_Fields = dict[bytes, bytes]


def read(path: Path, scan: Scan) -> Iterator[Message]:
    """The wanted messages, in the order written."""
    wanted: dict[bytes, str] = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for header, body in _records(file, scan):
            if header[b"op"] == _MESSAGE and header[b"conn"] in wanted:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Message(wanted[header[b"conn"]], seconds * 10**9 + nanoseconds, body, True)
            elif header[b"op"] == _CONNECTION:
                topic = header[b"topic"].decode(errors="replace")
                if scan.wants(topic, _fields(body).get(b"type", b"").decode(errors="replace")):
                    wanted[header[b"conn"]] = topic
            elif header[b"op"] == _BAG_HEADER:
                scan.damaged |= not any(header[b"index_pos"])  # Filled in when the bag is closed.


def _records(file: BinaryIO, scan: Scan, in_chunk: bool = False) -> Iterator[tuple[_Fields, bytes]]:
    """Every whole record, with chunks opened."""
    while length := file.read(4):
        header = _fields(scan.read(file, *struct.unpack("<I", length)))
        (size,) = struct.unpack("<I", file.read(4))
        body = scan.read(file, size)
        if header[b"op"] == _CHUNK and not in_chunk:
            records = scan.decompress(body, header[b"compression"].decode())
            yield from _records(io.BytesIO(records), scan, True)
        elif len(body) == size:
            yield header, body


def _fields(data: bytes) -> _Fields:
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + struct.unpack_from("<I", data, start)[0]
        name, _, value = data[start + 4 : end].partition(b"=")
        fields[name], start = value, end
    return fields
