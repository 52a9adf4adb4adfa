"""The figures and the tables of a batch of tasks, each run with the filter and without."""

from typing import Any

from allegro_safe_grasp.sim.trials.batch import FILTERED, UNFILTERED, Batch
from allegro_safe_grasp.sim.trials.summary import Report, by_way, markdown, middle
from allegro_safe_grasp.sim.trials.tasks import FIVE_TIMES, MID_AIR, TASKS
from allegro_safe_grasp.sim.trials.trial import Record

_SMOOTH = ("hand over", "drop into a bin", "pick and place", "wrap a bottle")
_PUT_DOWN = ("put down", "pick and place")
_COLUMNS = {
    "Spoiled": "{spoiled} of {work_bare}",
    "By a drop": "{spoiled_by_a_drop}",
    "Motion kept": "{motion_kept:.0%}",
    "Time of a shift": "{shift_time_ratio:.2f}",
    "Delay of a smooth opening, ms": "{opening_delay_ms:.0f} (most {most_opening_delay_ms:.0f})",
    "Put down within 1.5 s": "{put_down} of {put_down_bare}",
    "Else the note helps": "{put_down_explained}",
    "Let go in mid-air": "{let_go_in_mid_air} of {openings}",
}


def spoiled(batch: Batch, way: str = FILTERED) -> list[Record]:
    """The attempts that failed though the one with no filter worked.

    To let go in mid-air counts too, but only under `strict`: `catch` is meant to obey.
    """
    return [
        own
        for own, bare in _pairs(batch, way)
        if not own["worked"]
        and (own["protection"] == "strict" if _in_mid_air(own) else bare["worked"])
    ]


def report_tasks(batch: Batch) -> Report:
    """Each way has its figures under its name. Those of `filtered` are also at the top level."""
    figures = {way: _summarise(batch, way) for way in batch.trials}
    by_task = {}
    for task in dict.fromkeys([*TASKS, *(each["draw"]["task"] for each in batch.trials[FILTERED])]):
        worked = {
            way: [each["worked"] for each in trials if each["draw"]["task"] == task]
            for way, trials in batch.trials.items()
        }
        by_task[task] = {
            "count": len(worked[FILTERED]),
            **{way: sum(worked[way]) for way in worked},
            "spoiled": sum(each["draw"]["task"] == task for each in spoiled(batch)),
        }
    rows = [["Works", "Runs", *batch.trials, "Spoiled by the filter"]]
    rows += [[task, *map(str, row.values())] for task, row in by_task.items() if row["count"]]
    text = f"{markdown(rows)}\n\n{by_way(figures, _COLUMNS)}"
    return {**figures[FILTERED], "by_task": by_task, **figures}, text


def _summarise(batch: Batch, way: str) -> dict[str, Any]:
    pairs, failures = _pairs(batch, way), spoiled(batch, way)
    ordinary = [each for each in failures if not _in_mid_air(each)]
    fair = [(own, bare) for own, bare in pairs if bare["worked"] and not _in_mid_air(bare)]
    delays = [
        1000 * (own["release"] - bare["release"])
        for own, bare in fair
        if own["draw"]["task"] in _SMOOTH and own["release"] is not None
    ]
    put_down = [own for own, _ in fair if own["draw"]["task"] in _PUT_DOWN]
    kept = [own["note"] for own in put_down if own["release"] is None]
    return {
        "work_bare": len(fair),
        "spoiled": len(ordinary),
        "spoiled_by_a_drop": sum(each["dropped"] for each in ordinary),
        "motion_kept": middle(own["motion_kept"] for own, _ in fair),
        "shift_time_ratio": middle(
            own["seconds"] / bare["seconds"] for own, bare in fair if own["seconds"]
        ),
        "opening_delay_ms": middle(delays),
        "most_opening_delay_ms": max(delays, default=None),
        "put_down_bare": len(put_down),
        "put_down": len(put_down) - len(kept),
        "put_down_explained": sum("let_go" in note and "catch" in note for note in kept),
        "openings": sum(own["openings"] for own, _ in pairs),
        "let_go_in_mid_air": sum(own["dropped_while_open"] for own, _ in pairs),
        "failed_seeds": [each["seed"] for each in failures],
    }


def _in_mid_air(record: Record) -> bool:
    return record["draw"]["task"] in (MID_AIR, FIVE_TIMES)


def _pairs(batch: Batch, way: str) -> list[tuple[Record, Record]]:
    return list(zip(batch.trials[way], batch.trials[UNFILTERED], strict=True))
