"""The report as one HTML page, with its style and script inside. It loads nothing."""

import base64
import hashlib
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from allegro_safe_grasp import __version__
from allegro_safe_grasp.bags.replay.configuration import IN_THE_LOOP
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.plots import Plotter, Series, fingertip, legend
from allegro_safe_grasp.bags.report.readings import joint_labels
from allegro_safe_grasp.bags.report.squeeze import LEAST_CORRECTION
from allegro_safe_grasp.bags.report.summary import SHORT_TIMELINE, Summary, Truth, count
from allegro_safe_grasp.bags.report.tally import JOIN_WITHIN, LEAST_REFUSAL, Intervention, Tally
from allegro_safe_grasp.bags.report.timeline import Event, Timeline
from allegro_safe_grasp.bags.report.traces import LOAD_WINDOW, STATES, Traces
from allegro_safe_grasp.hand.description import HandDescription

_OPEN_ROWS = 12  # Of a table; the rest is folded away, so that the plots stay in sight.
_MOST_LANES = 12  # Likewise.
_COLOURS = 4  # The style sheet's c0 to c3.
_MARGINS = {
    "joint_limit": "Distance to the nearest joint limit, rad",
    "fingertip_edge": "Distance from the contact to the fingertip's edge, rad",
    "slip": "Spare friction under the safe torque, as the filter's model has it, N",
}
_CONTACT_DETAILS = {
    "probability": "Probability that a finger touches the object",
    "force": "Force of each finger on the object, N",
    "doubt": "Expected error of the contact normal, degrees",
}
_STATE_STYLES = {
    "protected": "good", "caught": "caught", "controller held back": "held",
    "filter not running": "bad",
}  # fmt: skip
_VIEWER = (
    '<aside><svg id="hand" viewBox="-1450 -1550 2900 2800" role="img" aria-label="The hand"></svg>'
    '<div><strong id="clock"></strong><input id="moment" type="range" value="0" '
    'aria-label="The moment that is shown"><ul id="said"></ul><ul id="touches"></ul>'
    "<p class='quiet'>Click a plot to choose a moment, and drag the hand to turn it. Dots are "
    "contacts and lines are forces. A finger with an outline touches with a link.</p></div></aside>"
)
_TIMING = {
    "interval": "Time between samples, ms",
    "latency": "From joint state to safe torque, ms",
    "step_time": "The filter's step, as recorded, ms",
}


def render(
    replay: Replay, summary: Summary, tally: Tally, traces: Traces, truth: Truth | None
) -> str:
    """Every text that may come from the bag goes through `escape`."""
    hand, has_torque = replay.source.configuration.description, replay.source.has_torque
    plotter = Plotter(traces.envelope, tally.duration)
    name = escape("/".join(replay.source.path.absolute().parts[-2:]).lstrip("/"))
    unknown = ["<p class='quiet'>The recording has no torque.</p>"]
    sections = {
        "The state over time": _state(replay, tally.timeline, traces, plotter),
        "Targets and angles": _angles(traces, plotter, hand),
        "Load on each joint": _load(tally, traces, plotter, hand) if has_torque else unknown,
        "Contacts": _contacts(traces, plotter, hand),
        "Interventions": _interventions(tally, traces, plotter, hand) if has_torque else unknown,
        "Margins": _margins(traces, plotter, hand),
        "Nominal and safe torque": _torque(tally, traces, plotter, hand) if has_torque else unknown,
        "Loop timing": _timing(tally, traces, plotter),
        "The recording": _recording(replay, summary),
    }
    body = "\n".join(
        f"<section><h2>{title}</h2>\n{''.join(parts)}</section>"
        for title, parts in sections.items()
    )
    start = next((event.time for event in tally.timeline.shortened(1)), 0.0)
    poses = json.dumps({**traces.poses.data(has_torque), "span": plotter.span, "start": start})
    poses = poses.replace("<", "\\u003c")  # So that no text from the bag can end the element.
    style, script = (Path(__file__).with_suffix(end).read_text("utf-8") for end in (".css", ".js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        f"style-src 'unsafe-inline'; script-src 'sha256-{digest}'\">"
        f"<title>{name}: safety report</title>\n"
        f"<style>{style}</style></head>\n<body><p class='quiet'>{name}</p>"
        f"{_opening(summary, tally.timeline, truth)}\n<main><div>{body}</div>{_VIEWER}</main>\n"
        f"<footer class='quiet'>allegro_safe_grasp {__version__}. A line in a plot covers all the "
        "values that its signal had at that time, so a spike of one cycle stays visible.</footer>\n"
        f'<script type="application/json" id="poses">{poses}</script>\n'
        f"<script>{script}</script></body></html>\n"
    )


def _opening(summary: Summary, timeline: Timeline, truth: Truth | None) -> str:
    """The verdict, then what happened, then the figures."""
    if truth is None:
        safe, title, lines = not summary.violations, summary.verdict, summary.findings
        aside = summary.not_judged
    else:
        safe, (title, *lines) = truth.held, [*truth.text.strip().splitlines(), *summary.findings]
        aside = ["The verdict is from the simulator's true state. The rest is what the filter saw."]
    short, events = timeline.shortened(SHORT_TIMELINE), timeline.events
    story = _events(short, events)
    if len(short) < len(events):
        more = f"The full timeline has {len(events):,} entries"
        story += f"<details><summary>{more}</summary>{_events(events, events)}</details>"
    return (
        f'<header class="{"good" if safe else "bad"}"><h1>{escape(title)}</h1>{story}</header>'
        f"<div class='quiet'>{_list([*lines, *aside])}</div>"
    )


def _events(shown: Sequence[Event], events: Sequence[Event]) -> str:
    """Each links to its mark above the first plot. The marks are numbered as `events` are."""
    numbers, items = {event: number for number, event in enumerate(events)}, []
    for event in shown:
        text = re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(event.text))
        items.append(
            f'<li class="{"bad" * event.unsafe}"><a href="#event-{numbers[event]}" '
            f'data-time="{event.time:.4f}">{event.time:.2f} s</a><span>{text}</span></li>'
        )
    return f'<ol class="timeline">{"".join(items)}</ol>'


def _state(replay: Replay, timeline: Timeline, traces: Traces, plotter: Plotter) -> Iterator[str]:
    shown = STATES if replay.source.has_torque else STATES[-1:]
    if replay.source.has_torque and (replay.open_loop or traces.replayed_status):
        yield (
            "<p class='quiet'>These are the answers of the replayed filter. They are not "
            "necessarily what a filter said during the run.</p>"
        )
    lanes = [
        Series(column, _STATE_STYLES.get(state, state.removeprefix("mode: ")), state)
        for column, state in zip(traces.columns["state"], STATES, strict=True)
        if state in shown and (state in ("protected", *shown[-1:]) or plotter.extent([column])[1])
    ]
    marks = [
        f'<span class="mark {"bad" * event.unsafe}" id="event-{number}" '
        f'data-time="{event.time:.4f}" title="{escape(event.text)}" '
        f'style="left:{event.time / plotter.span:.2%}"></span>'
        for number, event in enumerate(timeline.events)
    ]
    yield plotter.lanes("The mode, the protection and the timeline's entries", lanes, marks)
    if traces.has("reserve"):
        title = "Reserve: the spare friction at the weakest contact, N"
        yield plotter.chart(title, [Series(traces.columns["reserve"][0], "safe")], unsafe=True)


def _angles(traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    none = "" if traces.has("target") else " The recording has no targets."
    yield from _pairs(
        plotter, traces, hand, f"In rad.{none}", {"angle": "safe", "target": "target"}
    )


def _pairs(
    plotter: Plotter, traces: Traces, hand: HandDescription, unit: str, styles: dict[str, str]
) -> Iterator[str]:
    """A small chart for each joint. `styles` has the style of each group of signals."""
    keys = legend([Series(0, style, group) for group, style in styles.items() if traces.has(group)])
    yield f"<p class='quiet'>{unit} Each joint has its own scale.{keys}</p><div class='tiles'>"
    for joint, label in enumerate(joint_labels(hand)):
        series = [Series(traces.columns[group][joint], style) for group, style in styles.items()]
        yield plotter.chart(label, series, small=True)
    yield "</div>"


def _load(tally: Tally, traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    joints, load = joint_labels(hand), tally.load
    yield (
        f"<p class='quiet'>The load is the RMS torque over about {LOAD_WINDOW:g} s, as a share of "
        "the joint's torque limit. The heat in a motor grows with the square of the load.</p>"
    )
    columns = zip(traces.columns["load"], joints, strict=True)
    series = [Series(column, "heat", label) for column, label in columns]
    yield plotter.heat_map("Load, from 0 (no colour) to 100 % (full colour)", series)
    rows = [
        (joints[j], f"{load.rms[j]:.3f} N·m", f"{load.rms[j] / load.limits[j]:.0%}",
         f"{load.peak[j]:.3f} N·m", f"{load.at_limit[j]:.0%}")
        for j in (-load.rms / load.limits).argsort()
    ]  # fmt: skip
    table = _rows(("Joint", "RMS torque", "Of its limit", "Peak", "Time at the limit"), rows)
    yield f"<details><summary>Each joint over the whole run</summary>{table}</details>"


def _interventions(
    tally: Tally, traces: Traces, plotter: Plotter, hand: HandDescription
) -> Iterator[str]:
    joints = joint_labels(hand)
    rows = [
        (*_when(each.start, each.end), _causes(each), f"{each.peak:.3f} N·m", joints[each.joint])
        for each in tally.interventions
    ]
    cut = f" The {len(rows):,} largest are listed." if len(rows) < tally.intervention_count else ""
    yield (
        f"<p class='quiet'>Interventions: {tally.intervention_count or 'none'}.{cut} In an "
        f"intervention the filter changes a torque by {LEAST_CORRECTION:g} N·m or more, or in a "
        f"grasp by {LEAST_REFUSAL:g} N·m beside the added squeeze. Those less than "
        f"{JOIN_WITHIN:g} s apart are joined.</p>"
    )
    yield _table(("When", "For", "Causes (share of its cycles)", "By up to", "On"), rows)
    remarks = [(*_when(each.start, each.end), each.text) for each in tally.remarks]
    yield _table(("When", "For", "What else the filter said"), remarks)
    refused = Series(traces.columns["refused"][0], "safe")
    yield plotter.chart("Motion refused: the largest torque on a joint, N·m", [refused])
    if tally.squeezed:
        squeeze = Series(traces.columns["squeeze"][0], "holding")
        yield plotter.chart("Squeeze added: the mean force of a fingertip, N", [squeeze])
    lanes = []
    for name, cycles in tally.causes.most_common(_MOST_LANES):
        if name in traces.acting:
            column = traces.columns["acting"][traces.acting[name]]
            lanes.append(Series(column, "safe", f"{name} ({count(cycles, 'cycle')} of refusal)"))
    if lanes:
        yield plotter.lanes("The constraints that acted most", lanes)


def _causes(intervention: Intervention) -> str:
    cycles, causes = intervention.cycles, intervention.causes
    parts = [f"{name} ({number / cycles:.0%})" for name, number in causes.most_common(4)]
    if len(causes) > len(parts):
        parts.append(f"{len(causes) - len(parts)} more")
    if intervention.relaxed:
        parts.append(f"relaxed in {count(intervention.relaxed, 'cycle')}")
    return " · ".join(parts) or "no constraint was acting"


def _margins(traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    for kind, title in _MARGINS.items():
        if traces.has(kind):
            yield plotter.chart(title, _by_finger(traces, kind, hand), unsafe=True)
    if traces.has("other"):
        series = [Series(traces.columns["other"][0], "safe")]
        yield plotter.chart("Least distance of your own constraints", series, unsafe=True)


def _torque(tally: Tally, traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    yield from _pairs(plotter, traces, hand, "In N·m.", {"nominal": "nominal", "safe": "safe"})
    if tally.difference:
        series = [Series(traces.columns["difference"][0], "safe")]
        yield plotter.chart("Largest difference from the recorded safe torque, N·m", series)


def _by_finger(traces: Traces, group: str, hand: HandDescription, after: str = "") -> list[Series]:
    fingers = enumerate(zip(traces.columns[group], hand.finger_names, strict=True))
    return [Series(column, f"c{i % _COLOURS}", name + after) for i, (column, name) in fingers]


def _contacts(traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    lanes = [
        *_by_finger(traces, "touching", hand, ", with its tip"),
        *_by_finger(traces, "on_link", hand, ", with a link"),
    ]
    if lanes := [lane for lane in lanes if plotter.extent([lane.column])[1]]:
        yield plotter.lanes("The fingers that touch", lanes)
    for group, title in _CONTACT_DETAILS.items():
        if traces.has(group):
            yield plotter.chart(title, _by_finger(traces, group, hand))
    if not any(traces.spots):
        yield "<p class='quiet'>No grasp on the fingertips was found.</p>"
        return
    yield (
        "<p class='quiet'>Each tip is seen from its pole, with the pad at the bottom. "
        "The shaded ring lies beyond its usable edge.</p><div class='tiles'>"
    )
    for i, (finger, cells) in enumerate(zip(hand.fingers, traces.spots, strict=True)):
        yield fingertip(finger.name, f"c{i % _COLOURS}", min(abs(finger.cap), math.pi), cells)
    yield "</div>"


def _timing(tally: Tally, traces: Traces, plotter: Plotter) -> Iterator[str]:
    if traces.has("latency"):
        yield f"<p class='quiet'>Answered later than one period: {count(tally.late, 'cycle')}.</p>"
    for group, title in _TIMING.items():
        if traces.has(group):
            yield plotter.chart(title, [Series(traces.columns[group][0], "safe")])


def _recording(replay: Replay, summary: Summary) -> Iterator[str]:
    yield _list(summary.notes)
    values = replay.source.configuration.settings.values().items()
    rows = [(key, str(value)) for key, value in values if key.startswith(IN_THE_LOOP)]
    table = _rows(("Setting", "Value"), rows)
    yield f"<details><summary>The settings that the replay began with</summary>{table}</details>"


def _when(start: float, end: float) -> tuple[str, str]:
    return f"{start:.3f} s", f"{end - start:.3f} s"


def _list(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first rows, and the others folded away."""
    first, rest = rows[:_OPEN_ROWS], rows[_OPEN_ROWS:]
    more = f"<details><summary>{len(rest):,} more</summary>{_rows(head, rest)}</details>"
    return (_rows(head, first) if first else "") + (more if rest else "")


def _rows(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"

    return f"<table>{row('th', head)}{''.join(row('td', cells) for cells in rows)}</table>"
