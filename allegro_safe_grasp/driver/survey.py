"""A look at a hand and its link that moves nothing."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.connection import Connection
from allegro_safe_grasp.driver.link import Link
from allegro_safe_grasp.driver.mastery import TakenError
from allegro_safe_grasp.driver.notices import Level, Notices
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.settings import Settings

_DURATION = 1.2  # s; long enough for temperatures to come, and for an alarm to become a fault.


class Survey(NamedTuple):
    """What was seen.

    Attributes:
        rate: Position sets a second.
        intervals: Between the samples as they arrived, s.
        position: The last good angles, rad.
        fault: What would have stopped the driver, or empty.
        warnings: What the driver would have warned of.
    """

    hand: str
    rate: float
    intervals: Array
    position: Array
    fault: str
    warnings: list[str]


def survey(
    settings: Settings, wire: Wire, link: Link, clock: Callable[[], float] = time.monotonic
) -> Survey:
    """Run the hand with zero torque for a moment, stop it and close `link`. Raises LinkError."""
    warnings: dict[str, str] = {}

    def note(_level: Level, kind: str, text: str) -> None:
        warnings[kind] = text

    connection = Connection(settings, wire, link, Notices(note), clock)
    sensing, start = connection.sensing, clock()
    times: list[float] = []
    sets: list[int] = []
    taken = False
    try:
        while len(times) < 3 or times[-1] < _DURATION:
            if connection.receive(clock() - start):
                times.append(clock() - start)
                sets.append(sensing.sets)
                sensing.take(clock())
                connection.send(wire.codec.zero_torque(), zero=True)
    except TakenError:
        taken = True
        raise
    finally:
        if taken:
            link.close()
        elif not connection.close():
            warnings["stop"] = (
                "the hand does not confirm a stop, so the driver will never know that one has "
                "arrived; keep the power switch within reach"
            )
    return Survey(
        str(connection.identity),
        sum(sets[1:]) / (times[-1] - times[0]),
        np.diff(times),
        sensing.position,
        sensing.fault or connection.health.fault(times[-1]),
        [*connection.caveats, *warnings.values()],
    )
