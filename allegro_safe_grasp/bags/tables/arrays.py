"""NumPy's `.npz` and `.npy` files and MATLAB's `.mat` files. Nothing in them is unpickled."""

import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from allegro_safe_grasp.bags.tables.columns import Columns
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.names import words_of

_LARGEST = 2**31  # Bytes, unpacked. An hour of a hand's angles and efforts has 0.3 GB.
_MOST_COLUMNS = 1000
_DEEPEST = 4  # MATLAB structs inside each other.
_NAME_WORDS = {"name", "names", "columns", "labels", "header"}
_RATE_WORDS = {"rate", "fs", "hz", "frequency", "freq", "fps"}
_PERIOD_WORDS = {"dt", "period", "timestep"}


def read_array_table(path: Path) -> Columns:
    """The arrays of a file side by side. The columns of an array `q` are headed `q 0`, `q 1`...

    If the file also has a list of names of the right length, those replace the numbers.

    Raises:
        InputError: The file is damaged, or holds no table of numbers.
    """
    try:
        found = dict(_matlab(path) if path.suffix.lower() == ".mat" else _numpy(path))
    except (InputError, OSError):
        raise
    except Exception as error:  # The readers raise whatever the bad bytes run into.
        raise InputError(
            f"it is damaged, or is not a {path.suffix} file ({error!s:.80})"
        ) from error
    numeric = {key: each.squeeze() for key, each in found.items() if each.dtype.kind in "fiub"}
    tables = [each for each in numeric.values() if each.ndim == 2 and min(each.shape) >= 16]
    if not tables:
        shapes = ", ".join(f"{key} {each.shape}" for key, each in found.items()) or "nothing"
        raise InputError(f"it has no array with 16 joints and 16 or more rows, only {shapes:.300}")
    rows = max(max(each.shape) for each in tables)
    headings, blocks = [], []
    for key, each in numeric.items():
        if each.ndim in (1, 2) and rows in each.shape and each.size <= rows * _MOST_COLUMNS:
            blocks.append((each if len(each) == rows else each.T).reshape(rows, -1))
            labels = _labels(found, key, blocks[-1].shape[1]) if each.ndim == 2 else [""]
            headings += [f"{key} {label}".strip() for label in labels]
        elif each.ndim in (1, 2) and max(each.shape) > max(rows / 2, 16):
            raise InputError(
                f"its array {key} has {max(each.shape)} rows and another has {rows}; "
                "save arrays of one length"
            )
    if not blocks:
        raise InputError(f"its arrays have over {_MOST_COLUMNS} columns; save only the hand's")
    values = np.hstack(blocks, dtype=np.float64)
    return Columns(headings, values, np.arange(1.0, rows + 1), Counter(), _period(numeric))


def _numpy(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    if path.suffix.lower() == ".npy":
        yield from _fields("", np.load(path, mmap_mode="r", allow_pickle=False))
        return
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
            raise InputError("it unpacks to more than 2 GiB; save only the hand's joints")
    with np.load(path, allow_pickle=False) as arrays:
        for key in arrays.files:
            try:
                yield from _fields(key, np.asarray(arrays[key]))
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                if _NAME_WORDS & set(words_of(key)) or len(arrays.files) == 1:
                    raise InputError(
                        f"its array {key} holds Python objects, which are not safe to load; "
                        "save numbers, and names as np.array(names, dtype=str)"
                    ) from error


def _fields(key: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """A structured array gives one array for each field."""
    if array.dtype.names:
        yield from ((f"{key} {name}".strip(), array[name]) for name in array.dtype.names)
    else:
        yield key, array


def _matlab(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    from scipy.io import loadmat  # Slow to import.

    with path.open("rb") as file:
        try:
            content = loadmat(file, simplify_cells=True)
        except NotImplementedError as error:
            raise InputError("it is a MATLAB 7.3 file; save it with save(FILE, '-v7')") from error
        except OSError as error:
            raise ValueError("it ends too soon") from error
    yield from _members("", content, _DEEPEST)


def _members(key: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping):
        for name, member in value.items() if depth else ():
            if not name.startswith("__"):
                yield from _members(f"{key} {name}".strip(), member, depth - 1)
    elif isinstance(value, np.ndarray | float | int):
        array = np.asarray(value)
        texts = array.dtype == object and all(isinstance(item, str) for item in array.flat)
        yield key, array.astype(str) if texts else array


def _labels(found: Mapping[str, np.ndarray], key: str, columns: int) -> list[str]:
    """The names of an array's columns: the file's list of that length, or else numbers."""
    lists = {
        name: [text.strip() for text in each.astype(str).ravel().tolist()]
        for name, each in found.items()
        if each.dtype.kind in "US" and each.size == columns
    }
    if len(set(map(tuple, lists.values()))) > 1:
        raise InputError(f"{' and '.join(lists)} could each name the columns of {key}; keep one")
    return next(iter(lists.values()), [str(number) for number in range(columns)])


def _period(numeric: Mapping[str, np.ndarray]) -> float | None:
    """From a single number with a name such as `dt` (s) or `rate` (Hz)."""
    for key, each in numeric.items():
        last_word = "".join(words_of(key)[-1:])
        if each.ndim == 0 and 0 < each < np.inf and last_word in _RATE_WORDS | _PERIOD_WORDS:
            return 1 / float(each) if last_word in _RATE_WORDS else float(each)
    return None
