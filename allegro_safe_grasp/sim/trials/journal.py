"""A file that keeps the finished trials of a run, so that an interrupted run can resume.

It has one JSON value in each line: first what was run, and then the records of one draw.
"""

import json
from pathlib import Path
from typing import Any

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.trials.trial import Record

_FORMAT = {"format": "allegro_safe_grasp trials", "version": 1}


class Journal:
    """Opens the file, or begins it.

    Args:
        conditions: All that decides the records, apart from the seeds; ready for JSON.

    Attributes:
        done: The records that were in the file, by seed.

    Raises:
        InputError: The file is something else, or was made under other conditions.
    """

    def __init__(self, path: Path, conditions: dict[str, Any]) -> None:
        self.path = path
        self.done: dict[int, list[Record]] = {}
        head = json.loads(json.dumps(_FORMAT | conditions))
        if not path.exists() or not path.stat().st_size:
            self._append(head)
            return
        *lines, unfinished = path.read_bytes().split(b"\n")
        self._check(lines[0] if lines else b"", head)
        for number, line in enumerate(lines[1:], 2):
            try:
                records = json.loads(line)
                self.done[records[0]["seed"]] = records
            except (ValueError, LookupError, TypeError) as error:
                raise InputError(f"line {number} of {path} is damaged; delete that line") from error
        if unfinished:  # The run was stopped while it wrote this line.
            with path.open("r+b") as file:
                file.truncate(path.stat().st_size - len(unfinished))

    def add(self, records: list[Record]) -> None:
        """Keep one draw's records."""
        self._append(records)

    def _append(self, value: Any) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(value) + "\n")

    def _check(self, line: bytes, head: dict[str, Any]) -> None:
        try:
            found = json.loads(line)
        except ValueError:
            found = None
        if not isinstance(found, dict) or found.get("format") != _FORMAT["format"]:
            raise InputError(f"{self.path} is not a file of trials; name a new file")
        if other := [key for key in {**head, **found} if head.get(key) != found.get(key)]:
            raise InputError(
                f"the trials in {self.path} were run with another {', '.join(other[:5])}; "
                "use the same options, or name a new file"
            )
