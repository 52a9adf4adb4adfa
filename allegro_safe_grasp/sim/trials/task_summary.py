"""The figures and the table of a batch of tasks, each run with the filter and without."""

import math
from statistics import median
from typing import Any

from allegro_safe_grasp.sim.trials.batch import Batch
from allegro_safe_grasp.sim.trials.summary import markdown
from allegro_safe_grasp.sim.trials.tasks import MID_AIR, TASKS, Attempt


def spoiled(batch: Batch) -> list[Attempt]:
    """The filtered attempts that failed though the bare one worked, or that let go in mid-air."""
    return [
        filtered
        for filtered, bare in _pairs(batch)
        if not filtered.worked and (bare.worked or filtered.draw.task == MID_AIR)
    ]


def summarise_tasks(batch: Batch) -> dict[str, Any]:
    """Ready for JSON. `shift_time_ratio` is the median of filtered over bare."""
    pairs, failures = _pairs(batch), spoiled(batch)
    ordinary = [each for each in failures if each.draw.task != MID_AIR]
    ratios = [filtered.seconds / bare.seconds for filtered, bare in pairs]
    ratios = [ratio for ratio in ratios if math.isfinite(ratio)]
    return {
        "work_bare": sum(bare.worked for _, bare in pairs if bare.draw.task != MID_AIR),
        "spoiled": len(ordinary),
        "spoiled_by_a_drop": sum(each.dropped for each in ordinary),
        "let_go_in_mid_air": len(failures) - len(ordinary),
        "shift_time_ratio": median(ratios) if ratios else None,
        "by_task": {
            task: {
                "count": sum(bare.draw.task == task for _, bare in pairs),
                "unfiltered": sum(bare.worked for _, bare in pairs if bare.draw.task == task),
                "filtered": sum(own.worked for own, _ in pairs if own.draw.task == task),
                "spoiled": sum(each.draw.task == task for each in failures),
            }
            for task in TASKS
        },
        "failed_seeds": [each.draw.seed for each in failures],
    }


def task_table(batch: Batch) -> str:
    """In Markdown. Opening in mid-air "works" if the object is kept."""
    figures = summarise_tasks(batch)
    rows = [["Task", "Runs", "Works bare", "Works filtered", "Spoiled by the filter"]]
    rows += [[task, *map(str, counts.values())] for task, counts in figures["by_task"].items()]
    ratio = figures["shift_time_ratio"]
    text = (
        "{spoiled} of the {work_bare} tasks that work bare fail filtered, {spoiled_by_a_drop} by a "
        "drop; {let_go_in_mid_air} let go in mid-air."
    ).format(**figures)
    return f"{markdown(rows)}\n{text}" + (
        f" A shift takes {ratio:.2f} times as long." if ratio else ""
    )


def _pairs(batch: Batch) -> list[tuple[Attempt, Attempt]]:
    return list(zip(batch.trials["filtered"], batch.trials["unfiltered"], strict=True))
