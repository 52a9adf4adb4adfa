"""One filter cycle as a `std_msgs/Float64MultiArray` on `filter_cycles`.

Each entry of `layout.dim` gives a field's name and length, and `data` is the fields end to end.
A reader finds fields by name, so later releases can add some. An absent input has length zero.
A field of text has length zero too, and its label is `<name>: <text>`.
"""

import functools
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.precision import DURATION, RESERVE, SAFE_TORQUE, rounded
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import REQUESTS, FilterResult
from allegro_safe_grasp.hand.contacts import DETAILS, Contacts
from allegro_safe_grasp.hand.sample import JointSample

CYCLE_TOPIC = "filter_cycles"
SNAPSHOT_EVERY = 512  # Cycles. A snapshot is larger than ten cycles without one.
_NUMBERS = ("sequence", "setup", "time", "request", "step_time", "latency")
_ARRAYS = (
    "reserve", "position", "velocity", "effort", "nominal", "touching", "coordinates", *DETAILS,
    "gravity", "torque", "snapshot", "deliberate", "targets", "temperatures", "torque_sum",
)  # fmt: skip
_TEXTS = ("mode", "unprotected", "caught", "held_back")
_ABSENT, _TRUE = np.zeros(0), np.ones(1)


class FilterStatus(NamedTuple):
    """What the filter said about one cycle. The fields are those of `FilterResult`."""

    mode: str
    unprotected: str
    caught: str
    held_back: str
    notes: tuple[str, ...]
    reserve: float

    @classmethod
    def of(cls, result: FilterResult) -> "FilterStatus":
        """The status that `result` gives."""
        return cls(
            str(result.mode), result.unprotected, result.caught, result.held_back, result.notes,
            result.reserve,
        )  # fmt: skip

    @property
    def protected(self) -> bool:
        return not self.unprotected


class Cycle(NamedTuple):
    """What one `SafetyFilter.step` was given, and what it answered.

    Attributes:
        sequence: Counts every step of this filter from 0, recorded or not.
        setup: `Setup.id` of the settings in force.
        sample, nominal, contacts, gravity: The step's arguments, `None` included.
        request: One of `REQUESTS`, if one was made since the step before.
        snapshot: The filter's snapshot before the step. A bag keeps only some of them.
        torque: The safe torque, N m.
        step_time: How long the step took, s; NaN if unknown.
        latency: From the sample's stamp to the answer, s; NaN if unknown.
        deliberate: The nominal torque came from a named command, such as `home`.
        status: What the filter said. Bags of format 1 do not have it.
        targets: The angles that a position controller was asked for, rad.
        temperatures: The step's argument, °C.
        torque_sum: A bag of format 2 holds `torque` rounded, and this exact sum of it, N m.
    """

    sequence: int
    setup: int
    sample: JointSample
    nominal: Array | None
    contacts: Contacts | None
    gravity: Array | None
    request: str | None
    snapshot: Array | None
    torque: Array | None
    step_time: float = math.nan
    latency: float = math.nan
    deliberate: bool = False
    status: FilterStatus | None = None
    targets: Array | None = None
    temperatures: Array | None = None
    torque_sum: float | None = None

    def torque_difference(self, torque: Array) -> float:
        """How far another torque is from this cycle's, N m; NaN if the cycle has none."""
        if self.torque is None:
            return math.nan
        largest = float(np.abs(torque - self.torque).max())
        if self.torque_sum is None or largest > SAFE_TORQUE:
            return largest
        return max(abs(sum(torque.tolist()) - self.torque_sum), largest - SAFE_TORQUE / 2)


class CycleEncoder:
    """Encodes one filter's cycles in turn, and leaves out most of their snapshots.

    It keeps a snapshot where replay needs one: at the start, after a break in the sequence, and
    every `SNAPSHOT_EVERY` cycles, in case messages are lost on their way to the recorder.
    """

    def __init__(self) -> None:
        self._next = -1

    def needs_snapshot(self, sequence: int) -> bool:
        """Whether the cycle with this number, if it is encoded next, keeps its snapshot."""
        return sequence != self._next or sequence % SNAPSHOT_EVERY == 0

    def encode(self, cycle: Cycle) -> bytes:
        """The serialised message, ready for `publisher.publish`."""
        if cycle.snapshot is not None and not self.needs_snapshot(cycle.sequence):
            cycle = cycle._replace(snapshot=None)
        self._next = cycle.sequence + 1
        return encode_cycle(cycle)


def encode_cycle(cycle: Cycle) -> bytes:
    """The serialised message, with all that `cycle` holds."""
    sample, contacts, status, torque = cycle.sample, cycle.contacts, cycle.status, cycle.torque
    numbers = (
        cycle.sequence, cycle.setup, sample.time, REQUESTS.index(cycle.request),
        rounded(cycle.step_time, DURATION), rounded(cycle.latency, DURATION),
    )  # fmt: skip
    given = (
        None if status is None else np.array([rounded(status.reserve, RESERVE)]),
        sample.position, sample.velocity, sample.effort, cycle.nominal,
        *(getattr(contacts, name, None) for name in ("touching", "coordinates", *DETAILS)),
        cycle.gravity, None if torque is None else rounded(torque, SAFE_TORQUE), cycle.snapshot,
        _TRUE if cycle.deliberate else None, cycle.targets, cycle.temperatures,
        None if torque is None else sum(torque.tolist()),
    )  # fmt: skip
    arrays = [_ABSENT if array is None else np.asarray(array) for array in given]
    data = np.concatenate((numbers, *arrays), axis=None, dtype="<f8")
    words = None if status is None else status[:-1]
    return _preamble(tuple([array.size for array in arrays]), words) + data.tobytes()


@functools.lru_cache(maxsize=64)
def _preamble(sizes: tuple[int, ...], words: tuple | None) -> bytes:
    """The CDR encoding of all that precedes the numbers. `words` are a status's texts."""
    fields = [*((name, 1) for name in _NUMBERS), *zip(_ARRAYS, sizes, strict=True)]
    if words is not None:
        *texts, notes = words
        named = [*zip(_TEXTS, texts, strict=True), *(("note", note) for note in notes)]
        fields += [(f"{name}: {text}", 0) for name, text in named if text]
    body = struct.pack("<I", len(fields))
    for name, size in fields:
        label = name.encode(errors="replace")
        length = len(label) + 1
        body += struct.pack(f"<I{length + -length % 4}sII", length, label, size, size)
    body += struct.pack("<II", 0, len(_NUMBERS) + sum(sizes))
    return b"\0\1\0\0" + body + bytes(-len(body) % 8)


def decode_cycle(layout: Sequence[tuple[str, int]], data: Array) -> Cycle:
    """The inverse of `encode_cycle`, from each field's name and length, and the numbers."""
    fields, texts, start = {}, [], 0
    for name, size in layout:
        if size:
            fields[name] = data[start : start + size]
            start += size
        elif ": " in name:
            texts.append(name)
    try:
        sequence, setup, time, request, step_time, latency = (
            float(fields[name][0]) for name in _NUMBERS
        )
        return Cycle(
            sequence=int(sequence),
            setup=int(setup),
            sample=JointSample(time, fields["position"], fields["velocity"], fields["effort"]),
            nominal=fields.get("nominal"),
            contacts=_contacts(fields) if "touching" in fields else None,
            gravity=fields.get("gravity"),
            request=REQUESTS[int(request)],
            snapshot=fields.get("snapshot"),
            torque=fields.get("torque"),
            step_time=step_time,
            latency=latency,
            deliberate="deliberate" in fields,
            status=FilterStatus(*_words(tuple(texts)), float(fields["reserve"][0]))
            if texts
            else None,
            targets=fields.get("targets"),
            temperatures=fields.get("temperatures"),
            torque_sum=float(fields["torque_sum"][0]) if "torque_sum" in fields else None,
        )
    except (LookupError, ValueError, OverflowError) as error:
        raise InputError("not a filter cycle") from error


def _contacts(fields: dict[str, Array]) -> Contacts:
    fingers = len(fields["touching"])

    def shaped(name: str, *shape: int) -> Array | None:
        return fields[name].reshape(fingers, *shape) if name in fields else None

    on_link = shaped("on_link")
    return Contacts(
        fields["touching"] != 0,
        fields["coordinates"].reshape(fingers, 2),
        probability=shaped("probability"),
        on_link=None if on_link is None else on_link != 0,
        force=shaped("force", 3),
        doubt=shaped("doubt"),
    )


@functools.lru_cache(maxsize=64)
def _words(labels: tuple[str, ...]) -> tuple[str, str, str, str, tuple[str, ...]]:
    """A status's texts, from the labels that hold them."""
    pairs = [label.partition(": ")[::2] for label in labels]
    mode, unprotected, caught, held_back = (dict(pairs).get(name, "") for name in _TEXTS)
    notes = tuple(text for name, text in pairs if name == "note")
    return mode, unprotected, caught, held_back, notes
