"""The outlook against simulation, and views against the public distributions."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import GENERAL, MODEL, STATE

MATCH = partial(ff.match_curves, yields={1: 0.022, 10: 0.029, 30: 0.031}, bei={5: 0.021, 30: 0.022})
WORLDS = {"plain": (GENERAL, replace(STATE, stock=3, cpi=2)), "matched": MATCH(GENERAL, STATE)}
MIXES = {
    "cash": ff.Portfolio(),
    "bonds": ff.Portfolio(bond=1),
    "inflation bonds": ff.Portfolio(inflation_bond=1),
    "stocks": ff.Portfolio(stock=1),
}


def medians(model, state, years):
    """By another route than the one that set_views solves on."""
    logs = {
        "stock_return": ff.log_stock(model, state, years).mean - np.log(state.stock),
        "inflation": ff.log_cpi(model, state, years).mean - np.log(state.cpi),
        "cash_return": ff.log_value(model, state, ff.Portfolio(), years).mean,
    }
    found = {name: float(np.expm1(log / years)) for name, log in logs.items()}
    return found | {"stock_volatility": ff.volatility(model, years)}


def rivals(spread=0.01):
    models = (
        replace(GENERAL, x_bar=0.045 + spread * z, sigma_s=0.15 + spread * z) for z in (-2, 0, 2)
    )
    return ff.Ensemble(MATCH(model, STATE) for model in models)


@pytest.mark.parametrize("worlds", [ff.Ensemble([WORLDS["plain"]]), rivals()], ids=["one", "three"])
def test_the_outlook_is_what_paths_show(worlds):
    n, table = 60_000 // len(worlds), worlds.outlook(12)
    sets = [ff.simulate(*world, [12], n, seed) for seed, world in enumerate(worlds)]

    def pooled(function):
        return np.concatenate([np.ravel(function(s)) for s in sets])

    logs = {name: np.log(pooled(lambda s, m=mix: s.value(m))) for name, mix in MIXES.items()}
    logs["inflation"] = np.log(pooled(lambda s: s.cpi / s.state.cpi))
    logs |= {f"real {name}": logs[name] - logs["inflation"] for name in MIXES}
    for name, values in logs.items():
        row, error = f"{name}, 12y", 4 / len(values) ** 0.5
        for column, p in (("median", 0.5), ("5%", 0.05), ("95%", 0.95)):
            share = np.mean(values < 12 * np.log1p(table[row, column]))
            assert share == pytest.approx(p, abs=error * (p * (1 - p)) ** 0.5)
        growth = (1 + table[row, "mean"]) ** 12
        assert np.exp(values).mean() == pytest.approx(growth, abs=error * np.exp(values).std())
        assert values.std() / 12**0.5 == pytest.approx(table[row, "volatility"], rel=error)
        for column, other in (("corr inflation", "inflation"), ("corr bonds", "bonds")):
            other = f"real {other}" if name.startswith("real") and other in MIXES else other
            found = np.corrcoef(values, logs[other])[0, 1]
            assert found == pytest.approx(table[row, column], abs=error)
    for name, tau in (("short rate", 0), ("30-year yield", 30)):
        values = pooled(lambda s, tau=tau: s.zero_yield(tau))
        assert values.mean() == pytest.approx(
            table[f"{name} in 12y", "mean"], abs=error * values.std()
        )
        assert np.mean(values < table[f"{name} in 12y", "95%"]) == pytest.approx(
            0.95, abs=error / 4
        )


def test_what_has_no_risk_has_no_correlation():
    table = ff.outlook(ff.paper.VOLATILITY_CASES[1], STATE, 10)
    assert table["cash, 10y", "corr stocks"] is None
    assert table["cash, 10y", "5%"] == pytest.approx(np.expm1(STATE.r))
    assert table["stocks, 10y", "mean"] == pytest.approx(np.expm1(STATE.r + STATE.x))


@settings(max_examples=12)
@given(
    kind=st.sampled_from(list(WORLDS)),
    speeds=st.tuples(*[st.floats(0.02, 0.5)] * 2),
    levels=st.tuples(*[st.floats(0.03, 0.07)] * 4),
    risks=st.tuples(st.floats(0.1, 0.3), st.floats(0, 0.9)),
    years=st.sampled_from([(1, 30), (10, 40), (0.5, 7.5), (20,)]),
)
def test_any_models_forecasts_can_be_set_as_views(kind, speeds, levels, risks, years):
    model, state = WORLDS[kind]
    changes = dict(
        zip(("kappa", "beta", "r_bar", "pi_bar", "x_bar"), speeds + levels, strict=False)
    )
    changes |= {"sigma_s": risks[0], "sigma_x": risks[0] * risks[1] * model.alpha}
    wanted = {t: medians(replace(model, **changes), replace(state, x=levels[3]), t) for t in years}
    views = {name: {t: wanted[t][name] for t in years} for name in wanted[years[0]]}
    ours, today = ff.set_views(model, state, **views)
    for t in years:
        assert medians(ours, today, t) == pytest.approx(wanted[t], abs=1e-10)
    for curve, rate in ((ff.zero_yield, "r"), (ff.break_even, "pi")):
        before, after = (
            curve(m, vars(s)[rate], [0, 7, 60]) for m, s in ((model, state), (ours, today))
        )
        assert np.array_equal(before, after)


@pytest.mark.parametrize("kind", WORLDS)
def test_one_view_moves_a_level_and_no_speed(kind):
    model, state = WORLDS[kind]
    views = {"stock_return": {10: 0.054}, "stock_volatility": {0: 0.18}}
    ours, today = ff.set_views(model, state, **views, future_yield=(20, 10, 0.04))
    assert today.x - state.x == pytest.approx(ours.x_bar - model.x_bar)
    assert (ours.kappa, ours.sigma_s) == (model.kappa, pytest.approx(0.18))
    assert ours.sigma_x / ours.sigma_s == pytest.approx(model.sigma_x / model.sigma_s)
    assert ff.zero_yield(ours, ff.mean(ours, today, 20)[0], 10, 20) == pytest.approx(
        0.04, abs=1e-10
    )


@pytest.mark.parametrize(
    ("name", "views", "refused"),
    [
        ("cash_return", {1: 0.05}, 1),
        ("cash_return", {10: 0.04, 40: 0.02}, 10),
        ("inflation", {10: -0.01, 40: 0.02}, 10),
        ("stock_volatility", {1: 0.16, 30: 0.05}, 30),
        ("stock_volatility", {30: 0.02}, 30),
        ("stock_return", {10: 0.069, 11: 0.01}, 10),
    ],
)
def test_a_refusal_names_a_range_that_can_be_reached(name, views, refused):
    with pytest.raises(ff.OptionError, match="can reach from") as error:
        ff.set_views(MODEL, STATE, **{name: views})
    low, high = (float(end[:-1]) / 100 for end in error.value.problem.split()[-3::2])
    assert not low <= views[refused] <= high
    for inside in (low + 1e-5, high - 1e-5):
        met = ff.set_views(MODEL, STATE, **{name: views | {refused: inside}})
        assert medians(*met, refused)[name] == pytest.approx(inside, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "views", "message"),
    [
        ({}, {"inflation": {10: 2}}, "2% is 0.02"),
        ({}, {"stock_volatility": {1: 16}}, "16% is 0.16"),
        ({}, {"future_yield": (20, 10, 3.5)}, "looks like percent"),
        ({}, {"future_yield": (20, 0.035)}, r"\(year, maturity, yield\)"),
        ({}, {"inflation": {2050: 0.02}}, "years from today"),
        ({}, {"inflation": 0.02}, "must be a dict"),
        ({}, {"cash_return": {9: 0.02}, "future_yield": (9, 1, 0.02)}, "keep one"),
        ({}, {"stock_return": {10: 0.069, 20: 0.065, 40: 0.06}}, "contradicts .* only 6.53"),
        ({"kappa": 0}, {"cash_return": {10: 0.02}}, "can reach only 0.50"),
        ({"alpha": 0, "sigma_x": 0}, {"stock_return": {10: 0.07, 40: 0.05}}, "can reach only"),
    ],
)
def test_bad_views_are_refused(changes, views, message):
    with pytest.raises(ValueError, match=message):
        ff.set_views(replace(MODEL, **changes), STATE, **views)


def test_a_view_far_from_the_market_warns_once_for_an_ensemble():
    far = partial(ff.set_views, stock_return={10: 0.25})
    with pytest.warns(ff.PlausibilityWarning, match="Sharpe ratio of stocks|equity premium"):
        far(*WORLDS["matched"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        rivals().map(far)
    assert sum("the 3 members gave" in str(w.message) for w in caught) == 1


def test_an_ensemble_keeps_its_doubt_unless_each_member_is_given_the_view():
    def found(worlds):
        return [medians(*world, 30)["stock_return"] for world in worlds]

    before, view = rivals(), {"stock_return": {30: 0.05}}
    kept, lost = before.set_views(**view), before.map(partial(ff.set_views, **view))
    assert found(lost) == pytest.approx([0.05] * 3, abs=1e-10)
    assert medians(kept.model, kept.state, 30)["stock_return"] == pytest.approx(0.05, abs=1e-10)
    assert np.diff(np.log1p(found(kept))) == pytest.approx(np.diff(np.log1p(found(before))))


def test_more_reversion_carries_no_member_past_a_whole_shock():
    worlds = ff.Ensemble((replace(MODEL, sigma_x=q * 0.009), STATE) for q in (0.2, 0.5, 0.8))
    wanted = replace(MODEL, sigma_x=0.8 * 0.009)
    moved = worlds.set_views(stock_volatility={t: ff.volatility(wanted, t) for t in (1, 30)})
    # The odds of 1/4, 1 and 4 are each multiplied by 4.
    assert [m.sigma_x / m.alpha / m.sigma_s for m, _ in moved] == pytest.approx([0.5, 0.8, 16 / 17])


def test_without_reversion_the_one_possible_view_is_met():
    model = replace(MODEL, kappa=0)
    assert ff.set_views(model, STATE, cash_return={20: np.expm1(STATE.r)}) == (model, STATE)


def test_the_notes_tell_of_overshooting_and_of_views_undone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        "views --stock-return 10=25% --out a.toml",
        "views a.toml --inflation 30=2% --out b.toml",
        "views b.toml --stock-volatility 1=15%,30=10.1% --out c.toml",
    ):
        assert main(command.split()) == 0
    assert "no longer" not in ff.read_notes("b.toml")
    assert ff.read_notes("a.toml").count("The mean equity premium") == 1
    assert "stock_return set earlier no longer holds" in ff.read_notes("c.toml")
    assert "a crash is good news" in ff.read_notes("c.toml")


def test_a_file_keeps_its_story(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    origin = "Caf\xe9's own\x07 note\nstock: s.csv; S; 1990-01-01 to 2018-12-01; levels."
    ff.write_ensemble(rivals(), "a.toml", comment=origin)
    Path("y.csv").write_text("Date,1Y,10Y\n2025-01-30,2.1,3.1\n2025-01-31,2.2,3.2\n")
    Path("v.toml").write_text('inflation = { 40 = "3%" }\n[stock_return]\n"7.5" = 0.06\n')
    for command in (
        "match a.toml --yields y.csv --kind zero --date 2025-01-30 --out b.toml",
        "views b.toml --views v.toml --inflation 40=2% --out c.toml",
        "match c.toml --yields y.csv --kind zero --date 2025-01-30 --out same.toml",
        "match c.toml --yields y.csv --kind zero --out d.toml",
        "outlook c.toml --horizons 7.5 --csv o.csv",
    ):
        assert main(command.split()) == 0
    met = ff.read_ensemble("c.toml")
    assert len(met) == 3
    assert medians(met.model, met.state, 40)["inflation"] == pytest.approx(0.02, abs=1e-10)
    assert medians(met.model, met.state, 7.5)["stock_return"] == pytest.approx(0.06, abs=1e-10)
    story = ff.read_notes("d.toml")
    marks = ["Caf\xe9's own\\x07", "2025-01-30", "x is that of 2018-12", "inflation at year 40"]
    places = [story.index(mark) for mark in (*marks, "2025-01-31", "no longer hold")]
    assert places == sorted(places) and "Time is in years" not in story
    assert capsys.readouterr().out.count("no longer hold") == 1
    assert "real stocks, 7.5y" in Path("o.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inflation = { 0.5 = 0.02 }", 'such as 10 or "0.5"'),
        ("inflaton = { 5 = 0.02 }", "did you mean 'inflation'"),
        ("future_yield = { year = 5, yield = 0.02 }", "maturity is missing"),
    ],
)
def test_a_bad_file_of_views_is_named(text, message, tmp_path):
    (tmp_path / "v.toml").write_text(text)
    with pytest.raises(ValueError, match=f"v.toml: .*{message}"):
        ff.read_views(tmp_path / "v.toml")
