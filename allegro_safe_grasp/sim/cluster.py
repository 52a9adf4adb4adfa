"""The connection to a Dask cluster."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from typing import Any

from allegro_safe_grasp.errors import SetupError

_PATIENCE = 10.0  # s to wait for the scheduler.


@contextlib.contextmanager
def connect(address: str) -> Iterator[Executor]:
    """An executor whose jobs run on the workers of the scheduler at that address.

    Raises:
        SetupError: Dask is missing, the scheduler does not answer or is lost, a worker is not
            set up as this machine is, or one job has killed several workers.
    """
    try:
        from distributed import Client, KilledWorker
    except ModuleNotFoundError as error:
        raise SetupError(
            "a cluster needs Dask: run `pip install '.[cluster]'` in the project's folder"
        ) from error
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        _check_workers(client)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise SetupError("one job killed several workers; they may need more memory") from error
        except CancelledError as error:
            raise SetupError(f"the Dask scheduler at {address} was lost") from error


def _check_workers(client: Any) -> None:
    """The same seeds give the same results only with the same code, one job to a process."""

    def versions() -> str:  # A local function is sent whole, so a worker needs nothing to run it.
        import importlib

        names = ("allegro_safe_grasp", "mujoco", "numpy")
        return ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in names)

    for worker, threads in client.nthreads().items():
        if threads > 1:
            raise SetupError(f"the worker {worker} has {threads} threads; use `--nthreads 1`")
    for worker, found in client.run(versions, on_error="return").items():
        if found != versions():
            raise SetupError(f"the worker {worker} needs {versions()}, but answers: {found}")
