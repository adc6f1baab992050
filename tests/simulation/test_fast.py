"""numba changes the speed, and nothing else."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.simulation import normals
from tests.cases import MIX, MODEL, STATE

TIMES = ff.time_grid(3)
RUN = (
    "import sys, fivefactor as ff\n"
    "s = ff.simulate(ff.paper.MODEL, ff.paper.STATE, ff.time_grid(3), 4100, 1)\n"
    "print(s.data.sum(), 'numba' in sys.modules)"
)
TOTAL = ff.simulate(MODEL, STATE, TIMES, 4100, 1).data.sum()


def in_new_process(before="", **settings):
    others = {name: value for name, value in os.environ.items() if name != normals.SWITCH}
    done = subprocess.run(
        [sys.executable, "-W", "always::RuntimeWarning", "-c", before + RUN],
        env=others | settings,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=True,
    )
    total, loaded = done.stdout.split()
    assert float(total) == TOTAL
    return loaded == "True", done.stderr.count("numba is not used")


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_the_paths_are_the_same(sampler, monkeypatch):
    results = []
    for switch in "01":
        monkeypatch.setenv(normals.SWITCH, switch)
        assert (normals.choose_fill(1, 1) is normals._with_numpy) == (switch == "0")
        s = ff.simulate(MODEL, STATE, TIMES, 4100, 1, sampler=sampler)
        results.append([s.data, ff.project(MODEL, STATE, TIMES, 1, MIX, 4100, 1, sampler).nominal])
    assert all(map(np.array_equal, *results))


def test_only_large_runs_load_it():
    assert in_new_process() == (False, 0)
    large = "from fivefactor.simulation.normals import choose_fill; choose_fill(1, 10**9)\n"
    assert in_new_process(large) == (True, 0)
    assert in_new_process(large, FIVEFACTOR_FAST="0") == (False, 0)


def test_it_works_with_nowhere_to_keep_its_cache():
    nowhere = "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
    assert in_new_process(nowhere, FIVEFACTOR_FAST="1") == (True, 0)


@pytest.mark.parametrize(
    "fake",
    [
        "raise ImportError('needs another NumPy')",
        "def njit(**options): return lambda f: lambda stream, out: stream.random(out=out)",
    ],
)
def test_a_broken_numba_is_mentioned_once_and_left_out(tmp_path, fake):
    (tmp_path / "numba.py").write_text(fake)
    assert in_new_process(FIVEFACTOR_FAST="1", PYTHONPATH=str(tmp_path))[1] == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork on this system")
def test_a_child_forked_while_numba_loads_can_simulate():
    code = """
import os, signal, threading, time, fivefactor as ff
from fivefactor.simulation import normals
loading = threading.Event()
normals._quickest = lambda: (loading.set(), time.sleep(0.3), normals._with_numpy)[-1]
run = lambda: ff.simulate(ff.paper.MODEL, ff.paper.STATE, [1], 10, 1, workers=1)
threading.Thread(target=run).start()
loading.wait()
if not os.fork():
    signal.alarm(10)
    run()
    os._exit(0)
raise SystemExit(os.wait()[1] != 0)
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {normals.SWITCH: "1"}, check=True)
