"""Shares a first start's compiling among idle cores. Numba compiles one function at a time.

Worker processes only fill the store. Whatever a worker fails to compile, the main process compiles
afterwards, and so it reports any error itself.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from allegro_safe_grasp.compiled import build, store
from allegro_safe_grasp.compiled.digest import reach

Job: TypeAlias = tuple[Any, tuple[Any, ...]]  # A `Compiled`, and the Numba types of its arguments.

_MOST_WORKERS = 3  # Each takes 300 MB. With more, the longest job decides the time.
_LEAST_FUNCTIONS = 15  # Fewer are compiled before a worker has started.
_MOST_JOBS = 256  # A job's number is one byte.
_WORKER = f"import {__name__} as parallel; parallel.work()"


@contextlib.contextmanager
def compiling(jobs: Sequence[Job]) -> Iterator[None]:
    """Start workers on the jobs that are not stored yet. When the block ends, join in and finish.

    It does nothing if no core is idle, or if there is too little to share.
    """
    sizes = {job: reach(job[0]) for job in jobs if not build.is_stored(job[0].__wrapped__, job[1])}
    jobs = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_MOST_JOBS]
    worthwhile = sum(sizes[job] for job in jobs[1:]) >= _LEAST_FUNCTIONS and store.is_writable()
    if not (count := worthwhile and min(idle_cores(), _MOST_WORKERS, len(jobs) - 1)):
        yield
        return
    with contextlib.ExitStack() as stack:
        # Each process takes the next job's number from this pipe.
        queue, filling = os.pipe()
        stack.callback(os.close, queue)
        os.write(filling, bytes(range(len(jobs))))
        os.close(filling)
        workers = []
        with contextlib.suppress(OSError):  # Then this process compiles alone.
            for _ in range(count):
                workers.append(stack.enter_context(_worker(jobs, queue)))
        yield
        if _take_jobs(jobs, queue, os.getppid()) < len(jobs):
            for worker in workers:
                _wait_for(worker)


def idle_cores() -> int:
    """How many more cores this process may use, and nothing else uses now. 0 if it is not known."""
    try:
        running = int(Path("/proc/loadavg").read_text("ascii").split()[3].partition("/")[0])
    except OSError:
        return 0
    return max(min(len(os.sched_getaffinity(0)) - 1, (os.cpu_count() or 1) - running), 0)


def work() -> None:
    """A worker's whole life. Its standard input has the jobs."""
    queue, parent = map(int, sys.argv[1:])
    _take_jobs(pickle.load(sys.stdin.buffer), queue, parent)


def _take_jobs(jobs: Sequence[Job], queue: int, parent: int) -> int:
    """Compile until the queue is empty or the parent has ended. Gives the number of jobs done."""
    done = 0
    while os.getppid() == parent and (number := os.read(queue, 1)):
        function, types = jobs[number[0]]
        function.for_types(types)
        done += 1
    return done


@contextlib.contextmanager
def _worker(jobs: Sequence[Job], queue: int) -> Iterator["subprocess.Popen[bytes]"]:
    # Not multiprocessing: that would run the user's script again, or copy its threads' locks.
    with tempfile.TemporaryFile() as file:
        pickle.dump(jobs, file)
        file.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-c", _WORKER, str(queue), str(os.getpid())],
            stdin=file,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[queue],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def _wait_for(worker: "subprocess.Popen[bytes]") -> None:
    while True:
        try:
            worker.wait(build.REPORT_EVERY)
            return
        except subprocess.TimeoutExpired:
            build.say("compiling: waiting for the functions that other cores compile")
