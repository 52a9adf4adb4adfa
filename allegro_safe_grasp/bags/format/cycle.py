"""One filter cycle as a `std_msgs/Float64MultiArray` on `filter_cycles`.

Each entry of `layout.dim` gives a field's name and length, and `data` is the fields end to end.
A reader finds fields by name, so later releases can add some. An absent input has length zero.
"""

import functools
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import REQUESTS
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample

CYCLE_TOPIC = "filter_cycles"
_NUMBERS = ("sequence", "setup", "time", "request", "step_time", "latency")
_ARRAYS = (
    "position", "velocity", "effort", "nominal", "touching", "coordinates", "gravity", "torque",
    "snapshot", "deliberate",
)  # fmt: skip
_ABSENT, _TRUE = np.zeros(0), np.ones(1)


class Cycle(NamedTuple):
    """What one `SafetyFilter.step` was given, and what it answered.

    Attributes:
        sequence: Counts every step of this filter from 0, recorded or not.
        setup: `Setup.id` of the settings in force.
        sample, nominal, contacts, gravity: The step's arguments, `None` included.
        request: One of `REQUESTS`, if one was made since the step before.
        snapshot: The filter's snapshot before the step.
        torque: The safe torque, N m.
        step_time: How long the step took, s; NaN if unknown.
        latency: From the sample's stamp to the answer, s; NaN if unknown.
        deliberate: The nominal torque came from a named command, such as `home`.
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


def encode_cycle(cycle: Cycle) -> bytes:
    """The serialised message, ready for `publisher.publish`."""
    sample, contacts = cycle.sample, cycle.contacts
    numbers = (
        cycle.sequence, cycle.setup, sample.time, REQUESTS.index(cycle.request),
        cycle.step_time, cycle.latency,
    )  # fmt: skip
    touching, coordinates = (None, None) if contacts is None else contacts
    given = (
        sample.position, sample.velocity, sample.effort, cycle.nominal, touching, coordinates,
        cycle.gravity, cycle.torque, cycle.snapshot, _TRUE if cycle.deliberate else None,
    )  # fmt: skip
    arrays = [_ABSENT if array is None else array for array in given]
    data = np.concatenate((numbers, *arrays), axis=None, dtype="<f8")
    return _preamble(tuple([array.size for array in arrays])) + data.tobytes()


@functools.lru_cache(maxsize=32)
def _preamble(sizes: tuple[int, ...]) -> bytes:
    """The CDR encoding of all that precedes the numbers."""
    fields = [*((name, 1) for name in _NUMBERS), *zip(_ARRAYS, sizes, strict=True)]
    body = struct.pack("<I", len(fields))
    for name, size in fields:
        length = len(name) + 1
        body += struct.pack(f"<I{length + -length % 4}sII", length, name.encode(), size, size)
    body += struct.pack("<II", 0, len(_NUMBERS) + sum(sizes))
    return b"\0\1\0\0" + body + bytes(-len(body) % 8)


def decode_cycle(layout: Sequence[tuple[str, int]], data: Array) -> Cycle:
    """The inverse of `encode_cycle`, from each field's name and length, and the numbers."""
    fields, start = {}, 0
    for name, size in layout:
        if size:
            fields[name] = data[start : start + size]
            start += size
    try:
        sequence, setup, time, request, step_time, latency = (
            float(fields[name][0]) for name in _NUMBERS
        )
        contacts = None
        if "touching" in fields:
            contacts = Contacts(fields["touching"] != 0, fields["coordinates"].reshape(-1, 2))
        return Cycle(
            sequence=int(sequence),
            setup=int(setup),
            sample=JointSample(time, fields["position"], fields["velocity"], fields["effort"]),
            nominal=fields.get("nominal"),
            contacts=contacts,
            gravity=fields.get("gravity"),
            request=REQUESTS[int(request)],
            snapshot=fields.get("snapshot"),
            torque=fields.get("torque"),
            step_time=step_time,
            latency=latency,
            deliberate="deliberate" in fields,
        )
    except (LookupError, ValueError, OverflowError) as error:
        raise InputError("not a filter cycle") from error
