"""MCAP files (https://mcap.dev/spec)."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from allegro_safe_grasp.bags.read.scan import Message, Scan

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")


def read(path: Path, scan: Scan) -> Iterator[Message]:
    """The wanted messages, in the order written."""
    kinds: dict[int, str] = {}
    wanted: dict[int, str] = {}
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for code, body in _records(file, scan):
            if code == _MESSAGE:
                channel, received = _MESSAGE_HEAD.unpack_from(body)
                if channel in wanted:
                    yield Message(wanted[channel], received, body[_MESSAGE_HEAD.size :])
            elif code == _SCHEMA:
                kinds[struct.unpack_from("<H", body)[0]] = _string(body, 2)[0]
            elif code == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                topic = _string(body, 4)[0]
                if scan.wants(topic, kinds.get(schema, "unknown")):
                    wanted[channel] = topic
            elif code == _FOOTER:
                return
    scan.damaged = True


def _records(file: BinaryIO, scan: Scan) -> Iterator[tuple[int, bytes]]:
    """Every whole record, with chunks opened."""
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        code, size = _RECORD.unpack(head)
        if code == 0:  # A power cut can leave zeros behind the last write.
            return
        body = scan.read(file, size)
        if code == _CHUNK:
            yield from _split(_unpack(body, len(body) == size, scan))
        elif len(body) == size:
            yield code, body


def _split(records: bytes) -> Iterator[tuple[int, bytes]]:
    end, length = 0, len(records)
    while (start := end + _RECORD.size) <= length:
        code, size = _RECORD.unpack_from(records, end)
        if (end := start + size) <= length:
            yield code, records[start:end]


def _unpack(chunk: bytes, whole: bool, scan: Scan) -> bytes:
    (checksum,) = struct.unpack_from("<I", chunk, 24)
    method, end = _string(chunk, 28)
    records = scan.decompress(chunk[end + 8 :], method)
    if whole and checksum and zlib.crc32(records) != checksum:
        scan.damaged = True
        return b""
    return records


def _string(body: bytes, start: int) -> tuple[str, int]:
    end = start + 4 + struct.unpack_from("<I", body, start)[0]
    return body[start + 4 : end].decode(errors="replace"), end
