"""A bag as one stream of messages, whatever its files are."""

import contextlib
import re
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from allegro_safe_grasp.bags.read import mcap, ros1, sqlite
from allegro_safe_grasp.bags.read.scan import ZSTD_MAGIC, Message, Scan, zstd
from allegro_safe_grasp.bags.record.folders import BAG_FOLDER, cannot_write
from allegro_safe_grasp.errors import InputError

_Reader = Callable[[Path, Scan], Iterator[Message]]
_READERS: dict[bytes, _Reader] = {each.MAGIC: each.read for each in (mcap, ros1, sqlite)}
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag|bag\.active)(\.zstd)?", re.IGNORECASE)
_EXPECTED = "give a rosbag2 folder or a .mcap, .db3 or .bag file"


class Bag:
    """The files of one bag. `metadata.yaml` is not read: the files say all that is needed."""

    def __init__(self, path: Path, scratch: Path) -> None:
        """`scratch` takes the files that must be unpacked first."""
        self.path = path
        self.damaged: set[str] = set()
        self._files: list[tuple[str, Path, _Reader]] = []
        try:
            for file in _find_files(path):
                plain = self._unpack(file, scratch) if _start(file).startswith(ZSTD_MAGIC) else file
                start = _start(plain)
                readers = [read for magic, read in _READERS.items() if start.startswith(magic)]
                if readers:
                    self._files.append((file.name, plain, readers[0]))
                else:
                    self.damaged.add(file.name)
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}); {_EXPECTED}") from error
        if not self._files:
            raise InputError(f"{path} is not a bag, or is empty; {_EXPECTED}")

    def messages(self, scan: Scan) -> Iterator[Message]:
        """One pass. A file is read as far as it makes sense, and then listed in `damaged`."""
        for name, file, read in self._files:
            scan.damaged = False
            try:
                for message in read(file, scan):
                    if not message.ros1 and message.data.startswith(ZSTD_MAGIC):
                        message = message._replace(data=scan.decompress(message.data, "zstd"))
                    yield message
            except (struct.error, sqlite3.Error, LookupError, ValueError, TypeError, OSError):
                scan.damaged = True
            if scan.damaged:
                self.damaged.add(name)

    def _unpack(self, file: Path, scratch: Path) -> Path:
        with zstd.open(file) as packed:
            try:
                with (scratch / file.name).open("wb") as plain:
                    while block := packed.read1(2**20):
                        plain.write(block)
            except (EOFError, zstd.ZstdError):
                self.damaged.add(file.name)
            except OSError as error:
                raise cannot_write(scratch, error) from error
        return scratch / file.name


@contextlib.contextmanager
def open_bag(path: str | Path) -> Iterator[Bag]:
    """A bag's folder, one of its files, or the `--out` folder that holds it."""
    with tempfile.TemporaryDirectory(prefix="allegro_replay_") as scratch:
        yield Bag(Path(path).expanduser(), Path(scratch))


def _find_files(path: Path) -> list[Path]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if _FILE_NAME.fullmatch(file.name)}
    names = {name for name in names if (path / name).is_file()}
    if not names and (path / BAG_FOLDER).is_dir():
        return _find_files(path / BAG_FOLDER)
    names -= {f"{name}.zstd" for name in names}  # `ros2 bag play` leaves an unpacked copy.
    return [path / name for name in sorted(names, key=_split_order)]


def _split_order(name: str) -> str:
    """Puts `run_10` after `run_9`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
