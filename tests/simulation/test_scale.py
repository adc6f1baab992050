"""Memory, progress, interruption and clusters. Nothing here is timed."""

import os
import signal
import sys
import threading
from concurrent.futures import Executor, Future

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.simulation import engine, parallel
from tests.cases import MATCHED, MODEL, STATE, TODAY, peak_bytes

TIMES = ff.time_grid(5, 12)


def test_an_impossible_request_is_refused_with_its_size_and_the_way_out():
    with pytest.raises(MemoryError, match=r"33,656.0 GB.*ff.simulate_batches"):
        ff.simulate(MODEL, STATE, ff.time_grid(50, 12), 10**9)
    assert next(ff.simulate_batches(MODEL, STATE, [1], 10**9, batch_size=5)).paths == 5


def test_memory_is_little_more_than_the_result():
    times = ff.time_grid(20, 12)
    peak = peak_bytes(lambda: ff.simulate(MODEL, STATE, times, 6000, 1, workers=2))
    assert peak < 1.2 * 7 * 8 * 6000 * len(times)


def test_streaming_memory_does_not_grow_with_the_paths():
    def stream(paths):
        for _ in ff.simulate_batches(MODEL, STATE, TIMES, paths, 1, workers=1, batch_size=2000):
            pass

    assert peak_bytes(lambda: stream(60_000)) < 1.1 * peak_bytes(lambda: stream(6000))


def test_progress(capsys):
    finished = []
    ff.simulate(MODEL, STATE, [1], 4321, progress=finished.append)
    assert sum(finished) == 4321
    ff.simulate(MODEL, STATE, [1], 4321, progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_abandons_blocks_midway(monkeypatch):
    chunks = []

    def watched():
        chunks.append(None)
        if len(chunks) == 20:
            os.kill(os.getpid(), signal.SIGINT)
        parallel.stop_if_asked()

    monkeypatch.setattr(engine, "stop_if_asked", watched)
    others = set(threading.enumerate())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ff.simulate(MODEL, STATE, ff.time_grid(100, 200), 200, workers=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    # A thread that was just starting when the signal came is not waited for, but stops too.
    for thread in set(threading.enumerate()) - others:
        if thread.name.startswith("ThreadPoolExecutor") and thread.is_alive():
            thread.join(30)
    assert len(chunks) < 2500  # the number in one block alone


def test_work_in_flight_is_bounded():
    waiting = []

    class Counting(Executor):
        def submit(self, task):
            waiting.append(waiting[-1] + 1 if waiting else 1)
            future = Future()
            future.set_result(task())
            return future

    def collected(_):
        waiting.append(waiting[-1] - 1)

    ff.simulate(MODEL, STATE, [1], 50_000, workers=3, executor=Counting(), progress=collected)
    assert (max(waiting), waiting[-1]) == (6, 0)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_a_cluster_gives_the_local_paths(client, sampler):
    arguments = (MODEL, STATE, TIMES, 5000, 1, "Q", sampler)
    remote = ff.simulate(*arguments, executor=client.get_executor())
    assert np.array_equal(remote.data, ff.simulate(*arguments).data)


def test_only_some_workers_need_numba(client):
    workers = list(client.run(os.getpid))
    for worker, switch in zip(workers, "01", strict=True):
        client.run(lambda s=switch: os.environ.update(FIVEFACTOR_FAST=s), workers=[worker])
    arguments = (MODEL, STATE, TIMES, 20_000, 1)
    remote = ff.simulate(*arguments, executor=client.get_executor())
    assert np.array_equal(remote.data, ff.simulate(*arguments).data)
    assert sorted(client.run(lambda: "numba" in sys.modules).values()) == [False, True]


def test_a_matched_model_and_an_optimal_rule_travel_to_a_cluster(client):
    arguments = (MATCHED, TODAY, range(6), 1, ff.optimal_strategy(MATCHED, 5, 5), 300, 1)
    remote = ff.project(*arguments, measure="Q", executor=client.get_executor())
    assert np.array_equal(remote.nominal, ff.project(*arguments, measure="Q").nominal)


def test_a_killed_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(_):
        while victims:
            os.kill(victims.pop(), signal.SIGKILL)

    arguments = (MODEL, STATE, TIMES, 30_000, 1)
    remote = ff.simulate(*arguments, executor=client.get_executor(), progress=kill_one)
    assert not victims
    assert np.array_equal(remote.data, ff.simulate(*arguments).data)
