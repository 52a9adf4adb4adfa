"""Keeps Numba's results between runs: one file with a checksum for each compiled function."""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from pathlib import Path

_FOLDER = "allegro_safe_grasp"

log = logging.getLogger("allegro_safe_grasp.compiled")
_used: dict[str, dict[str, bytes]] = {}  # The files behind this process's code, by name.


def user_cache() -> Path:
    """The folder that new results are written to."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), _FOLDER)


def installed_cache() -> Path:
    """The folder that `install` fills. Every user of this Python reads it."""
    return Path(sys.prefix, "var", "cache", _FOLDER)


def install() -> None:
    """Copy all that this process has compiled or loaded to `installed_cache`, or raise OSError."""
    for name, files in _used.items():
        if _read(installed_cache() / name) != files:
            _write(installed_cache() / name, files)


def has(name: str) -> bool:
    """Whether there is an undamaged file of this name."""
    return bool(_read(user_cache() / name) or _read(installed_cache() / name))


def is_writable() -> bool:
    """Whether new results can be kept."""
    with contextlib.suppress(OSError):
        user_cache().mkdir(parents=True, exist_ok=True)
    return os.access(user_cache(), os.W_OK)


def unpack(name: str, folder: Path) -> None:
    """Make `folder`, with the files that were packed under this name if they are undamaged."""
    folder.mkdir()
    if files := _read(user_cache() / name) or _read(installed_cache() / name):
        _used[name] = files
        for file, data in files.items():
            (folder / file).write_bytes(data)


def pack(name: str, folder: Path) -> None:
    """Keep the files in `folder` under this name, unless they are the ones that were unpacked."""
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    if not files or files == _used.get(name):
        return
    _used[name] = files
    try:
        _write(user_cache() / name, files)
    except OSError as error:
        warn_once(
            f"cannot keep compiled code in {user_cache()} ({error.strerror}), so every start "
            "compiles again, for longer than the driver holds an object. Set XDG_CACHE_HOME "
            "to a folder that can be written, or run `allegro-safe-grasp compile` as the user "
            "who installed the package"
        )


@functools.cache
def warn_once(text: str) -> None:
    log.warning(text)


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the name too, so that one whole file cannot pass for another."""
    return hashlib.sha256(path.name.encode() + body).hexdigest().encode()


def _read(path: Path) -> dict[str, bytes]:
    """Empty if the file is missing, unreadable or damaged."""
    with contextlib.suppress(OSError):
        checksum, _, body = path.read_bytes().partition(b"\n")
        if checksum == _checksum(path, body):
            return dict(pickle.loads(body))
    return {}


def _write(path: Path, files: dict[str, bytes]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    body = pickle.dumps(files)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")  # Other processes may write the same result.
    try:
        draft.write_bytes(_checksum(path, body) + b"\n" + body)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
