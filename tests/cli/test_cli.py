import os
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import MODEL, STATE
from tests.histories import history

COMMAND = [sys.executable, "-m", "fivefactor"]
SMALL = "simulate --years 2 --paths 2100 --seed 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in history(160, 1)[0].items():
        data = data.set_axis(pd.period_range("1989-01", periods=160, freq="M"))
        (100 * data).rename_axis("date").to_csv(f"{name}.csv", header=data.ndim == 2 or [name])
    return tmp_path


def run(line):
    return main(shlex.split(line))


def test_the_status_follows_the_verdict(capsys):
    ff.write_scenarios(replace(ff.simulate(MODEL, STATE, [20], 2000, 1), measure="Q"), "bad.csv")
    assert run("validate bad.csv") == 1
    assert "FAILED" in capsys.readouterr().out
    files = "--stock stock.csv --cpi cpi.csv --yields yields.csv --kind zero --bei bei.csv"
    assert run(f"calibrate {files} --maturities 0.25,5 --iterations 1 --starts 1 --out m.toml") == 1
    assert "# DID NOT CONVERGE" in Path("m.toml").read_text()


@pytest.mark.filterwarnings("default")
def test_a_review_sets_its_status_and_a_doubtful_model_warns(capsys):
    assert run("review") == 0
    ff.write_model(replace(MODEL, a=0.022, b=0.196, sigma_r=0.0162), STATE, "m.toml")
    assert run("review m.toml") == 1
    assert "limiting yield is -7.51%" in capsys.readouterr().out
    flags = "--years 100 --steps-per-year 0.1 --measure Q --seed 1"
    assert run(f"simulate m.toml {flags} --out q.csv") == 0
    assert capsys.readouterr().err.startswith("fivefactor: warning: The ")
    assert run("validate q.csv --level 1e-6") == 0
    assert capsys.readouterr().out.startswith("INCONCLUSIVE")


CALIBRATE = "calibrate --stock stock.csv --cpi cpi.csv --yields yields.csv --out m.toml"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulat", "No such command"),
        ("simulate", "--out"),
        ("simulate --out a.csv --paths many", "--paths"),
        ("simulate --out a.csv --paths 0", "paths must be an integer of at least 1"),
        ("simulate --out a.csv --years nan", "years must be finite"),
        ("simulate --out a.csv --years 1e12", "over 10^8 steps"),
        ("simulate --out a.csv --measure R", "measure must be one of"),
        ("simulate --out a.csv --maturities 10y", "--maturities takes numbers"),
        ("simulate --out a.xlsx", "'.parquet', '.csv'"),
        ("simulate --out cpi.csv", "cpi.csv: it exists already: pass --overwrite"),
        ("simulate --out no/a.csv", "its folder does not exist"),
        ("simulate absent.toml --out a.csv", "absent.toml: No such file"),
        ("simulate cpi.csv --out a.csv", "cpi.csv: Expected"),
        ("validate cpi.csv", "cpi.csv.json is missing"),
        ("project .", "Is a directory"),
        (CALIBRATE, "say which with --kind"),
        (f"{CALIBRATE} --kind zero --unit decimal", "check the unit"),
        (f"{CALIBRATE} --kind zero --hold alpha", "--hold takes numbers"),
        (f"{CALIBRATE} --kind zero --start someday", "takes a month like"),
        (f"{CALIBRATE} --kind zero --start 200101", "give a longer sample"),
        (f"{CALIBRATE} --kind zero --maturities 7", "has no maturity 7"),
    ],
)
def test_a_mistake_gives_one_line_and_leaves_no_file(folder, capsys, line, message):
    before = set(folder.iterdir())
    assert run(line) == 2
    (text,) = capsys.readouterr().err.splitlines()
    assert message in text
    assert set(folder.iterdir()) == before


def test_real_yields_are_not_taken_for_break_evens(capsys):
    Path("tips.csv").write_text("DATE,DFII10\n2000-01-31,2.43\n2000-02-29,2.41\n")
    assert run(f"{CALIBRATE} --kind zero --bei tips.csv --start 1990-01") == 2
    assert "its codes or title say real yields" in capsys.readouterr().err


def test_a_missing_extra_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert run("simulate --out a.csv") == 2
    assert 'pyarrow is not installed: run pip install ".[files]"' in capsys.readouterr().err


def test_a_dask_scheduler_gives_the_same_file(client):
    assert run(f"{SMALL} --out there.csv --scheduler {client.scheduler.address}") == 0
    assert run(f"{SMALL} --out here.csv --workers 1") == 0
    assert Path("there.csv").read_bytes() == Path("here.csv").read_bytes()


def test_a_terminal_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(f"{SMALL} --out a.parquet") == 0
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "full disk"])
def test_a_run_that_is_cut_short_leaves_the_earlier_file(folder, stop):
    import resource

    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        if stop == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    run(f"{SMALL} --out a.parquet")
    earlier = Path("a.parquet").read_bytes()
    line = shlex.split("simulate --years 2 --paths 2000000 --out a.parquet --overwrite")
    process = subprocess.Popen(
        [*COMMAND, *line], stderr=subprocess.PIPE, text=True, preexec_fn=prepare
    )
    if stop != "full disk":
        while process.poll() is None and not any(
            p.stat().st_size for p in folder.glob(".*.partial")
        ):
            time.sleep(0.01)
        os.kill(process.pid, getattr(signal, stop))
    errors = process.communicate()[1]
    assert process.returncode == {"SIGKILL": -9, "full disk": 2}.get(stop, 130)
    assert errors == ("fivefactor: a.parquet: File too large\n" if stop == "full disk" else "")
    assert Path("a.parquet").read_bytes() == earlier
    assert stop == "SIGKILL" or not list(folder.glob(".*.partial"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--draws m.toml", "a name of their own"),
        ("--prior x_bar=2%,6%", "add --posterior"),
        ("--posterior --prior x_bar=2,6", "looks like percent"),
        ("--posterior --prior xbar=2%,6%", "did you mean 'x_bar'"),
    ],
)
def test_a_mistake_about_the_posterior_shows_before_any_file_is_read(flags, message, capsys):
    arguments = "calibrate --stock none.csv --cpi none.csv --yields none.csv --out m.toml"
    assert main(f"{arguments} {flags}".split()) == 2
    assert message in capsys.readouterr().err
