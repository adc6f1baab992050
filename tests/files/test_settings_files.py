"""Model files, plan files and result tables."""

import csv
from dataclasses import replace

import pytest

import fivefactor as ff
from tests.cases import MATCHED, MODEL, STATE, TODAY, close


@pytest.fixture
def files(tmp_path):
    return dict(zip(("model", "plan"), ff.write_examples(tmp_path), strict=True))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(files, encoding):
    text = "# Søren's café\n" + files["model"].read_text()
    files["model"].write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ff.read_model(files["model"]) == (MODEL, STATE)


def test_any_model_round_trips_even_if_it_looks_like_percent(tmp_path):
    odd = replace(MODEL, sigma_s=1 + 1 / 3, a=1e-3, b=5 / 7, h=-0.23, l=1e-20, r_bar=1e17)
    ff.write_model(odd, replace(STATE, cpi=1 / 3), tmp_path / "m.toml", comment="one\ntwo")
    assert ff.read_model(tmp_path / "m.toml") == (odd, replace(STATE, cpi=1 / 3))


def test_a_percent_sign_is_understood(files):
    edit(files["model"], "r_bar = 0.0275", 'r_bar = "2.75 %"')
    assert ff.read_model(files["model"])[0] == MODEL


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("model", "kappa =", "kapa =", "unknown key 'kapa'; did you mean 'kappa'"),
        ("model", "sigma_s =", "sigma_S =", "did you mean 'sigma_s'"),
        ("model", "beta = 0.05", "", r"\[model\]: beta is missing"),
        ("model", "[model]", "", r"'kappa'; it belongs under \[model\]"),
        ("model", "sigma_s = 0.15", "sigma_s = 15", "sigma_s = 15 looks like percent: write 0.15"),
        ("model", "r = 0.005", "r = 0.5", "r = 0.5 looks like percent"),
        ("model", "b = 0.065", "b = 6.5", "b = 6.5 looks like percent"),
        ("model", "l = 0.02", "l = 2", "l = 2 looks like percent"),
        ("model", "a = 0.03 ", "a = 0,03 ", "line 20.*a = 0,03.*decimal point"),
        ("model", "h = -0.001", "h = nan", "h must be a number, not nan"),
        ("model", "h = -0.001", "h = true", "h must be a number, not True"),
        ("model", "rho_spi = -0.25", "rho_spi = -0.9", r"rho_spi into \[-0.6, 0.6\]"),
        ("model", "format = 1", "format = 4", "format version 4"),
        ("model", "format = 1", "#" * 10**6, "over the limit of 1 MB"),
        ("plan", "fee = 0.005", "fee = 0.5", "fee = 0.5 looks like percent"),
        ("plan", "stock = 0.6", "stock = 60", "strategy 1: stock = 60 looks like percent"),
        ("plan", "stock = 0.6", "stocks = 0.6", "did you mean 'stock'"),
        ("plan", "per_year = 12", "seed = 1", "it belongs at the top"),
        ("plan", "per_year = 12", "per_year = 1e6", "over the limit of 100,000"),
        ("plan", "paths = 16384", "paths = 0", "paths must be an integer of at least 1"),
        ("plan", '"glide path"', '"60/40"', "the name '60/40' is empty or taken"),
        ("plan", "year = 40", "year = 65", "strategy 2: year = 65 counts from today"),
        ("plan", "year = 15", "year = 40", "the year 40 twice"),
        ("plan", "volatility = 0.10", "stock = 1", "strategy 3: it has risks, stock"),
        ("plan", "# [[payment]]", "[[payment]]\nyear = 2030\namount = 1", "counts from today"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named_with_their_file(files, file, old, new, message):
    edit(files[file], old, new)
    with pytest.raises(ValueError, match=f"^[^:]*{file}.toml: .*{message}"):
        ff.read_plan(files["plan"])


def test_a_plan_is_the_python_call_that_it_describes(files):
    edit(files["model"], "x_bar = 0.045", "x_bar = 0.03")
    edit(files["plan"], "# [[payment]]", "[[payment]]\nyear = 10.3\namount = -2e4\nindexed = false")
    model, flows = replace(MODEL, x_bar=0.03), ff.savings_plan(500) + ff.CashFlows([10.3], -2e4)
    cautious = ff.Portfolio(stock=0.3, bond=0.35, inflation_bond=0.35)
    mixes = {
        "60/40": ff.Portfolio(stock=0.6, bond=0.4),
        "glide path": ff.GlidePath({15: ff.Portfolio(stock=1), 40: cautious}),
        "factor risks": ff.factor_portfolio(model, 40, 40, 20, volatility=0.1),
    }
    expected = ff.compare(model, STATE, flows.times, flows, mixes, 64, 1, "sobol", fee=0.005)
    for name, w in ff.read_plan(files["plan"]).run(paths=64).items():
        close(w.real, expected[name].real)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    risky = ["=1+1", "+x", "-x", "@SUM(A1)", " =x", "007", "50%", "1/2", "10/90", "TRUE"]
    risky += [
        "50:50",
        "Mar-25",
        "(5)",
        "$100",
        "100 €",
        "1 May",
        "1 1/2",
        "2025-03-01 9:30",
        "#N/A",
    ]
    plain = [
        "May",
        "Mar 25 plan",
        "Target 2050",
        "$ bonds",
        "60/40",
        "40/40/20",
        'a;=b,"c"',
        "Søren",
    ]
    table = ff.Table(["name", "value"], [(name, -1 / 3) for name in risky + plain])
    ff.write_table(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        names, values = zip(*list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))[1:], strict=True)
    assert list(names) == ["'" + name for name in risky] + plain
    assert set(values) == {-1 / 3}


def test_a_plan_in_a_legacy_encoding_keeps_its_names(files):
    files["plan"].write_bytes(files["plan"].read_text().replace("60/40", "Høj ½").encode("cp1252"))
    assert "Høj ½" in ff.read_plan(files["plan"]).strategies


def test_a_matched_model_round_trips_and_an_edit_that_unmatches_it_warns(tmp_path):
    ff.write_model(MATCHED, TODAY, path := tmp_path / "m.toml")
    assert "format = 2" in path.read_text()
    assert ff.read_model(path) == (MATCHED, TODAY)
    edit(path, "rate = 0.031", 'rate = "3.3%"')
    with pytest.warns(ff.PlausibilityWarning, match="The curves are repriced at r ="):
        ff.read_model(path)
    edit(path, "maturity = 0.5", "maturity = 1")
    with pytest.raises(ValueError, match=r"\[yields\]: it has the maturity 1 twice"):
        ff.read_model(path)


def test_a_keyword_overrides_a_plan_only_if_it_is_given(tmp_path):
    plan = ff.read_plan(ff.write_examples(tmp_path)[1])
    assert plan.run(paths=16)["60/40"].seed == 1
    assert plan.run(paths=16, seed=None)["60/40"].seed != 1
    with pytest.raises(TypeError, match=r"Plan.run\(\) got an unexpected keyword argument 'path'"):
        plan.run(path=16)
