"""`trials` and training data on a real Dask scheduler with two workers, all on loopback."""

import json
import os
import subprocess
import sys

import pytest

from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.jobs import run_jobs
from allegro_safe_grasp.sim.training import dataset
from allegro_safe_grasp.sim.trials.journal import Journal

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
TRIALS = ["trials", "--count=6", "--seed=5", "--seconds=0.1", "--ways=unfiltered", "--json"]


@pytest.fixture
def cluster(tmp_path):
    """A client, and each worker's process by its address."""
    with (
        distributed.LocalCluster(
            n_workers=0, processes=True, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = {each.pid: each for each in (subprocess.Popen(command) for _ in range(2))}
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, {name: workers[pid] for name, pid in client.run(os.getpid).items()}
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_the_results_are_the_same_though_a_worker_is_killed(cluster, capfd, tmp_path, monkeypatch):
    main([*TRIALS, "--workers=1"])
    local = json.loads(capfd.readouterr().out)
    (client, workers), killed, add = cluster, [], Journal.add

    def add_and_kill_a_worker(journal, records):
        if not killed:  # The first trial is done. Take the worker that has the most left to do.
            jobs = client.processing()
            killed.append(workers[max(workers, key=lambda name: len(jobs[name]))])
            killed[0].kill()
        add(journal, records)

    monkeypatch.setattr(Journal, "add", add_and_kill_a_worker)
    main([*TRIALS, "--cluster", client.scheduler.address, "--resume", str(tmp_path / "kept")])
    assert killed[0].wait() < 0
    assert json.loads(capfd.readouterr().out) == local


def test_training_data_is_the_same_though_a_worker_is_killed(cluster, monkeypatch):
    (client, workers), seeds, killed = cluster, range(40_000, 40_008), []
    local = dataset.make_examples(seeds, Settings(), True, workers=1)

    def run_and_kill_a_worker(*arguments):
        for result in run_jobs(*arguments):
            if not killed:
                jobs = client.processing()
                killed.append(workers[max(workers, key=lambda name: len(jobs[name]))])
                killed[0].kill()
            yield result

    monkeypatch.setattr(dataset, "run_jobs", run_and_kill_a_worker)
    remote = dataset.make_examples(seeds, Settings(), True, cluster=client.scheduler.address)
    assert killed[0].wait() < 0
    assert all((a == b).all() for a, b in zip(local, remote, strict=True))
