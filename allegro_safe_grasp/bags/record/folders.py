"""Output folders: made if missing, never written over."""

import os
from pathlib import Path

from allegro_safe_grasp.errors import SetupError

BAG_FOLDER = "bag"  # Inside the `--out` folder of `demo` and `simulate`.


def claim_folder(folder: str | Path) -> Path:
    """Make `folder`, or accept it if it is empty and writable. Returns its absolute path."""
    path = Path(folder).expanduser().absolute()
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise SetupError(f"{path} exists and nothing is overwritten; name a new folder")
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error
    if not os.access(path, os.W_OK | os.X_OK):
        raise cannot_write(path, PermissionError(0, "Permission denied"))
    return path


def cannot_write(path: Path, error: OSError) -> SetupError:
    """The one line for a place that is read-only or full."""
    return SetupError(
        f"cannot write to {path} ({error.strerror}); name a writable folder with free space"
    )
