"""The package installs and works away from its checkout. Run by `make test-install`."""

import json
import subprocess
import sys
import zipfile

import pytest

from tests.book.test_project_files import readme_example

from .environments import ROOT, Environment


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-d", folder], cwd=ROOT, check=True)
    return {"wheel": next(folder.glob("*.whl")), "sdist": next(folder.glob("*.tar.gz"))}


def test_the_wheel_holds_the_package_alone(dist):
    names = zipfile.ZipFile(dist["wheel"]).namelist()
    assert "fivefactor/py.typed" in names
    assert all(name.startswith("fivefactor") for name in names)


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_numpy_and_scipy_suffice_for_the_readme(dist, tmp_path, source):
    env = Environment(tmp_path, dist.get(source, f"git+{ROOT.as_uri()}"))
    listed = json.loads(
        env.run("python", "-m", "pip", "list", "--format=json", "--disable-pip-version-check")
    )
    assert {entry["name"] for entry in listed} - {"pip", "setuptools"} == {
        "fivefactor",
        "numpy",
        "scipy",
    }
    code, promised = readme_example()
    assert env.run("python", "-c", code).splitlines() == promised
    (line,) = env.run("fivefactor", "init", status=2).splitlines()
    assert 'pip install ".[cli]"' in line
    assert 'pip install ".[plot]"' in env.run("python", "-c", "import fivefactor.plots", status=1)


def test_the_cli_extra_suffices_for_the_command_line(dist, tmp_path):
    env = Environment(tmp_path, f"{dist['wheel']}[cli]")
    env.run("fivefactor", "init")
    env.run("fivefactor", "simulate", "model.toml", "--paths=1000", "--seed=1", "--out=set.parquet")
    assert "Passed" in env.run("fivefactor", "validate", "set.parquet")
    assert "glide path" in env.run("fivefactor", "project", "plan.toml", "--plot=plan.svg")
    one_path = """
import fivefactor as ff, pandas as pd
s = ff.read_scenarios("set.parquet")
dates = pd.period_range("1950-01", periods=len(s.times), freq="M")
levels = pd.DataFrame({"stock": s.stock[0], "cpi": s.cpi[0]}, dates.astype(str))
levels.iloc[:120].to_excel("levels.xlsx")
pd.DataFrame(s.zero_yield([1, 10])[0] + [0, 0.001], dates, ["1Y", "10Y"]).to_csv("yields.csv")
"""
    env.run("python", "-c", one_path)
    options = "--stock=levels.xlsx --stock-column=stock --cpi=levels.xlsx --cpi-column=cpi "
    options += (
        "--yields=yields.csv --unit=decimal --kind=zero --starts=1 --iterations=1 --out=m.toml"
    )
    assert "Wrote m.toml" in env.run("fivefactor", "calibrate", *options.split(), status=1)
