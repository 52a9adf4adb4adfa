"""Many trials on many cores."""

import contextlib
import functools
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple, TypeAlias

from rich.console import Console
from rich.progress import track

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.staged import run_staged

# Runs one draw with each of the settings. Gives a result for each, or why the draw is set aside.
Runner: TypeAlias = Callable[[Any, Sequence[Settings]], Sequence[Any] | str]


class Batch(NamedTuple):
    """The results of each way, in the draws' order; and the draws set aside, with the reasons."""

    trials: dict[str, list[Any]]
    set_aside: list[Any]
    reasons: list[str]


def run_batch(
    draws: Sequence[Any], ways: Mapping[str, Settings], workers: int | None = None,
    runner: Runner = run_staged,
) -> Batch:  # fmt: skip
    """Run every draw with each of the named settings. The result does not depend on `workers`.

    Workers import the main module again, so a script needs `if __name__ == "__main__":`.
    """
    batch = Batch({way: [] for way in ways}, [], [])
    run = functools.partial(_run, runner, list(ways.values()))
    with contextlib.closing(_outcomes(run, draws, workers or _cores())) as outcomes:
        console = Console(stderr=True)
        shown = track(
            outcomes, "Trials", len(draws), console=console, transient=True,
            disable=not console.is_terminal,
        )  # fmt: skip
        for trials, draw in zip(shown, draws, strict=True):
            if isinstance(trials, str):
                batch.set_aside.append(draw)
                batch.reasons.append(trials)
                continue
            for way, trial in zip(ways, trials, strict=True):
                batch.trials[way].append(trial)
    return batch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(runner: Runner, ways: list[Settings], draw: Any) -> Sequence[Any] | str:
    return runner(draw, ways)


def _outcomes(
    run: Callable[[Any], Any], draws: Sequence[Any], workers: int
) -> Generator[Any, None, None]:
    if workers == 1 or len(draws) < 2:
        yield from map(run, draws)
        return
    # The first draw runs here: it compiles the kernels once for all, and meets bad settings first.
    yield run(draws[0])
    pool = ProcessPoolExecutor(
        min(workers, len(draws) - 1), multiprocessing.get_context("spawn"),
        initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN),
    )  # fmt: skip
    try:
        yield from pool.map(run, draws[1:])
    except BrokenProcessPool as error:
        raise SetupError("a worker died, perhaps short of memory; try fewer --workers") from error
    finally:
        pool.shutdown(cancel_futures=True)
