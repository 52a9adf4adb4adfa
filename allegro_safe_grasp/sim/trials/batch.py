"""Many trials: each draw is run in several ways, and gives a record for each."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.jobs import run_jobs
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.trials.journal import Journal
from allegro_safe_grasp.sim.trials.trial import AnyDraw, Record, Run, SetAside

# The names of the usual ways: the user's settings, and the two baselines.
FILTERED, UNFILTERED, STILL = "filtered", "unfiltered", "still"


class Scenario(NamedTuple):
    """How a suite's draws are run.

    Attributes:
        build: Makes the loop for a draw and the settings.
        play: Runs it. Returns what the record should have beside the verdict.
        paired: Whether the run with no filter is needed, and decides which draws are set aside.
            Otherwise the first way decides.
    """

    build: Callable[[Any, Settings], Loop]
    play: Callable[[Run, Any], dict[str, Any]]
    paired: bool = False


class Batch(NamedTuple):
    """The records of each way, in the draws' order; and those of the draws that were set aside."""

    trials: dict[str, list[Record]]
    set_aside: list[Record]


def run_batch(
    scenario: Scenario, draws: Sequence[AnyDraw], ways: Mapping[str, Settings],
    workers: int | None = None, cluster: str | None = None, journal: Journal | None = None,
) -> Batch:  # fmt: skip
    """Run every draw in every way. The result does not depend on where the draws are run.

    Args:
        ways: The settings of each way, by name. In the way `still`, the hand only holds still.
        workers, cluster: As for `run_jobs`.
        journal: Gets each draw's records as soon as they exist. Draws that it has are not run.
    """
    done = dict(journal.done) if journal else {}
    left = [draw for draw in draws if draw.seed not in done]
    run = functools.partial(run_draw, scenario, dict(ways))
    for index, records in run_jobs(run, left, "Trials", workers, cluster):
        done[left[index].seed] = records
        if journal:
            journal.add(records)
    batch = Batch({way: [] for way in ways}, [])
    for record in (record for draw in draws for record in done[draw.seed]):
        (batch.set_aside if "set_aside" in record else batch.trials[record["way"]]).append(record)
    return batch


def run_draw(scenario: Scenario, ways: Mapping[str, Settings], draw: AnyDraw) -> list[Record]:
    """A record for each way; or one record that says why the draw is set aside."""
    order = sorted(ways, key=lambda way: not (scenario.paired and way == UNFILTERED))
    about = {"seed": draw.seed, "draw": draw.facts(), "description": str(draw)}
    runs, records = {}, {}
    for way in order:
        loop = scenario.build(draw, ways[way])
        runs[way] = run = Run(loop, still=way == STILL, decides=way == order[0])
        try:
            extra = scenario.play(run, draw)
        except SetAside as reason:
            return _as_json([{**about, "set_aside": str(reason)}])
        records[way] = {**about, "way": way, **run.record(), **extra}
    for way, run in runs.items():
        bare = runs.get(UNFILTERED)
        records[way]["motion_kept"] = bare and run.motion_kept(bare)
    return _as_json([records[way] for way in ways])


def _as_json(records: list[Record]) -> list[Record]:
    """Exactly what a journal would give back, with None for a number that is not finite."""
    text = json.dumps(records, default=lambda value: value.tolist())
    return json.loads(text, parse_constant=lambda _: None)
