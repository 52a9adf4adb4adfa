"""Many independent jobs, on the cores of this machine or on a Dask cluster."""

import contextlib
import itertools
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

from allegro_safe_grasp.errors import SetupError

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_MOST_QUEUED = 4096  # Jobs that are handed out at one time. This bounds the memory.


def run_jobs(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], title: str,
    workers: int | None = None, cluster: str | None = None,
) -> Generator[tuple[int, _Result], None, None]:  # fmt: skip
    """Yield each job's index and result as soon as it is done, so in no fixed order.

    The function, the jobs and the results must be picklable. Local workers import the main module
    again, so a script needs `if __name__ == "__main__":`.

    Args:
        function: Does one job. Its result must depend on that job alone, because the job of a
            cluster's worker that dies is done again by another.
        title: Of the progress bar, which is shown on a terminal.
        workers: Processes on this machine; by default one for each core.
        cluster: The address of a Dask scheduler, whose workers then do all the jobs.

    Raises:
        SetupError: The cluster cannot be used, or a local worker died.
    """
    if cluster is not None and jobs:
        results = _on_cluster(function, jobs, cluster)
    else:
        results = _on_cores(function, jobs, workers or _cores())
    console = Console(stderr=True)
    with contextlib.closing(results):
        yield from track(
            results, title, len(jobs), console=console, transient=True,
            disable=not console.is_terminal,
        )  # fmt: skip


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int
) -> Generator[tuple[int, Any], None, None]:
    if workers == 1 or len(jobs) < 2:
        yield from enumerate(map(function, jobs))
        return
    # The first job runs here: it compiles the kernels once for all, and meets bad settings first.
    yield 0, function(jobs[0])
    pool = ProcessPoolExecutor(
        min(workers, len(jobs) - 1), multiprocessing.get_context("spawn"),
        initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN),
    )  # fmt: skip
    try:
        yield from _as_completed(pool, function, itertools.islice(enumerate(jobs), 1, None))
    except BrokenProcessPool as error:
        raise SetupError("a worker died, perhaps short of memory; try fewer --workers") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    function: Callable[[Any], Any], jobs: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    from allegro_safe_grasp.sim.cluster import connect

    with connect(address) as executor:
        yield from _as_completed(executor, function, enumerate(jobs))


def _as_completed(
    executor: Executor, function: Callable[[Any], Any], jobs: Iterator[tuple[int, Any]]
) -> Iterator[tuple[int, Any]]:
    queued: dict[Future[Any], int] = {}
    while True:
        for index, job in itertools.islice(jobs, _MOST_QUEUED - len(queued)):
            queued[executor.submit(function, job)] = index
        if not queued:
            return
        for future in wait(queued, return_when=FIRST_COMPLETED).done:
            yield queued.pop(future), future.result()
