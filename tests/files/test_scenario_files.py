import errno
import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import astuple, replace
from itertools import islice
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fivefactor as ff
from fivefactor.files import scenario_format, scenario_writer
from tests.cases import GENERAL, MATCHED, MODEL, STATE, TODAY, close, peak_bytes

FORMATS = Path(__file__).parents[1] / "formats"
START = replace(STATE, stock=250, cpi=120)
TIMES = [0, 1 / 3, 7]


@pytest.fixture(params=["parquet", "csv"])
def path(request, tmp_path):
    return tmp_path / f"set.{request.param}"


def run(paths=30, seed=1, **options):
    return ff.simulate(GENERAL, START, TIMES, paths, seed, **options)


def assert_same(stored, s):
    assert np.array_equal(stored.data, s.data)
    assert np.array_equal(stored.times, s.times)
    for name in ("model", "state", "measure", "sampler", "numbers"):
        assert getattr(stored, name) == getattr(s, name)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": None},
        {
            "seed": np.random.SeedSequence([1, 2**70]).spawn(2)[1],
            "sampler": "sobol",
            "measure": "Q",
        },
        {"sampler": "antithetic"},
    ],
)
def test_a_set_reads_back_whole_and_its_seed_repeats_it(path, options):
    s = run(**options)
    ff.write_scenarios(s, path)
    stored = ff.read_scenarios(path)
    assert_same(stored, s)
    assert_same(run(**options | {"seed": stored.seed}), s)
    assert stored.estimate(stored.stock[:, 2]) == s.estimate(s.stock[:, 2])


def test_batches_are_written_and_read_at_any_size(path, monkeypatch):
    monkeypatch.setattr(scenario_writer, "_ROWS_PER_TABLE", 7000)
    ff.write_scenarios(ff.simulate_batches(GENERAL, START, TIMES, 9000, 1, batch_size=4001), path)
    batches = list(ff.read_batches(path, batch_size=1234))
    assert [b.first_path for b in batches] == list(range(0, 9000, 1234))
    assert np.array_equal(np.concatenate([b.data for b in batches], axis=2), run(9000).data)
    ff.write_scenarios(batches[2], path, overwrite=True)
    assert_same(ff.read_scenarios(path), batches[2])


def test_pandas_and_duckdb_open_it_as_it_is(path):
    s = run()
    ff.write_scenarios(s, path, maturities=[0.25, 10])
    is_csv = path.suffix == ".csv"
    ours = pd.read_csv(path, engine="pyarrow") if is_csv else pd.read_parquet(path)
    for frame in (ours, duckdb.sql(f"select * from '{path}'").df()):
        assert list(frame)[:8] == ["path", "time", "r", "x", "pi", "stock", "cpi", "cash"]
        assert np.array_equal(frame["stock"], s.stock.ravel())
        assert np.array_equal(frame["bei_0.25"], s.break_even(0.25).ravel())
    if not is_csv:
        assert json.loads(pq.read_schema(path).metadata[b"fivefactor"])["seed"] == "1"


def test_writing_needs_no_more_memory_for_more_paths(tmp_path):
    def write(paths):
        batches = ff.simulate_batches(MODEL, STATE, range(30), paths, 1, workers=1, batch_size=2000)
        ff.write_scenarios(batches, tmp_path / "set.parquet", overwrite=True)

    assert peak_bytes(lambda: write(80_000)) < 1.1 * peak_bytes(lambda: write(8000))


def test_a_file_is_replaced_only_on_request(path):
    ff.write_scenarios(run(), path)
    with pytest.raises(FileExistsError):
        ff.write_scenarios(run(seed=2), path)
    assert ff.read_scenarios(path).seed == 1
    ff.write_scenarios(run(seed=2), path, overwrite=True)
    assert_same(ff.read_scenarios(path), run(seed=2))
    assert ff.read_scenarios(path).seed == 2


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_failure_midway_leaves_the_folder_as_it_was(path, failure):
    def batches():
        yield run(seed=2)
        raise failure

    ff.write_scenarios(run(), path)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(type(failure)):
        ff.write_scenarios(batches(), path, overwrite=True)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize(("renames", "seed"), [(0, 1), (1, 1), (2, 2)])
def test_a_kill_between_a_csv_and_its_sidecar_leaves_a_matching_pair(tmp_path, renames, seed):
    path = tmp_path / "set.csv"
    ff.write_scenarios(ff.simulate(MODEL, STATE, [1], 5, 1), path)
    script = f"""
import os, pathlib, fivefactor as ff
left, rename = [{renames}], pathlib.Path.replace
def mortal(self, target):
    left[0] -= 1
    return os._exit(9) if left[0] < 0 else rename(self, target)
pathlib.Path.replace = mortal
s = ff.simulate(ff.paper.MODEL, ff.paper.STATE, [1], 5, 2)
ff.write_scenarios(s, {os.fspath(path)!r}, overwrite=True)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    stored = ff.read_scenarios(path)
    assert stored.seed == seed
    assert_same(stored, ff.simulate(MODEL, STATE, [1], 5, seed))


def test_a_truncated_file_is_refused_wherever_it_is_cut(path):
    ff.write_scenarios(run(), path)
    whole = path.read_bytes()
    for end in (0, 3, len(whole) // 2, whole.rfind(b"\n", 0, -1) + 1, len(whole) - 3):
        path.write_bytes(whole[:end])
        with pytest.raises(ValueError, match=f"{path.name}: it is truncated"):
            ff.read_scenarios(path)


def test_a_flipped_bit_in_parquet_is_refused(tmp_path):
    path, s = tmp_path / "set.parquet", run()
    ff.write_scenarios(s, path)
    raw = bytearray(path.read_bytes())
    raw[raw.index(s.r[3, 1].tobytes() + s.r[3, 2].tobytes())] ^= 1
    path.write_bytes(raw)
    with pytest.raises(ValueError, match="damaged"):
        ff.read_scenarios(path)


def test_a_newer_format_is_refused(path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(scenario_format, "version_for", lambda model: scenario_format.FORMAT + 1)
        ff.write_scenarios(run(), path)
    with pytest.raises(ValueError, match=r"format version \d, and this fivefactor reads up to"):
        ff.read_scenarios(path)


def test_files_that_are_not_ours_are_refused(tmp_path):
    frame = run().to_frame()
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="no fivefactor metadata"):
        ff.read_scenarios(tmp_path / "a.parquet")
    with pytest.raises(ValueError, match="a.csv.json is missing"):
        ff.read_scenarios(tmp_path / "a.csv")
    ff.write_scenarios(run(), tmp_path / "b.csv")
    frame.sort_values("time").to_csv(tmp_path / "b.csv")
    with pytest.raises(ValueError, match="row 2 is not the path and time"):
        ff.read_scenarios(tmp_path / "b.csv")


@pytest.mark.parametrize("version", range(1, scenario_format.FORMAT + 1))
@pytest.mark.parametrize("name", ["set.csv", "set.parquet"])
def test_every_released_format_still_opens(version, name):
    folder = FORMATS / f"v{version}"
    s = ff.read_scenarios(folder / name)
    model, state = MODEL, STATE
    if version == 2:
        curve = ff.Curve.smith_wilson({1: -0.005, 20: 0.02}, 0.033, alpha=0.1)
        model, state = ff.match_curves(MODEL, STATE, curve, {5: 0.019, 30: 0.023})
    assert (s.model, s.measure, s.sampler) == (model, "Q", "sobol")
    close(astuple(s.state), astuple(replace(state, stock=250, cpi=120)))
    assert (s.seed.entropy, s.seed.spawn_key, s.sampling.scramblings) == ([2**70], (3,), 2)
    rows = pd.read_csv(folder / "set.csv", engine="pyarrow")
    assert s.to_frame().equals(rows.iloc[:, :9])
    close(s.zero_yield(10).ravel(), rows["yield_10"])
    assert ff.read_model(folder / "model.toml") == (model, replace(s.state, stock=1, cpi=1))
    assert list(ff.read_plan(folder / "plan.toml").run(paths=8)) == [
        "60/40",
        "glide path",
        "factor risks",
    ]


def test_no_flipped_bit_in_parquets_footer_changes_the_set(tmp_path):
    s, path = ff.simulate(MODEL, STATE, [1, 2], 4, seed=1), tmp_path / "set.parquet"
    ff.write_scenarios(s, path)
    raw = path.read_bytes()
    start, refused = raw.index(b'{"format"'), 0
    for at in range(start, raw.index(b"}", raw.index(b"checksum"))):
        path.write_bytes(raw[:at] + bytes([raw[at] ^ (1 << at % 3)]) + raw[at + 1 :])
        try:
            back = ff.read_scenarios(path)
        except ValueError:
            refused += 1
        else:
            assert (back.model, back.state, back.sampling) == (s.model, s.state, s.sampling)
    assert refused > 500


def test_the_metadata_records_versions_and_survives_a_new_layout(tmp_path):
    ff.write_scenarios(ff.simulate(MODEL, STATE, [1, 2], 4, seed=1), tmp_path / "set.csv")
    sidecar = tmp_path / "set.csv.json"
    entry = json.loads(sidecar.read_text())
    assert entry["versions"]["numpy"] == np.__version__
    sidecar.write_text(json.dumps(entry | {"times": [1, 2]}, sort_keys=True))
    assert ff.read_scenarios(tmp_path / "set.csv").model == MODEL


def test_a_replaced_file_keeps_its_mode(path):
    s = ff.simulate(MODEL, STATE, [1], 4, seed=1)
    ff.write_scenarios(s, path)
    for file in path.parent.iterdir():
        file.chmod(0o600)
    ff.write_scenarios(s, path, overwrite=True)
    assert {file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == {0o600}


def test_a_set_that_cannot_fit_is_refused_before_it_is_written(path):
    def batches():
        return ff.simulate_batches(MODEL, STATE, [1, 2], 10**15, seed=1)

    with pytest.raises(OSError, match="paths on 2 dates need about .* GB, but its disk has"):
        ff.write_scenarios(batches(), path)
    assert list(path.parent.iterdir()) == []
    ff.write_scenarios(islice(batches(), 1), path)
    assert ff.read_scenarios(path).paths == 10_000


def test_an_interrupt_while_the_writing_thread_starts_stays_an_interrupt(tmp_path, monkeypatch):
    def interrupted(thread, start=threading.Thread.start):
        start(thread)
        while not any(file.stat().st_size for file in tmp_path.iterdir()):
            time.sleep(0.0002)
        raise KeyboardInterrupt

    s = ff.simulate(MODEL, STATE, ff.time_grid(10), 2000, seed=1)
    monkeypatch.setattr(threading.Thread, "start", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ff.write_scenarios(s, tmp_path / "set.parquet")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("source", ["new", "released"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").rstrip().encode(),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_csv_in_another_dialect_reads_if_its_numbers_are_intact(tmp_path, source, resave):
    path = tmp_path / "set.csv"
    if source == "new":
        ff.write_scenarios(run(), path)
    else:
        for old in (FORMATS / "v1").glob("*.csv*"):
            (tmp_path / f"set{''.join(old.suffixes)}").write_bytes(old.read_bytes())
    expected, text = ff.read_scenarios(path).data, path.read_text()
    path.write_bytes(resave(text))
    assert np.array_equal(ff.read_scenarios(path).data, expected)
    path.write_bytes(resave(text.rstrip()[:-6]))
    with pytest.raises(ValueError, match="last line is unfinished"):
        ff.read_scenarios(path)


def test_only_files_with_curves_are_refused_by_a_reader_of_format_1(path, monkeypatch):
    ff.write_scenarios(s := ff.simulate(MATCHED, TODAY, TIMES, 30, 1), path)
    assert np.array_equal(ff.read_scenarios(path).real_yield(7), s.real_yield(7))
    monkeypatch.setattr(scenario_format, "FORMAT", 1)
    with pytest.raises(ValueError, match="upgrade"):
        ff.read_scenarios(path)
    ff.write_scenarios(run(), path, overwrite=True)
    assert ff.read_scenarios(path).model == GENERAL
