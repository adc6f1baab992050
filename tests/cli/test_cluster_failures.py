"""A cluster that is interrupted, incomplete or lost. All of it runs on loopback."""

import importlib.util
import shlex
import subprocess
import sys
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.comm.core import CommClosedError

import fivefactor as ff
from fivefactor.cli import main
from fivefactor.cli.cluster import compute_on
from tests.cases import MODEL, STATE


def test_a_rerun_after_an_interruption_gets_tasks_of_its_own(client):
    def run(**options):
        return ff.simulate(MODEL, STATE, ff.time_grid(5), 12_000, 1, workers=2, **options)

    def interrupt(paths):
        raise KeyboardInterrupt

    expected = run().data
    for _ in range(12):
        with pytest.raises(KeyboardInterrupt):
            run(executor=client.get_executor(), progress=interrupt)
        assert np.array_equal(run(executor=client.get_executor()).data, expected)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as started:
        yield started


def test_a_scheduler_without_the_package_is_named(cluster, monkeypatch, capsys):
    # The scheduler runs in this process, and the worker in its own.
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n, *rest: None if n == "fivefactor" else find(n, *rest)
    )
    assert main(["simulate", "--out=a.csv", f"--scheduler={cluster.scheduler_address}"]) == 2
    assert "fivefactor is missing from the scheduler: install it" in capsys.readouterr().err


@pytest.mark.parametrize("error", [CommClosedError, CancelledError])
def test_a_connection_that_is_lost_while_a_result_is_fetched_ends_the_wait(
    client, monkeypatch, error
):
    async def lose_the_connection(*args, **kwargs):
        raise error

    monkeypatch.setattr(Client, "_gather", lose_the_connection)
    with (
        pytest.raises(ConnectionError, match="closed or lost its workers"),
        compute_on(client.scheduler.address, workers=None) as computing,
    ):
        computing.executor.submit(abs, -1).result(timeout=30)


def test_a_tasks_own_error_is_not_blamed_on_the_cluster(client):
    with (
        pytest.raises(ValueError, match="invalid literal"),
        compute_on(client.scheduler.address, workers=None) as computing,
    ):
        computing.executor.submit(int, "one").result(timeout=30)


def test_a_cluster_that_closes_gives_one_line_and_leaves_no_file(cluster, tmp_path):
    address = cluster.scheduler_address
    line = f"simulate --years 5 --paths 999999 --out a.parquet --scheduler={address}"
    command = [sys.executable, "-m", "fivefactor", *shlex.split(line)]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*partial")):
        time.sleep(0.01)
    cluster.close()
    try:
        error = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert error.count("\n") == 1, error
    assert process.returncode == 2
    assert "closed or lost its workers" in error
    assert list(tmp_path.glob("*a.parquet*")) == []
