"""How the driver's parts say what went wrong."""

from collections import Counter
from collections.abc import Callable
from typing import Literal, TypeAlias

Level: TypeAlias = Literal["info", "warning", "error"]
Sink: TypeAlias = Callable[[Level, str, str], None]


class Notices:
    """Counts problems by kind, and passes each to `sink(level, kind, text)`, which limits rates."""

    def __init__(self, sink: Sink) -> None:
        self.counts: Counter[str] = Counter()
        self._sink = sink

    def info(self, text: str) -> None:
        self._sink("info", text, text)

    def warn(self, kind: str, text: str, count: int = 1) -> None:
        self.counts[kind] += count
        self._sink("warning", kind, text)

    def fault(self, text: str) -> None:
        self.counts["faults"] += 1
        self._sink("error", text, text)
