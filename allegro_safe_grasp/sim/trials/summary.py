"""The figures and tables of a batch of trials."""

from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

from scipy.special import betaincinv

from allegro_safe_grasp.sim.trials.batch import Batch
from allegro_safe_grasp.sim.trials.draw import CONTROLLERS, SHAPES
from allegro_safe_grasp.sim.trials.everyday import OBJECTS
from allegro_safe_grasp.sim.trials.trial import Trial

_CONFIDENCE = 0.95


def upper_bound(failures: int, count: int) -> float:
    """The one-sided 95 % Clopper-Pearson bound on the chance of a failure."""
    return (
        float(betaincinv(failures + 1, count - failures, _CONFIDENCE)) if failures < count else 1.0
    )


def tally(trials: Sequence[Trial]) -> dict[str, int]:
    return {
        "count": len(trials),
        "held": sum(trial.verdict.held for trial in trials),
        "dropped": sum(trial.verdict.dropped for trial in trials),
    }


def summarise(trials: Sequence[Trial], staged: bool = True) -> dict[str, Any]:
    """One way's figures, ready for JSON. Forces (N) and chatter (N m) are medians of held runs."""
    counts, held = tally(trials), [trial for trial in trials if trial.verdict.held]
    failed = [trial for trial in trials if not trial.verdict.held]
    return {
        **counts,
        "drop_rate_bound": upper_bound(counts["dropped"], len(trials)),
        "held_rate_bound": 1.0 - upper_bound(len(failed), len(trials)),
        "grip_force": median(trial.verdict.grip_force for trial in held) if held else None,
        "peak_force": median(trial.verdict.peak_force for trial in held) if held else None,
        "chatter": median(trial.chatter for trial in held) if held else None,
        "cycles": sum(trial.cycles for trial in trials),
        "relaxed_cycles": sum(trial.relaxed_cycles for trial in trials),
        "relaxed_share": sum(trial.relaxed_cycles for trial in trials)
        / max(sum(trial.cycles for trial in trials), 1),
        "first_violations": dict(Counter(trial.verdict.violations[0] for trial in failed)),
        "by_shape": {
            shape: tally([trial for trial in trials if trial.draw.shape == shape])
            for shape in (SHAPES if staged else OBJECTS)
        },
        "by_controller": {
            name: tally([trial for trial in trials if trial.draw.controller == name])
            for name in (CONTROLLERS if staged else (*CONTROLLERS, "none"))
        },
        "failed_seeds": [trial.draw.seed for trial in failed],
        "dropped_seeds": [trial.draw.seed for trial in failed if trial.verdict.dropped],
    }


def table(batch: Batch, staged: bool = True) -> str:
    """A Markdown table with a column for each way."""
    ways = [summarise(trials, staged) for trials in batch.trials.values()]
    rows = [["Held / dropped", "Trials", *batch.trials]]

    def add_counts(name: str, counts: list[dict[str, Any]]) -> None:
        cells = [f"{count['held']} / {count['dropped']}" for count in counts]
        rows.append([name, str(counts[0]["count"]), *cells])

    for group in ("by_shape", "by_controller"):
        for name in ways[0][group]:
            add_counts(name, [way[group][name] for way in ways])
    add_counts("all", ways)
    for name, key, form in (
        ("held at least (95 % bound)", "held_rate_bound", "{:.1%}"),
        ("dropped at most (95 % bound)", "drop_rate_bound", "{:.1%}"),
        ("relaxed cycles", "relaxed_share", "{:.1%}"),
        ("mean grip force, N", "grip_force", "{:.1f}"),
        ("peak grip force, N", "peak_force", "{:.1f}"),
        ("torque chatter, N·m", "chatter", "{:.3f}"),
    ):
        rows.append(
            [name, "", *("" if way[key] is None else form.format(way[key]) for way in ways)]
        )
    return markdown(rows)


def markdown(rows: list[list[str]]) -> str:
    """A table whose first row is its head, padded to read well in a terminal too."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
