"""Many training runs, simulated in parallel and kept on disk if the user wishes."""

import functools
import hashlib
import zipfile
from pathlib import Path

import numpy as np

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.jobs import run_jobs
from allegro_safe_grasp.sim.training.examples import Examples, examples_of
from allegro_safe_grasp.sim.training.runs import Run, draw_hand, simulate


def make_examples(
    seeds: range, settings: Settings, all_hands: bool, keep: Path | None = None,
    workers: int | None = None, cluster: str | None = None,
) -> Examples:  # fmt: skip
    """The examples of these runs, in the seeds' order.

    Args:
        seeds: One for each run.
        settings, all_hands: As for `draw_hand`.
        keep: A folder for the simulated runs. A run that is already there is not simulated again.
        workers, cluster: As for `run_jobs`.
    """
    if keep is not None:  # The runs of different hands must not be mixed.
        keep /= hashlib.sha256(repr((settings.hand, all_hands)).encode()).hexdigest()[:12]
    job = functools.partial(_examples, settings, all_hands, keep)
    everything = None
    for index, examples in run_jobs(job, seeds, "Simulating", workers, cluster):
        everything = everything or Examples(
            *(np.empty((len(seeds), *each.shape), each.dtype) for each in examples)
        )
        for array, values in zip(everything, examples, strict=True):
            array[index] = values
    assert everything is not None
    return everything


def _examples(settings: Settings, all_hands: bool, keep: Path | None, seed: int) -> Examples:
    file = keep and keep / f"{seed}.npz"
    if file and file.exists():
        try:
            with file.open("rb") as opened, np.load(opened) as stored:
                run = Run(**stored)
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{file} is damaged; delete it, and it is simulated again") from error
    else:
        run = simulate(seed, settings, all_hands)
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            np.savez(file.with_suffix(".draft.npz"), **run._asdict())
            file.with_suffix(".draft.npz").replace(file)
    return examples_of(run, draw_hand(seed, settings, all_hands)[0])
