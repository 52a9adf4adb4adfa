"""What the suites share: one run of a draw, its record, and pushes on the object."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.sim.judge import Verdict
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.trials.draw import direction, stream

Record: TypeAlias = dict[str, Any]  # One run, ready for JSON. docs/trials.md lists the keys.

# Why a draw may be set aside.
TOO_HEAVY, REFUSED = "no torque could carry the load", "`grasp` said that it was not safe"
NO_GRASP = "the grasp did not hold with no filter and no failure"
_PUSH_TIME = 0.3  # s
_LOOK_EVERY = 10  # Cycles between two looks at the joint angles and the filter's state.
_LOOKS_KEPT = 8  # The oldest of these, about 0.2 s before a drop, goes into the record.
_LEAST_MOTION = 0.01  # rad, root mean square. Less than this is not motion that could be kept.


class AnyDraw(Protocol):
    """What the tables ask of a suite's draw."""

    @property
    def seed(self) -> int: ...
    def facts(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Trial:
    """A draw and what came of it. The counts and `chatter` are as in `Loop`."""

    draw: AnyDraw
    verdict: Verdict
    cycles: int
    relaxed_cycles: int
    failed_cycles: int
    chatter: float

    @classmethod
    def of(cls, draw: AnyDraw, loop: Loop) -> "Trial":
        counts = loop.cycles, loop.relaxed_cycles, loop.failed_cycles
        return cls(draw, loop.judge.verdict(), *counts, loop.chatter)


class SetAside(Exception):
    """Ends the first run of a draw that is not a fair test. The message says why."""


class Run:
    """One draw, run in one way. A suite plays its scenario on `loop`, and reports its steps here.

    Args:
        still: Whether the hand only holds still after `begin`.
        decides: Whether this run may set the draw aside for all the ways.
    """

    def __init__(self, loop: Loop, still: bool = False, decides: bool = False) -> None:
        self.loop, self.decides, self._still = loop, decides, still
        self._began = math.nan
        self._angles: list[Array] = []
        self._measuring = False
        self._looks: deque[tuple[Any, ...]] = deque(maxlen=_LOOKS_KEPT)
        loop.observers.append(self._look)

    def set_aside(self, reason: str) -> None:
        """Leave the draw out of the counts, if this run decides that."""
        if self.decides:
            raise SetAside(reason)

    def begin(self) -> None:
        """The grasp is made, and the controller under test takes over."""
        self._began, self._measuring = self.loop.time, True
        self._angles, self._first_cycle = [self.loop.plant.position], self.loop.cycles
        if self._still:
            self.loop.hold_still()

    def end_motion(self) -> None:
        """What the controller does from now on is a failure, and not motion that is wanted."""
        self._measuring = False

    def motion_kept(self, bare: "Run") -> float | None:
        """The share of the joint motion of a run with no filter that this run made too.

        It is the least-squares factor between the two, over the time for which both had the object.
        """
        count = min(len(self._angles), len(bare._angles))
        if count < 2:
            return None
        own, wanted = (np.array(run._angles[:count]) - run._angles[0] for run in (self, bare))
        if np.sqrt(np.mean(wanted**2)) < _LEAST_MOTION:
            return None
        return float(np.vdot(own, wanted) / np.vdot(wanted, wanted))

    def record(self) -> Record:
        """The verdict and the counts. For a drop, also the state of things shortly before it."""
        loop, verdict = self.loop, self.loop.judge.verdict()
        drop = next((event for event in verdict.events if event.kind == "dropped"), None)
        return {
            **verdict.as_dict(), "dropped": verdict.dropped, "began": self._began,
            "drop": drop and {"time": drop.time, "cause": drop.detail, "before": self._before()},
            "cycles": loop.cycles, "relaxed_cycles": loop.relaxed_cycles,
            "failed_cycles": loop.failed_cycles, "chatter": loop.chatter,
            "guard_cycles": dict(loop.guard_cycles),
        }  # fmt: skip

    def _look(self, loop: Loop) -> None:
        if self._measuring and (loop.cycles - self._first_cycle) % _LOOK_EVERY == 0:
            self._angles.append(loop.plant.position)
        if loop.cycles % _LOOK_EVERY == 0 and not loop.judge.dropped:
            touches = loop.plant.touches()
            felt = None if loop.contacts is None else loop.contacts.touching.tolist()
            true = touches.touching.tolist(), int(touches.links[0])
            self._looks.append((loop.time, loop.result, felt, *true))

    def _before(self) -> dict[str, Any]:
        time, result, felt, touching, links = self._looks[0]
        return {
            "time": time, "mode": result.mode.value, "protected": result.protected,
            "note": result.note, "felt": felt, "touching": touching, "links": links,
        }  # fmt: skip


class Push(NamedTuple):
    start: float  # s
    force: Array  # N


def plan_pushes(seed: int, strength: float, starts: Array, spacing: float) -> list[Push]:
    """One of `strength` N after each start, over at least 0.3 s before `spacing` s have passed."""
    random, slack = stream(seed, "pushes"), max(spacing - 2 * _PUSH_TIME, 0.0)
    return [
        Push(start + random.uniform(0.0, slack), strength * direction(random)) for start in starts
    ]


def apply_pushes(loop: Loop, pushes: list[Push]) -> None:
    """Have the loop push its object at those times."""
    changes = [Push(push.start + _PUSH_TIME, np.zeros(3)) for push in pushes] + pushes
    changes.sort(key=lambda change: -change.start)

    def disturb(loop: Loop) -> None:
        if changes and loop.time >= changes[-1].start:
            loop.plant.push(changes.pop().force)

    loop.observers.append(disturb)
