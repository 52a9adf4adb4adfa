"""Puts the messages of several topics in stamp order, on disk, so that memory stays flat."""

import sqlite3
from collections.abc import Iterator

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import SetupError

CLOCK_RESTART = 0.1  # s by which a clock goes back when it begins again.
_STEADY_RUN = 8  # Stamps that must follow on from there. Fewer are messages that came late.
_OTHER_CLOCK = 10**9  # ns. A stamp this far off the joint states' clock is not on that clock.
_LATEST = 2**62  # ns; the year 2116.


class StampOrder:
    """Rows are (time in ns, stream, values). At equal times the lower stream comes first.

    Times are on the clock of the stream `leader`. Where a stamp is missing, the receive time
    stands in, moved by the last known difference between the two clocks. Where the leader's clock
    begins again, so does the order: all rows of one episode come before those of the next.

    Attributes:
        unstamped: How many of the leader's messages had no stamp.
    """

    def __init__(self, leader: int) -> None:
        self.unstamped = 0
        self._leader = int(leader)
        self._offset: int | None = None
        self._rows = self._episode = self._last_stamp = 0
        self._restart: tuple[int, int] | None = None  # The first row, and the stamps since.
        self._database = sqlite3.connect("")  # A temporary file that goes with the connection.
        self._run("CREATE TABLE rows (episode, time, stream, stamp, received, data)")

    def add(self, stream: int, stamp: int, received: int, values: Array) -> None:
        """One message's numbers, with its header stamp (0 if none) and its receive time, ns."""
        received = min(max(received, 0), _LATEST)
        if stream == self._leader and stamp <= 0:
            self.unstamped += 1
        elif stream == self._leader:
            first, self._offset = self._offset is None, stamp - received
            if first:
                self._place_earlier_rows()
            self._follow_clock(stamp)
        time, self._rows = self._time(stamp, received), self._rows + 1
        row = (self._episode, time, int(stream), stamp, received, values.tobytes())
        self._run("INSERT INTO rows VALUES (?, ?, ?, ?, ?, ?)", row)

    def first_times(self, count: int) -> list[int]:
        """The leader's earliest distinct times."""
        query = "SELECT DISTINCT episode, time FROM rows WHERE stream = ? ORDER BY 1, 2 LIMIT ?"
        return [time for _, time in self._run(query, (self._leader, count))]

    def drain(self) -> Iterator[tuple[int, int, Array]]:
        """All rows, in order, once."""
        try:
            query = "SELECT time, stream, data FROM rows ORDER BY episode, time, stream, rowid"
            for time, stream, data in self._run(query):
                yield time, stream, np.frombuffer(data).copy()
        finally:
            self._database.close()

    def _follow_clock(self, stamp: int) -> None:
        """Begin an episode where the stamps went back and have run on steadily since."""
        step, self._last_stamp = (stamp - self._last_stamp) / 1e9, stamp
        if step < -CLOCK_RESTART:
            self._restart = (self._rows + 1, 0)
        elif self._restart is None or not 0 <= step <= 2 * CLOCK_RESTART:
            self._restart = None
        elif self._restart[1] < _STEADY_RUN:
            self._restart = (self._restart[0], self._restart[1] + 1)
        else:
            self._episode += 1
            query = "UPDATE rows SET episode = ? WHERE rowid >= ?"
            self._run(query, (self._episode, self._restart[0]))
            self._restart = None

    def _time(self, stamp: int, received: int) -> int:
        expected = received + (self._offset or 0)
        return stamp if stamp > 0 and abs(stamp - expected) < _OTHER_CLOCK else expected

    def _place_earlier_rows(self) -> None:
        self._database.create_function("place", 2, self._time)
        self._run("UPDATE rows SET time = place(stamp, received)")

    def _run(self, query: str, values: tuple = ()) -> sqlite3.Cursor:
        try:
            return self._database.execute(query, values)
        except sqlite3.OperationalError as error:
            raise SetupError(
                f"cannot sort the bag in a temporary file ({error}); "
                "set TMPDIR to a folder with free space"
            ) from error
