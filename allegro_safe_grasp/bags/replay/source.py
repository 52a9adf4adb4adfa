"""Where a replay's cycles come from."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from allegro_safe_grasp.bags.format.cycle import Cycle
from allegro_safe_grasp.bags.replay.configuration import Configuration

SILENCE = 0.1  # s without a message, after which a node counts as silent.


class Entry(NamedTuple):
    """One moment of a recording.

    Attributes:
        cycle: What a filter was given, or would have been given.
        received: When the recorder got it, s.
        configuration: To replay it with.
        filter_silent: The recording shows that its filter was not running.
    """

    cycle: Cycle
    received: float
    configuration: Configuration
    filter_silent: bool = False


class Source:
    """Iterating gives the entries in order. `skipped` and `notes` are complete afterwards.

    Attributes:
        path: Of the recording.
        topic: Of the hand's joint states; empty for a table.
        configuration: The first entry's.
        length: About how many entries there are.
        exact: These are the very inputs that a filter used.
        has_torque, has_contacts: What the recording says about the run, beside joint angles.
        shows_limpness: A sample with no effort means that no torque was applied.
        effort_unit: In which the efforts were read; None if there are none.
        skipped: Messages that were left out, by cause.
        missed: By topic, the messages that the recorder knows it did not get.
        damaged: The names of files that are cut off or damaged.
    """

    configuration: Configuration
    length: int
    exact = has_torque = has_contacts = shows_limpness = True
    effort_unit: str | None = None

    def __init__(self, path: Path, topic: str) -> None:
        self.path, self.topic = path, topic
        self.skipped: Counter[str] = Counter()
        self.missed: dict[str, int] = {}
        self.damaged: set[str] = set()
        self.notes: list[str] = []

    def skipped_note(self) -> str:
        """A sentence on what was left out."""
        causes = "; ".join(f"{cause} ({number:,})" for cause, number in self.skipped.items())
        return f"{'Messages' if self.topic else 'Rows'} that were left out: {causes}."

    def __iter__(self) -> Iterator[Entry]:
        raise NotImplementedError
