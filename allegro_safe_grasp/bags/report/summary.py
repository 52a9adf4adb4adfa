"""A replay's findings in words, for the terminal and the page alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from allegro_safe_grasp.bags.read.survey import printable
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.tally import Closest, Tally

EXACT = 1e-9  # N m


class Truth(NamedTuple):
    """The simulator's verdict on a run, and its account, whose first line heads the page."""

    held: bool
    text: str


@dataclass(frozen=True)
class Summary:
    """What a replay found.

    Attributes:
        violations: The limits that the recorded run crossed, as far as the bag shows.
        findings: Sentences on the run and on the filter.
        not_judged: Sentences on what the bag cannot show.
        notes: Sentences on the bag itself.
        data: All this for `--json`.
        files: Those written.
    """

    violations: list[str]
    verdict: str
    findings: list[str]
    not_judged: list[str]
    notes: list[str]
    data: dict[str, Any]
    files: list[Path]

    @property
    def text(self) -> str:
        lines = [self.verdict, *self.findings, *self.not_judged, *self.notes]
        return "\n".join(map(printable, lines))


def summarise(replay: Replay, tally: Tally, files: list[Path]) -> Summary:
    source = replay.source
    violations, on_run = _on_run(replay, tally)
    ended = "" if tally.grasp_lost is None else ", but a grasp ended"
    verdict = f"The recorded run crossed no limit{ended}."
    if violations:
        verdict = f"Not safe: {', '.join(violations).replace('_', ' ')}, in the recorded run."
    findings = [*on_run, *_on_filter(replay, tally), *_on_torque(replay, tally)]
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
        "not_judged": not_judged,
        "notes": notes,
        "files": files,
    }
    return Summary(violations, verdict, findings, not_judged, notes, data, files)


def count(number: int, thing: str) -> str:
    """As in "1 cycle" and "2,000 cycles"."""
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _at(closest: Closest) -> str:
    return f"{closest.name}, at {closest.time:.2f} s"


def _on_run(replay: Replay, tally: Tally) -> tuple[list[str], list[str]]:
    """The violations, and sentences. Slip and contacts that replay estimated decide nothing."""
    judged = ["joint_limit", *(["fingertip_edge"] if replay.recorded_contacts else [])]
    violations = [kind for kind in judged if kind in tally.first_crossed]
    least = [tally.closest[kind] for kind in judged if kind in tally.closest]
    lines = [f"{tally.samples:,} samples over {tally.duration:.1f} s on {replay.source.topic}."]
    if violations:
        first = "; ".join(_at(tally.first_crossed[kind]) for kind in violations)
        lines.append(f"First crossed: {first}.")
    margins = "; ".join(f"{each.distance:.3f} rad ({_at(each)})" for each in least)
    lines.append(f"Least margins: {margins}.")
    if rested := tally.gauge.rested:
        limits = "; ".join(rested)
        lines.append(f"Not counted: limp joints on their stops before any torque ({limits}).")
    if tally.grasp_lost is not None and _shows_drops(replay):
        violations.append("dropped")
        lines.append(f"The grasp was lost at {tally.grasp_lost:.2f} s, with no release asked for.")
    elif tally.grasp_lost is not None:
        lines.append(f"A grasp ended at {tally.grasp_lost:.2f} s: dropped, or let go on purpose.")
    return violations, lines


def _shows_drops(replay: Replay) -> bool:
    """A running filter lets go only when asked to, and its record says when that was."""
    enabled = replay.source.configuration.settings.filter.enabled
    was_on = replay.changed.get("filter.enabled", (enabled,))[0]
    return replay.source.exact and replay.recorded_contacts and was_on


def _on_filter(replay: Replay, tally: Tally) -> list[str]:
    if not replay.source.has_torque:
        return []
    if not replay.source.configuration.settings.filter.enabled:
        return ["The filter was off. To see what it would have done: --set filter.enabled=true."]
    if not tally.corrected:
        return [
            f"The filter {'would not have stepped' if replay.open_loop else 'never stepped'} in."
        ]
    subject = "The filter would have" if replay.open_loop else "The filter"
    lines = [f"{subject} refused no motion."]
    if tally.refused:
        peak = max(each.peak for each in tally.interventions)
        causes = "".join(f", most often for {name}" for name, _ in tally.causes.most_common(1))
        times = "once" if tally.intervention_count == 1 else f"{tally.intervention_count:,} times"
        lines = [
            f"{subject} stepped in {times} to refuse motion, in "
            f"{tally.refused / tally.samples:.1%} of the cycles, by up to {peak:.3g} N·m{causes}."
        ]
    if tally.squeezed:
        lines.append(
            f"{subject} added squeeze in {tally.squeezed / tally.samples:.1%} of the cycles: "
            f"{tally.total_squeeze / tally.squeezed:.2g} N a finger on average, "
            f"and up to {tally.peak_squeeze:.2g} N."
        )
    if tally.relaxed or tally.failed:
        failed = f", and the solver failed in {tally.failed:,}" if tally.failed else ""
        lines.append(f"Its constraints were relaxed in {count(tally.relaxed, 'cycle')}{failed}.")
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
                "whose filter was not this one's. The verdict is on the recorded run, and stands."
            )
        elif not replay.source.exact:
            why = " The bag does not say which inputs each cycle used."
        lines.append(
            f"The replayed torque differs from the recorded one by up to "
            f"{tally.difference:.3g} N·m.{why}"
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
            f"Not judged: {edges}slip, drops, and whether the filter would have stepped in. "
            f"The bag has no {lacks}."
        ]
    if not replay.recorded_contacts:
        return ["Not judged: fingertip edges, slip and drops. Contacts are estimated by replay."]
    unknown = "slip" if _shows_drops(replay) else "slip and drops"
    return [f"Not judged: {unknown}. A bag does not show the object."]


def _notes(replay: Replay, tally: Tally) -> list[str]:
    source, notes = replay.source, list(replay.source.notes)
    hand = source.configuration.settings.hand
    if not source.configuration.release and not hand.urdf:
        notes.insert(
            0,
            f"The bag does not say which hand it is; taken as a {hand.side} {hand.version} "
            "(hand.side, hand.version).",
        )
    if source.skipped:
        causes = "; ".join(f"{cause} ({number:,})" for cause, number in source.skipped.items())
        notes.append(f"Skipped {count(source.skipped.total(), 'message')}: {causes}.")
    if replay.lost:
        notes.append(f"The recorder missed {count(replay.lost, 'cycle')}.")
    if tally.gaps:
        notes.append(f"{count(tally.gaps, 'gap')}, the longest {tally.longest_gap:.3g} s.")
    if replay.bag.damaged:
        names = ", ".join(sorted(replay.bag.damaged))
        notes.append(f"Cut off or damaged, and read as far as possible: {names}.")
    return notes
