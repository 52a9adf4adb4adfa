"""A replay's findings in words, for the terminal and the page alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from allegro_safe_grasp.bags.read.survey import printable
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.readings import joint_labels
from allegro_safe_grasp.bags.report.tally import Closest, Tally

EXACT = 1e-9  # N m
SHORT_TIMELINE = 12  # Entries.


class Truth(NamedTuple):
    """The simulator's verdict on a run, and its account, whose first line heads the page."""

    held: bool
    text: str


@dataclass(frozen=True)
class Summary:
    """What a replay found.

    Attributes:
        violations: What makes the recorded run not safe, as far as the recording shows.
        story: The most important entries of the timeline, one line each.
        findings: Sentences on the run and on the filter.
        not_judged: Sentences on what the bag cannot show.
        notes: Sentences on the bag itself.
        data: All this for `--json`.
        files: Those written.
    """

    violations: list[str]
    verdict: str
    story: list[str]
    findings: list[str]
    not_judged: list[str]
    notes: list[str]
    data: dict[str, Any]
    files: list[Path]

    @property
    def text(self) -> str:
        lines = [self.verdict, *self.story, *self.findings, *self.not_judged, *self.notes]
        return "\n".join(map(printable, lines))


def summarise(replay: Replay, tally: Tally, files: list[Path]) -> Summary:
    source = replay.source
    timeline, (violations, verdict) = tally.timeline, _verdict(tally)
    short = timeline.shortened(SHORT_TIMELINE)
    story = [f"{event.time:8.2f} s  {event.text}" for event in short]
    if (more := timeline.counts.total() - len(short)) > 0:
        story.append(f"{'':12}The timeline has {more:,} more entries.")
    findings = [*_on_run(replay, tally), *_on_filter(replay, tally), *_on_torque(replay, tally)]
    not_judged, notes = _not_judged(replay), _notes(replay, tally)
    data = {
        "samples": tally.samples,
        "skipped": source.skipped.total(),
        "topic": source.topic,
        "violations": violations,
        "max_torque_difference": tally.difference,
        "seconds": tally.duration,
        "interventions": tally.intervention_count,
        "corrected_cycles": tally.corrected,
        "refused_cycles": tally.refused,
        "squeezed_cycles": tally.squeezed,
        "max_added_squeeze": tally.peak_squeeze,
        "relaxed_cycles": tally.relaxed,
        "lost_cycles": replay.lost,
        "gaps": tally.gaps,
        "least_margins": {kind: least._asdict() for kind, least in tally.closest.items()},
        "effort_unit": source.effort_unit,
        "other_release": source.configuration.other_release,
        "open_loop": replay.open_loop,
        "changed": {key: new for key, (_, new) in replay.changed.items()},
        "timeline": [event._asdict() for event in timeline.events],
        "episodes": timeline.counts["episode"] + 1,
        "caught_seconds": timeline.seconds["caught"],
        "held_back_seconds": timeline.seconds["held_back"],
        "filter_silent_seconds": timeline.seconds["filter_silent"],
        "missed_messages": source.missed,
        "joint_load": {"rms": tally.load.rms.tolist(), "peak": tally.load.peak.tolist()},
        "not_judged": not_judged,
        "notes": notes,
        "files": files,
    }
    return Summary(violations, verdict, story, findings, not_judged, notes, data, files)


def count(number: int, thing: str) -> str:
    """As in "1 cycle" and "2,000 cycles"."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _at(closest: Closest) -> str:
    return f"{closest.name}, at {closest.time:.2f} s"


def _verdict(tally: Tally) -> tuple[list[str], str]:
    """The violations, and a headline that begins with the worst of them."""
    timeline, crossed = tally.timeline, tally.first_crossed
    violations: list[str] = [kind for kind in ("joint_limit", "fingertip_edge") if kind in crossed]
    clauses = [
        f"{kind.replace('_', ' ')} crossed at {crossed[kind].time:.1f} s" for kind in violations
    ]
    if silent := timeline.first("filter_silent", unsafe=True):
        clauses.insert(
            0, f"the filter was not running from {silent.time:.1f} to {silent.end:.1f} s"
        )
    if lost := timeline.first("lost"):
        again = timeline.counts["lost"] - 1
        later = f", and {count(again, 'more time')}" if again else ""
        clauses.insert(0, f"the object was lost at {lost.time:.1f} s{later}")
    violations += ["dropped"] * bool(lost) + ["filter_not_running"] * bool(silent)
    if doubtful := timeline.first("probably_lost") or timeline.first("ended"):
        what = "a grasp ended" if doubtful.kind == "ended" else "the object was probably lost"
        clauses.append(f"{what} at {doubtful.time:.1f} s")
    if violations:
        return violations, f"Not safe: {'; '.join(clauses)}."
    return [], f"The recorded run crossed no limit{''.join(f', but {c}' for c in clauses)}."


def _on_run(replay: Replay, tally: Tally) -> list[str]:
    """Slip, and contacts that replay estimated, are left out: they decide nothing."""
    source, load = replay.source, tally.load
    judged = ["joint_limit", *(["fingertip_edge"] if replay.recorded_contacts else [])]
    least = [tally.closest[kind] for kind in judged if kind in tally.closest]
    where = f"on {source.topic}" if source.topic else f"in {source.path.name}"
    lines = [f"{tally.samples:,} samples over {tally.duration:.1f} s {where}."]
    if least:
        margins = "; ".join(f"{each.distance:.3f} rad ({_at(each)})" for each in least)
        lines.append(f"Smallest margins: {margins}.")
    if rested := tally.gauge.rested:
        limits = "; ".join(rested)
        lines.append(f"Not counted: joints that lay on their stops before any torque ({limits}).")
    if load.peak.any():
        joint = int((load.rms / load.limits).argmax())
        name = joint_labels(source.configuration.description)[joint]
        lines.append(
            f"The joint with the highest load was {name}. "
            f"Its RMS torque was {load.rms[joint] / load.limits[joint]:.0%} of its limit."
        )
    return lines


def _on_filter(replay: Replay, tally: Tally) -> list[str]:
    if not replay.source.has_torque:
        return []
    if not replay.source.configuration.settings.filter.enabled:
        return ["The filter was off. To see what it would have done: --set filter.enabled=true."]
    would = replay.open_loop or replay.source.configuration.other_release
    if not tally.corrected:
        return [f"The filter {'would not have changed' if would else 'never changed'} the torque."]
    subject = "The filter would have" if would else "The filter"
    lines = [f"{subject} refused no motion."]
    if tally.refused:
        peak = max(each.peak for each in tally.interventions)
        causes = "".join(
            f" The most frequent cause: {name.rstrip('.')}."
            for name, _ in tally.causes.most_common(1)
        )
        times = "once" if tally.intervention_count == 1 else f"{tally.intervention_count:,} times"
        lines = [
            f"{subject} refused motion {times}, in "
            f"{tally.refused / tally.samples:.1%} of the cycles, by up to {peak:.3g} N·m.{causes}"
        ]
    if tally.squeezed:
        lines.append(
            f"{subject} added squeeze in {tally.squeezed / tally.samples:.1%} of the cycles: "
            f"{tally.total_squeeze / tally.squeezed:.2g} N for each finger on average, "
            f"and up to {tally.peak_squeeze:.2g} N."
        )
    if tally.relaxed or tally.failed:
        failed = f", and the solver failed in {tally.failed:,}" if tally.failed else ""
        cycles = count(tally.relaxed, "cycle")
        lines.append(f"It could not meet all its constraints in {cycles}{failed}.")
    return lines


def _on_torque(replay: Replay, tally: Tally) -> list[str]:
    lines = []
    if replay.changed and replay.source.configuration.release:
        changes = (f"{key} from {old!r} to {new!r}" for key, (old, new) in replay.changed.items())
        lines.append(f"Changed for this replay: {', '.join(changes)}.")
    if tally.difference is not None and tally.difference <= EXACT:
        lines.append("The replayed torque is the recorded one, to 1e-9 N·m.")
    elif tally.difference is not None:
        configuration, why = replay.source.configuration, ""
        if configuration.other_release:
            why = (
                f" The bag comes from an earlier or other release ({configuration.release:.20}), "
                "which had a different filter, so this is expected. The verdict is about the "
                "recorded run, and does not depend on the replayed torque."
            )
        elif not replay.source.exact:
            why = " The bag does not say which inputs each cycle used."
        lines.append(
            f"The replayed torque differs from the recorded one by up to "
            f"{tally.difference:.3g} N·m.{why}"
        )
    if tally.unchecked:
        lines.append(
            f"Not compared with the recorded torque: {count(tally.unchecked, 'cycle')} between a "
            "gap and the next snapshot of the filter's state."
        )
    if replay.open_loop and replay.source.has_torque:
        lines.append(
            "This is open loop: the hand moves as recorded, whatever the filter now commands."
        )
    return lines


def _not_judged(replay: Replay) -> list[str]:
    source = replay.source
    if not source.has_torque:
        lacks = "torque" if source.has_contacts else "torque or contacts"
        edges = "" if source.has_contacts else "fingertip edges, "
        return [
            f"Not judged: {edges}slip, drops, and what the filter would have done. "
            f"The recording has no {lacks}."
        ]
    if not replay.recorded_contacts:
        return [
            "Not judged: fingertip edges, slip and drops. Replay had to estimate the contacts, so "
            "the grasps in the timeline do not change the exit status."
        ]
    return ["Not judged: slip. A recording does not show the object, only the contacts with it."]


def _notes(replay: Replay, tally: Tally) -> list[str]:
    source, notes = replay.source, list(replay.source.notes)
    hand = source.configuration.settings.hand
    if not source.configuration.release and not hand.urdf:
        notes.insert(
            0,
            f"The hand was taken as a {hand.side} {hand.version}. If that is wrong, set hand.side "
            "and hand.version.",
        )
    if source.skipped:
        notes.append(source.skipped_note())
    if replay.lost:
        notes.append(f"The recorder missed {count(replay.lost, 'cycle')}.")
    if source.missed:
        missed = ", ".join(f"{number:,} on {topic}" for topic, number in source.missed.items())
        notes.append(f"Messages that did not reach the recorder: {missed}.")
    if tally.gaps:
        notes.append(
            f"The samples have {count(tally.gaps, 'gap')}, the longest {tally.longest_gap:.3g} s."
        )
    if source.damaged:
        names = ", ".join(sorted(source.damaged))
        notes.append(f"Cut off or damaged, and read as far as possible: {names}.")
    return notes
