"""The report as one HTML page. It runs no script and loads nothing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from allegro_safe_grasp import __version__
from allegro_safe_grasp.bags.replay.configuration import IN_THE_LOOP
from allegro_safe_grasp.bags.replay.run import Replay
from allegro_safe_grasp.bags.report.plots import Plotter, Series, fingertip, legend
from allegro_safe_grasp.bags.report.readings import joint_labels
from allegro_safe_grasp.bags.report.squeeze import LEAST_CORRECTION
from allegro_safe_grasp.bags.report.summary import Summary, Truth, count
from allegro_safe_grasp.bags.report.tally import JOIN_WITHIN, LEAST_REFUSAL, Intervention, Tally
from allegro_safe_grasp.bags.report.traces import Traces
from allegro_safe_grasp.grasp.safety_filter import Mode
from allegro_safe_grasp.hand.description import HandDescription

_OPEN_ROWS = 12  # Of a table; the rest is folded away, so that the plots stay in sight.
_MOST_LANES = 12  # Likewise.
_COLOURS = 4  # The style sheet's c0 to c3.
_MARGINS = {
    "joint_limit": "Distance to the nearest joint limit, rad",
    "fingertip_edge": "Distance from the contact to the fingertip's edge, rad",
    "slip": "Spare friction under the safe torque, as the filter's model has it, N",
}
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
    name = escape("/".join(replay.bag.path.absolute().parts[-2:]).lstrip("/"))
    unknown = ["<p class='quiet'>The bag has no torque.</p>"]
    sections = {
        "Interventions": _interventions(tally, traces, plotter, hand) if has_torque else unknown,
        "Margins": _margins(traces, plotter, hand),
        "Nominal and safe torque": _torque(tally, traces, plotter, hand) if has_torque else unknown,
        "Contacts on the fingertips": _contacts(traces, hand),
        "Loop timing": _timing(tally, traces, plotter),
        "The recording": _recording(replay, summary),
    }
    body = "\n".join(
        f"<section><h2>{title}</h2>\n{''.join(parts)}</section>"
        for title, parts in sections.items()
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        f"style-src 'unsafe-inline'\"><title>{name}: safety report</title>\n"
        f"<style>{_STYLE}</style></head>\n<body><p class='quiet'>{name}</p>"
        f"{_verdict(summary, truth)}\n{body}\n"
        f"<footer class='quiet'>allegro_safe_grasp {__version__}. Each line is as thick as its "
        "signal's range in that instant, so a spike of one cycle shows.</footer></body></html>\n"
    )


def _verdict(summary: Summary, truth: Truth | None) -> str:
    if truth is None:
        safe, title, lines = not summary.violations, summary.verdict, summary.findings
        aside = summary.not_judged
    else:
        safe, (title, *lines) = truth.held, [*truth.text.strip().splitlines(), *summary.findings]
        aside = ["The verdict is from the simulator's true state. The rest is what the filter saw."]
    return (
        f'<header class="{"good" if safe else "bad"}"><h1>{escape(title)}</h1>{_list(lines)}'
        f"<p class='quiet'>{escape(' '.join(aside))}</p></header>"
    )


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
        f"<p class='quiet'>Motion refused: changes of {LEAST_CORRECTION:g} N·m or more, or in a "
        f"grasp {LEAST_REFUSAL:g} N·m beside the added squeeze, joined when less than "
        f"{JOIN_WITHIN:g} s apart: {tally.intervention_count or 'none'}.{cut}</p>"
    )
    yield _table(("When", "For", "Constraints (share of its cycles)", "By up to", "On"), rows)
    remarks = [(*_when(each.start, each.end), each.text) for each in tally.remarks]
    yield _table(("When", "For", "What else the filter said"), remarks)
    refused = Series(traces.columns["refused"][0], "safe")
    yield plotter.chart("Motion refused: the largest torque on a joint, N·m", [refused])
    if tally.squeezed:
        squeeze = Series(traces.columns["squeeze"][0], "holding")
        yield plotter.chart("Squeeze added: the mean force of a fingertip, N", [squeeze])
    modes = zip(traces.columns["mode"], Mode, strict=True)
    lanes = [
        Series(column, str(mode), f"mode: {mode}")
        for column, mode in modes
        if plotter.extent([column])[1]
    ]
    for name, cycles in tally.causes.most_common(_MOST_LANES):
        if name in traces.acting:
            column = traces.columns["acting"][traces.acting[name]]
            lanes.append(Series(column, "safe", f"{name} ({count(cycles, 'cycle')} of refusal)"))
    yield plotter.lanes("The mode, and the constraints that acted most", lanes)


def _causes(intervention: Intervention) -> str:
    cycles, causes = intervention.cycles, intervention.causes
    parts = [f"{name} ({number / cycles:.0%})" for name, number in causes.most_common(4)]
    if len(causes) > len(parts):
        parts.append(f"{len(causes) - len(parts)} more")
    if intervention.relaxed:
        parts.append(f"relaxed in {count(intervention.relaxed, 'cycle')}")
    return " · ".join(parts) or "none: fading in, or the fallback torque"


def _margins(traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    for kind, title in _MARGINS.items():
        if traces.has(kind):
            fingers = enumerate(zip(traces.columns[kind], hand.finger_names, strict=True))
            series = [Series(column, f"c{i % _COLOURS}", name) for i, (column, name) in fingers]
            yield plotter.chart(title, series, unsafe=True)
    if traces.has("other"):
        series = [Series(traces.columns["other"][0], "safe")]
        yield plotter.chart("Least distance of your own constraints", series, unsafe=True)


def _torque(tally: Tally, traces: Traces, plotter: Plotter, hand: HandDescription) -> Iterator[str]:
    nominal, safe = traces.columns["nominal"], traces.columns["safe"]
    keys = legend([Series(0, "nominal", "nominal"), Series(0, "safe", "safe")])
    yield f"<p class='quiet'>N·m, each joint on its own scale.{keys}</p><div class='tiles'>"
    for joint, label in enumerate(joint_labels(hand)):
        series = [Series(nominal[joint], "nominal"), Series(safe[joint], "safe")]
        yield plotter.chart(label, series, small=True)
    yield "</div>"
    if tally.difference:
        series = [Series(traces.columns["difference"][0], "safe")]
        yield plotter.chart("Largest difference from the recorded safe torque, N·m", series)


def _contacts(traces: Traces, hand: HandDescription) -> Iterator[str]:
    if not any(traces.spots):
        yield "<p class='quiet'>No grasp is known.</p>"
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


# The fingers' colours stay distinct for colour-blind readers.
_STYLE = """
:root { color-scheme: light dark; --paper: #fff; --ink: #1c2330; --quiet: #5d6675;
  --rule: #e2e5ea; --good: #1a7f4b; --bad: #c0362c; --safe: #1d5fb8; --unsafe: #d63a2f24 }
@media (prefers-color-scheme: dark) {
  :root { --paper: #15181e; --ink: #e4e7ec; --quiet: #9aa3b2; --rule: #2d333d;
    --good: #4cc38a; --bad: #ff7b72; --safe: #6cb0ff; --unsafe: #ff5a4d33 } }
body { margin: 2rem auto; padding: 0 1.25rem; max-width: 68rem; background: var(--paper);
  color: var(--ink); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
header { border-left: 5px solid var(--c); padding: .1rem 0 .1rem 1.2rem }
h1 { margin: 0; color: var(--c); font-size: 1.7rem; line-height: 1.25 }
h2 { margin: 2.4rem 0 .6rem; padding-top: 1rem; border-top: 1px solid var(--rule);
  font-size: 1.15rem }
ul { margin: .6rem 0; padding: 0; list-style: none }
p { margin: .4rem 0 }
footer { margin-top: 2.5rem }
summary { cursor: pointer; color: var(--safe) }
.quiet { color: var(--quiet); font-size: .9rem }
table { margin: .8rem 0; width: 100%; border-collapse: collapse; font-size: .9rem;
  font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .3rem 1rem .3rem 0; border-bottom: 1px solid var(--rule); text-align: left;
  vertical-align: top }
th { color: var(--quiet); font-weight: 500 }
:is(th, td):not(:nth-child(3)) { width: 4.5rem; white-space: nowrap }
figure { margin: 1.2rem 0 }
figcaption { font-size: .9rem; font-weight: 600 }
.key { margin-left: 1rem; color: var(--quiet); font-weight: 400; white-space: nowrap }
.key::before { content: ""; display: inline-block; width: .75em; height: .75em;
  margin-right: .35em; border-radius: 2px; background: var(--c) }
.plot { position: relative; height: 150px; margin: .5rem .8rem 1.7rem 2.8rem;
  border-bottom: 1px solid var(--quiet) }
.small { margin: .3rem 0 }
.small .plot { height: 90px }
.lanes .plot { height: calc(var(--lanes) * 26px) }
.plot svg { display: block; width: 100%; height: 100%; overflow: visible }
.plot :is(i, b, em, u) { position: absolute; color: var(--quiet); white-space: nowrap;
  font: 11px/1 system-ui, sans-serif }
.plot i { right: calc(100% + 6px); transform: translateY(-50%) }
.plot b { top: calc(100% + 6px); transform: translateX(-50%) }
.plot u { left: 0; padding-top: 2px; color: var(--ink); text-decoration: none }
.plot em { right: 6px; bottom: 4px; color: var(--bad) }
.tiles { display: grid; grid-template-columns: repeat(4, 1fr); gap: 0 .6rem }
@media (max-width: 46rem) {
  .tiles { grid-template-columns: repeat(2, 1fr) }
  :is(th, td):not(:nth-child(3)) { width: auto; white-space: normal } }
.tip { text-align: center }
.tip svg { width: 80%; overflow: visible }
path, circle { vector-effect: non-scaling-stroke }
.grid { fill: none; stroke: var(--rule) }
.unsafe { fill: var(--unsafe) }
.cap { fill: var(--paper); stroke: var(--quiet) }
.band { fill: var(--c); fill-opacity: .45; stroke: var(--c); stroke-width: 1.3;
  stroke-linejoin: round; stroke-linecap: round }
.solid { fill: var(--c); stroke: var(--c); stroke-width: .5 }
.dots { stroke: var(--c); stroke-width: 5; stroke-linecap: round }
.good, .holding { --c: var(--good) } .bad { --c: var(--bad) } .safe { --c: var(--safe) }
.nominal, .releasing { --c: #e69f00 } .free { --c: #aab2bf }
.c0 { --c: #2b83c6 } .c1 { --c: #e69f00 } .c2 { --c: #009e73 } .c3 { --c: #cc79a7 }
"""
