"""rosbag2's sqlite3 files. The columns used here are the same in every version."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from allegro_safe_grasp.bags.read.scan import Message, Scan

MAGIC = b"SQLite format 3\0"


def read(path: Path, scan: Scan) -> Iterator[Message]:
    """The wanted messages, in the order written."""
    with _connect(path) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        database.execute("PRAGMA writable_schema = ON")  # Or a cut-off file is refused outright.
        topics = database.execute("SELECT id, name, type FROM topics").fetchall()
        wanted = {
            int(key): str(name) for key, name, kind in topics if scan.wants(str(name), str(kind))
        }
        query = (
            "SELECT topic_id, timestamp, CAST(data AS BLOB) FROM messages "
            f"WHERE topic_id IN ({','.join(map(str, wanted))}) ORDER BY id"
        )
        for key, received, data in database.execute(query):
            yield Message(wanted[key], int(received or 0), data or b"")


@contextlib.contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    """Opens without writing anything beside the file."""
    with contextlib.ExitStack() as stack:
        address = f"{path.absolute().as_uri()}?immutable=1"
        log = Path(f"{path}-wal")
        if log.is_file() and log.stat().st_size:  # A killed recorder's last messages are in it.
            scratch = stack.enter_context(tempfile.TemporaryDirectory())
            shutil.copyfile(log, Path(scratch, "bag-wal"))
            address = shutil.copyfile(path, Path(scratch, "bag")).as_uri()
        yield stack.enter_context(contextlib.closing(sqlite3.connect(address, uri=True)))
