"""Every keyword that travels in `**options` is really taken, and has the recorded default."""

import pytest

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE
from tests.promises.keywords import FUND, KEYWORDS, SAMPLING, SAVER
from tests.promises.results import MIXES, OWED, POLICIES, VARIABLE, VIEWS, YEARS, write_files

PEOPLE = {"age": [60], "balance": [10], "deposit": [1]}
RUNS = {
    "project": (YEARS, 1, MIX, 8, 1),
    "compare": (YEARS, 1, MIXES, 8, 1),
    "project_annuity": (YEARS, 1, MIX, VARIABLE, 8, 1),
    "project_fund": (OWED, 16, MIX, YEARS, 8, 1),
    "compare_fund": (OWED, 16, POLICIES, YEARS, 8, 1),
    "project_members": (PEOPLE, MIX, 8, 1),
    "outlook": ([10],),
    "set_views": (),
}
READS = {
    "inspect": ("cpi.csv", {}),
    "read_cash_flows": ("owed.csv", {}),
    "read_curve": ("curve.csv", {"kind": "zero"}),
    "read_curves": ("yields.csv", {"kind": "par"}),
    "read_life_table": ("life.csv", {}),
    "read_series": ("cpi.csv", {}),
    "read_swaptions": ("vols.csv", {"unit": "bp"}),
}


@pytest.mark.parametrize("name", RUNS)
def test_runs(name):
    keywords = KEYWORDS[f"Ensemble.{name}"]
    if name == "set_views":
        usual = VIEWS.set_views(inflation={40: 0.015})
        assert list(VIEWS.set_views(**keywords | {"inflation": {40: 0.015}})) == list(usual)
        return
    method = getattr(VIEWS, name)
    assert repr(method(*RUNS[name], **keywords)) == repr(method(*RUNS[name]))
    function = getattr(ff, name)
    given = (MODEL, STATE, *RUNS[name])
    assert repr(function(*given, **keywords)) == repr(function(*given))


@pytest.mark.parametrize("name", READS)
def test_readers(name, tmp_path):
    write_files(tmp_path)
    file, needed = READS[name]
    read = getattr(ff, name)
    usual = read(tmp_path / file, **needed)
    assert repr(read(tmp_path / file, **needed, **KEYWORDS[name])) == repr(usual)


def test_plans(tmp_path):
    write_files(tmp_path)
    flows = ff.CashFlows(YEARS, nominal=1)
    plan = ff.Plan(MODEL, STATE, flows, MIXES, None, {}, variable_annuity=VARIABLE)
    assert plan.run(paths=8, seed=1, **SAMPLING, **SAVER)
    assert plan.variable_incomes(paths=8, seed=1, **SAMPLING, **SAVER)
    assert ff.read_fund(tmp_path / "fund.toml").run(paths=8, seed=1, **FUND)
