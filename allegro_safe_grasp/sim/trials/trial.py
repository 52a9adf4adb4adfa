"""What the suites share: a trial's result, the ways to run one, and pushes on the object."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim.judge import Verdict
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.trials.draw import direction, stream

# What each way of running a trial changes in the settings under test.
WAYS: dict[str, dict[str, Any]] = {
    "filtered": {},
    "paper": PAPER,
    "unfiltered": {"filter.enabled": False},
}
# Why a draw may be set aside.
TOO_HEAVY, REFUSED = "no torque could carry the load", "`grasp` said that it was not safe"
_PUSH_TIME = 0.3  # s


class AnyDraw(Protocol):
    """What the tables ask of a suite's draw."""

    @property
    def seed(self) -> int: ...
    @property
    def shape(self) -> str: ...
    @property
    def controller(self) -> str: ...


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
