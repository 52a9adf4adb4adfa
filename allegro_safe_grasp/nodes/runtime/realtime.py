"""Keeping a process on time: priority, resident memory, and no long garbage collection."""

import contextlib
import ctypes
import gc
import os

_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def settle() -> None:
    """Call once start-up is over: what exists now is never scanned or paged out again."""
    gc.collect()
    gc.freeze()
    # On fault only, or the unused parts of every library would be read in. A refusal is harmless.
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT)


def take_priority(priority: int) -> bool:
    """Run every thread, the middleware's included, under SCHED_FIFO. False when refused."""
    try:
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setscheduler(int(thread), os.SCHED_FIFO, os.sched_param(priority))
    except (AttributeError, OSError):
        return False
    return True
