"""What happened in a run, in order and in plain words."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from allegro_safe_grasp.bags.replay.run import Replay, Step
from allegro_safe_grasp.bags.replay.source import SILENCE
from allegro_safe_grasp.bags.report.grasps import Ending, GraspTracker

_MOST_OF_A_KIND = 200  # Events that are listed, so that memory and the page stay small.
_MOST_REASONS = 20  # Different texts that one stretch counts.
_JOIN_HELD_BACK = 1.0  # s between two stretches that are told as one.
# The order in which kinds are kept when the list must be short.
_IMPORTANCE = (
    "lost", "filter_silent", "limit", "probably_lost", "ended", "episode", "took_hold", "let_go",
    "caught", "hand_silent", "controller_silent", "contacts_silent", "request", "held_back",
)  # fmt: skip
_SILENT = {
    "filter_silent": "The filter was not running",
    "controller_silent": "The controller sent no torque",
    "contacts_silent": "No contacts reached the filter",
}


class Event(NamedTuple):
    """One entry of the timeline.

    Attributes:
        time, end: s since the recording began. They are equal for a single moment.
        kind: One of a few fixed words, for programs.
        text: A sentence.
        unsafe: It makes the verdict "not safe".
    """

    time: float
    end: float
    kind: str
    text: str
    unsafe: bool = False


@dataclass
class _Stretch:
    """Consecutive steps of one kind. `would`: they are the replayed filter's answers."""

    start: float
    would: bool
    end: float = 0.0
    total: float = 0.0
    driven: bool = False
    reasons: Counter[str] = field(default_factory=Counter)


class Timeline:
    """Add each step, then call `finish`.

    Attributes:
        events: In order, once finished.
        counts: How many of each kind there were, listed or not.
        seconds: The total length of the stretches of each kind.
    """

    def __init__(self, replay: Replay) -> None:
        self._replay, configuration = replay, replay.source.configuration
        self.grasps = GraspTracker(configuration.description)
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        self.seconds: dict[str, float] = dict.fromkeys(("caught", "held_back", *_SILENT), 0.0)
        self._period = configuration.settings.hand.period
        self._open: dict[str, _Stretch] = {}
        self._driven = False  # The filter has given the motors torque in this episode.
        self._heard: set[str] = set()  # The nodes that have spoken, by their kind of silence.

    def add(self, step: Step) -> Ending | None:
        """Returns how a grasp ended, if that has now become clear."""
        ending = None
        if step.new_episode:
            ending = self._end_episode(self.grasps.restart())
            number = self.counts["episode"] + 2
            self.tell(step.time, "episode", f"The clock began again, so episode {number} begins.")
        elif step.interval > SILENCE + self._period:
            text = f"The hand or the recorder was silent for {_span(step.interval)}."
            self._keep(Event(step.time - step.interval, step.time, "hand_silent", text))
        if step.cycle.request:
            self.tell(step.time, "request", f"`{step.cycle.request}` was called.")
        self._follow_stretches(step)

        held = self.grasps.held
        ending = self._tell_ending(self.grasps.add(step, self._replay.was_filtered)) or ending
        if self.grasps.held and not held:
            *others, last = self.grasps.fingers
            fingers = f"{', '.join(others)} and {last}" if others else last
            what = "took hold" if self.grasps.is_certain else "took hold, or pressed on something"
            self.tell(self.grasps.since, "took_hold", f"The hand {what}, with its {fingers}.")
        return ending

    def tell(self, time: float, kind: str, text: str, *, unsafe: bool = False) -> None:
        """Add an event of one moment."""
        self._keep(Event(time, time, kind, text, unsafe))

    def finish(self) -> Ending | None:
        """Returns how a grasp ended, if one did just before the end."""
        ending = self._end_episode(self.grasps.finish())
        self.events.sort(key=lambda event: event.time)
        return ending

    def first(self, kind: str, *, unsafe: bool = False) -> Event | None:
        """The earliest event of a kind; with `unsafe`, the earliest that is unsafe."""
        return next((e for e in self.events if e.kind == kind and e.unsafe >= unsafe), None)

    def shortened(self, most: int) -> list[Event]:
        """The most important events, in order. The first of each kind comes before any second."""
        seen: Counter[str] = Counter()
        ranked = []
        for event in self.events:
            rank = (not event.unsafe, seen[event.kind] > 0, _IMPORTANCE.index(event.kind))
            ranked.append(((event.unsafe and seen[event.kind] >= most / 3, *rank), event))
            seen[event.kind] += 1
        chosen = sorted(ranked, key=lambda pair: pair[0])[:most]
        return sorted((event for _, event in chosen), key=lambda event: event.time)

    def _follow_stretches(self, step: Step) -> None:
        cycle, replay = step.cycle, self._replay
        status = step.status if replay.filtering else None
        absent = {"filter_silent": step.filter_silent}
        if step.status is not None:
            absent["controller_silent"] = cycle.nominal is None
            absent["contacts_silent"] = cycle.contacts is None and replay.recorded_contacts
        reasons = {"caught": status and status.caught, "held_back": status and status.held_back}
        for kind, silent in absent.items():
            if silent and (kind in self._heard or kind == "filter_silent"):
                reasons[kind] = "silent"
        if reasons["caught"]:  # The catch always holds the controller back.
            reasons["held_back"] = ""
        for kind, reason in reasons.items():
            if reason:
                self._extend(kind, reason, step)
        for kind, stretch in list(self._open.items()):
            patience = _JOIN_HELD_BACK if kind == "held_back" else 0.0
            if not reasons.get(kind) and step.time - stretch.end >= patience - self._period:
                self._close(kind, at_an_end=not self._driven)
        self._driven = self._driven or bool(cycle.sample.effort.any() and not step.filter_silent)
        self._heard.update(kind for kind, silent in absent.items() if not silent)

    def _extend(self, kind: str, reason: str, step: Step) -> None:
        if kind not in self._open:
            self._open[kind] = _Stretch(step.time, would=step.status is not step.cycle.status)
        stretch = self._open[kind]
        stretch.end = step.time + self._period
        stretch.total += self._period if math.isnan(step.interval) else step.interval
        stretch.driven = stretch.driven or bool(step.cycle.sample.effort.any())
        if reason in stretch.reasons or len(stretch.reasons) < _MOST_REASONS:
            stretch.reasons[reason] += 1

    def _close(self, kind: str, *, at_an_end: bool) -> None:
        """`at_an_end`: the stretch is before the first torque of an episode, or at its end."""
        stretch = self._open.pop(kind)
        length, unsafe = stretch.end - stretch.start, False
        if kind in _SILENT:
            if length < SILENCE and kind != "filter_silent":
                return
            # Nodes start and stop one after the other, which is harmless while the hand is limp.
            unsafe = kind == "filter_silent" and (stretch.driven or not at_an_end)
            limp = kind == "filter_silent" and not stretch.driven
            text = f"{_SILENT[kind]} for {_span(length)}{', and the motors had no torque' * limp}."
        elif kind == "caught":
            verb = "would have held" if stretch.would else "held"
            why = _clause(*stretch.reasons)
            text = f"The catch {verb} the hand still for {_span(length)}: {why}."
        else:
            verb = "would have held" if stretch.would else "held"
            when = "for" if stretch.total > 0.9 * length else f"for {_span(stretch.total)} out of"
            why = _clause(stretch.reasons.most_common(1)[0][0])
            text = f"The filter {verb} the controller back {when} {_span(length)}: {why}."
        self.seconds[kind] += min(stretch.total, length)
        self._keep(Event(stretch.start, stretch.end, kind, text, unsafe))

    def _end_episode(self, ending: Ending | None) -> Ending | None:
        for kind in list(self._open):
            self._close(kind, at_an_end=True)
        self._heard.clear()
        self._driven = False
        return self._tell_ending(ending)

    def _tell_ending(self, ending: Ending | None) -> Ending | None:
        if ending is None:
            return None
        time, outcome, why, was_certain = ending
        if outcome == "lost" and was_certain and self._replay.recorded_contacts:
            self.tell(time, "lost", f"The object was lost: {why}.", unsafe=True)
        elif outcome == "lost":
            self.tell(time, "probably_lost", f"The object was probably lost: {why}.")
        elif outcome == "ended":
            self.tell(time, "ended", f"The grasp ended: {why}.")
        else:
            self.tell(time, "let_go", f"The hand let go: {why}.")
        return ending

    def _keep(self, event: Event) -> None:
        self.counts[event.kind] += 1
        listed = self.counts[event.kind] <= _MOST_OF_A_KIND
        if listed or (event.unsafe and not self.first(event.kind, unsafe=True)):
            self.events.append(event)


def _span(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{seconds:.2g} s"


def _clause(first: str, *_: str) -> str:
    return first.removeprefix("holding the controller back ").rstrip(". ")
