"""The figures and tables of a batch of trials."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, TypeAlias

from scipy.special import betaincinv

from allegro_safe_grasp.sim.trials.batch import UNFILTERED, Batch
from allegro_safe_grasp.sim.trials.trial import Record

MOVED_MORE = 0.003  # m beyond what the same grasp moves with no filter.
_CONFIDENCE = 0.95
_OF_HELD_RUNS = ("grip_force", "peak_force", "chatter")
_DROPS = {
    "Runs": "{count}", "Dropped": "{dropped}", "At most": "{drop_rate_bound:.1%}",
    "Motion kept": "{motion_kept:.0%}",
}  # fmt: skip
# The facts of a draw that runs are counted by, each with the values that it usually has.
Groups: TypeAlias = dict[str, Sequence[str]]
Report: TypeAlias = tuple[dict[str, Any], str]  # The figures for JSON, and tables in Markdown.


def upper_bound(failures: int, count: int) -> float:
    """The one-sided 95 % Clopper-Pearson bound on the chance of a failure."""
    return (
        float(betaincinv(failures + 1, count - failures, _CONFIDENCE)) if failures < count else 1.0
    )


def middle(values: Iterable[float | None]) -> float | None:
    """The median of the values that exist."""
    present = [value for value in values if value is not None]
    return median(present) if present else None


def tally(trials: Sequence[Record]) -> dict[str, int]:
    return {
        "count": len(trials),
        "held": sum(trial["held"] for trial in trials),
        "dropped": sum(trial["dropped"] for trial in trials),
    }


def summarise(trials: Sequence[Record], groups: Groups) -> dict[str, Any]:
    """One way's figures, ready for JSON. Forces (N) and chatter (N m) are medians of held runs."""
    counts, held = tally(trials), [trial for trial in trials if trial["held"]]
    failed = [trial for trial in trials if not trial["held"]]
    cycles, relaxed = (sum(trial[key] for trial in trials) for key in ("cycles", "relaxed_cycles"))
    figures = {
        **counts,
        "drop_rate_bound": upper_bound(counts["dropped"], len(trials)),
        "held_rate_bound": 1.0 - upper_bound(len(failed), len(trials)),
        "motion_kept": middle(trial["motion_kept"] for trial in trials),
        **{key: middle(trial[key] for trial in held) for key in _OF_HELD_RUNS},
        "cycles": cycles,
        "relaxed_cycles": relaxed,
        "relaxed_share": relaxed / max(cycles, 1),
        "first_violations": dict(Counter(trial["violations"][0] for trial in failed)),
        "failed_seeds": [trial["seed"] for trial in failed],
        "dropped_seeds": [trial["seed"] for trial in failed if trial["dropped"]],
    }
    for fact, usual in groups.items():
        names = dict.fromkeys([*usual, *sorted(trial["draw"][fact] for trial in trials)])
        figures[f"by_{fact}"] = {
            name: tally([trial for trial in trials if trial["draw"][fact] == name])
            for name in names
        }
    return figures


def report_drops(groups: Groups, batch: Batch) -> Report:
    """For a suite that is judged by the fingertips."""
    figures = {way: summarise(trials, groups) for way, trials in batch.trials.items()}
    columns = _DROPS | {
        "Held with no slip": "{held}", "Relaxed cycles": "{relaxed_share:.1%}",
        "Median grip force, N": "{grip_force:.1f}",
    }  # fmt: skip
    return figures, f"{_by_group(figures, groups)}\n\n{by_way(figures, columns)}"


def report_losses(groups: Groups, batch: Batch) -> Report:
    """For a suite that is judged by the object's pose."""
    figures = {way: summarise(trials, groups) for way, trials in batch.trials.items()}
    return figures, f"{_by_group(figures, groups)}\n\n{by_way(figures, _DROPS)}"


def report_movement(batch: Batch) -> Report:
    """For grasps under a constant command."""
    figures = {way: summarise(trials, {}) for way, trials in batch.trials.items()}
    for way, trials in batch.trials.items():
        pairs = zip(trials, batch.trials[UNFILTERED], strict=True)
        more = {own["seed"]: own["moved"] - bare["moved"] for own, bare in pairs}
        seeds = [seed for seed in more if more[seed] > MOVED_MORE]
        most = 1000 * max(more.values(), default=0.0)
        figures[way] |= {"moved_more": len(seeds), "moved_more_seeds": seeds, "most_more_mm": most}
    columns = {
        "Runs": "{count}", "Dropped": "{dropped}",
        "Moved 3 mm more than with no filter": "{moved_more}", "Most, mm": "{most_more_mm:.1f}",
    }  # fmt: skip
    return figures, by_way(figures, columns)


def report_turns(batch: Batch) -> Report:
    """For finger gaits. A run is `unexplained` if it stopped short and gave no reason."""
    figures = {way: summarise(trials, {"shape": ()}) for way, trials in batch.trials.items()}
    for way, trials in batch.trials.items():
        short = [trial for trial in trials if not trial["worked"] and not trial["dropped"]]
        figures[way] |= {
            "full_turns": sum(trial["worked"] for trial in trials),
            "unexplained": sum(not trial["note"] for trial in short),
            "turned_rad": middle(trial["turned_rad"] for trial in trials),
            "speed": middle(
                trial["turned_rad"] / trial["seconds"] for trial in trials if trial["seconds"]
            ),
        }
    bare = figures.get(UNFILTERED, {}).get("speed")
    for own in figures.values():  # Steps soon fall out of time, so joint angles cannot be compared.
        own["motion_kept"] = own["speed"] / bare if bare and own["speed"] is not None else None
    columns = {
        "Runs": "{count}", "Full turns": "{full_turns}", "Dropped": "{dropped}",
        "Stopped with no note": "{unexplained}", "Median turn, rad": "{turned_rad:.2f}",
        "Median speed, rad/s": "{speed:.2f}", "Motion kept": "{motion_kept:.0%}",
    }  # fmt: skip
    return figures, by_way(figures, columns)


def by_way(figures: dict[str, dict[str, Any]], columns: dict[str, str]) -> str:
    """A table with a row for each way. `columns` has each heading, and the format of its cells."""

    def cell(form: str, own: dict[str, Any]) -> str:
        try:
            return form.format(**own).replace("-0%", "0%")
        except TypeError:  # The figure is None.
            return ""

    rows = [[way, *(cell(form, figures[way]) for form in columns.values())] for way in figures]
    return markdown([["Way", *columns], *rows])


def _by_group(figures: dict[str, dict[str, Any]], groups: Groups) -> str:
    rows, first = [["Dropped", "Runs", *figures]], next(iter(figures.values()))
    for key in (f"by_{fact}" for fact in groups):
        for name, counts in first[key].items():
            dropped = (str(own[key][name]["dropped"]) for own in figures.values())
            rows += [[name, str(counts["count"]), *dropped]] * bool(counts["count"])
    return markdown(rows)


def markdown(rows: list[list[str]]) -> str:
    """A table whose first row is its head, padded to read well in a terminal too."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
