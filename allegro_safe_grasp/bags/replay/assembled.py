"""The base of the sources that hold no filter's record, so that cycles must be put together."""

import math
from collections.abc import Collection, Iterator
from enum import IntEnum

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import Cycle
from allegro_safe_grasp.bags.read.efforts import EffortReading, effort_reading
from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.read.ordering import CLOCK_RESTART
from allegro_safe_grasp.bags.replay.source import SILENCE, Entry, Source
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings.tree import DECLARATIONS

EXAMINED = 2000  # Joint states from which the rate and the efforts' unit are judged.
_PAUSE = 0.1  # s. A longer interval says nothing about the sample rate.
_OTHER_RATE = 0.2  # Share by which a hand's own clock and the host's jitter never move the mean.


class Stream(IntEnum):
    """The kinds of row. The joint states come last, after the other rows of the same time."""

    GRAVITY = 0  # m/s^2
    CONTACTS = 1  # For each finger: whether it touches, a and b.
    NOMINAL = 2  # N m, and then 1 if it came from a named command.
    TARGETS = 3  # rad
    SAFE = 4  # N m
    STATES = 5  # Angles in rad, then efforts as recorded.


class Assembled(Source):
    """One cycle for each joint state, with the newest row of each other stream.

    Speeds are left at zero: recorded ones are often empty or false, so replay estimates them.
    """

    exact = False

    def rows(self) -> Iterator[tuple[int, int, Array]]:
        """(time in ns, stream, values), in order. The time goes back where an episode begins."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Entry]:
        node, limits = self.configuration.settings.node, self.configuration.torque_limits
        latest: dict[int, tuple[int, Array]] = {}
        applied, rest = np.zeros_like(limits), np.zeros_like(limits)
        previous, now = None, 0

        def fresh(stream: Stream, timeout: float) -> Array | None:
            then, values = latest.get(stream, (0, None))
            return values if time - then <= timeout * 1e9 else None

        for sequence, (time, stream, values) in enumerate(self.rows()):
            if time < now - CLOCK_RESTART * 1e9:
                latest.clear()
            now = time
            if stream != Stream.STATES:
                latest[stream] = (time, values)
                continue
            if time == previous:
                self.skipped["repeated stamp"] += 1
                continue
            previous, (position, effort) = time, values.reshape(2, -1)
            effort = applied if self._efforts is None else self._efforts.applied(effort)
            command = fresh(Stream.NOMINAL, node.nominal_timeout)
            nominal = None if command is None else command[:-1]
            if self._efforts is not None and not self._commanded:
                nominal = effort
            safe = fresh(Stream.SAFE, 0.0)
            if (sent := nominal if safe is None else safe) is not None:
                applied = sent.clip(-limits, limits)
            cycle = Cycle(
                sequence,
                setup=0,
                sample=JointSample(time / 1e9, position, rest, effort),
                nominal=nominal,
                contacts=_contacts(fresh(Stream.CONTACTS, node.contacts_timeout)),
                gravity=fresh(Stream.GRAVITY, math.inf),
                request=None,
                snapshot=None,
                torque=safe,
                deliberate=command is not None and bool(command[-1]),
                targets=fresh(Stream.TARGETS, math.inf),
            )
            silent = Stream.SAFE in latest and fresh(Stream.SAFE, SILENCE) is None
            yield Entry(cycle, cycle.sample.time, self.configuration, silent)

    def _examine(
        self,
        streams: Collection[Stream],
        intervals: Array,
        positions: Array,
        efforts: Array,
        options: Options,
    ) -> None:
        """Decide what the recording holds. A subclass calls this when it has read its rows.

        Args:
            streams: Those that have rows.
            intervals: Between the first joint states, s.
            positions: The angles of the first joint states, rad.
            efforts: A fair sample of the efforts, with the largest; no rows if all are zero.
            options: The user's flags.
        """
        if "hand.period" not in options.changes:
            self._adopt_period(intervals)
        self._commanded = Stream.NOMINAL in streams
        self._efforts: EffortReading | None = None
        if len(efforts):
            ours = bool(self.configuration.release) or Stream.SAFE in streams
            self._read_efforts(efforts, positions, options.effort_unit, ours)
        self.has_torque = self._commanded or self._efforts is not None
        self.shows_limpness = self.has_torque or Stream.SAFE in streams
        self.has_contacts = Stream.CONTACTS in streams

    def _read_efforts(self, efforts: Array, positions: Array, unit: str, ours: bool) -> None:
        """Decide what the efforts mean, and say so unless they are plainly our driver's."""
        configuration, ours = self.configuration, ours and unit == "auto"
        reading = effort_reading(efforts, configuration.settings, "nm" if ours else unit, positions)
        self._efforts = reading._replace(limits=configuration.torque_limits)
        self.effort_unit = reading.unit
        if not self._commanded:
            self.notes.append("No nominal torque was recorded, so the effort is used in its place.")
        if not ours:
            self.notes.append(reading.assumption())

    def _adopt_period(self, intervals: Array) -> None:
        """A mean, since receive times come in bursts."""
        steady = intervals[(intervals >= 0) & (intervals <= max(_PAUSE, 2 * np.median(intervals)))]
        measured, settings = float(steady.mean()), self.configuration.settings
        if abs(measured / settings.hand.period - 1) > _OTHER_RATE:
            declared = DECLARATIONS["hand.period"]
            period = float(np.clip(measured, declared.low, declared.high))
            self.configuration.settings = settings.replace({"hand.period": period})
            self.notes.append(
                f"Samples are {1e3 * measured:.3g} ms apart, so hand.period is {period:.3g} s."
            )


def _contacts(packed: Array | None) -> Contacts | None:
    if packed is None:
        return None
    packed = packed.reshape(-1, 3)
    return Contacts(packed[:, 0] != 0, packed[:, 1:].copy())
