"""Many trials on many cores."""

import contextlib
import functools
import multiprocessing
import os
import signal
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.trials.draw import Draw
from allegro_safe_grasp.sim.trials.trial import Trial, is_possible, run_trial


class Batch(NamedTuple):
    """The trials of each way, in the draws' order, and the draws that no torque could carry."""

    trials: dict[str, list[Trial]]
    set_aside: list[Draw]


def run_batch(
    draws: Sequence[Draw], ways: Mapping[str, Settings], workers: int | None = None
) -> Batch:
    """Run every draw with each of the named settings. The result does not depend on `workers`.

    Workers import the main module again, so a script needs `if __name__ == "__main__":`.
    """
    batch = Batch({way: [] for way in ways}, [])
    with contextlib.closing(_outcomes(draws, list(ways.values()), workers or _cores())) as outcomes:
        console = Console(stderr=True)
        shown = track(
            outcomes, "Trials", len(draws), console=console, transient=True,
            disable=not console.is_terminal,
        )  # fmt: skip
        for trials, draw in zip(shown, draws, strict=True):
            if trials is None:
                batch.set_aside.append(draw)
                continue
            for way, trial in zip(ways, trials, strict=True):
                batch.trials[way].append(trial)
    return batch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_draw(ways: list[Settings], draw: Draw) -> list[Trial] | None:
    return [run_trial(draw, settings) for settings in ways] if is_possible(draw) else None


def _outcomes(
    draws: Sequence[Draw], ways: list[Settings], workers: int
) -> Generator[list[Trial] | None, None, None]:
    run = functools.partial(_run_draw, ways)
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
