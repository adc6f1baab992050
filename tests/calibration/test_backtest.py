"""The backtest: its statistics, its rate of false alarms, and the faults that it finds."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fivefactor as ff
from fivefactor.calibration.backtest_report import CORRELATION, judge_statistics
from fivefactor.calibration.replicas import simulate_replicas
from tests.cases import STATE, close
from tests.histories import PARAMETERS, TRUTH, history


def sample(periods, seed, per_year=4, model=TRUTH):
    """A simulated history, as the arguments of backtest."""
    data = history(periods, seed, per_year, model)[0]
    return {name: data[name] for name in ("stock", "cpi", "yields")}


DATA = sample(160, 1)


def test_the_statistics_against_pandas_with_gaps():
    data = {name: values.copy() for name, values in DATA.items()}
    data["cpi"].iloc[50:55] = data["yields"].iloc[70:72] = np.nan
    test = ff.backtest(TRUTH, **data, seed=1)
    stock = np.log(data["stock"])
    cpi = np.log(data["cpi"])
    yields = data["yields"]
    cash = (yields[0.25].ffill() / 4).shift(fill_value=0).cumsum()
    close(test["prices", 10].data, cpi.diff(40).std(), 1e-7)
    close(test["real stocks", 1].data, (stock - cpi).diff(4).std(), 1e-7)
    close(test["stocks over cash", 5].data, (stock - cash).diff(20).std(), 1e-7)
    close(test[CORRELATION, 5].data, cash.diff(20).corr(cpi.diff(20)), 1e-7)
    mean = yields[20].rolling(4, min_periods=1).mean().where(yields[20].notna()).iloc[3:]
    close(test["20-year yield", 1].data, (mean.diff(4) ** 2).mean() ** 0.5, 1e-7)
    assert test.yield_error == pytest.approx(PARAMETERS["yield_error"], rel=0.15)


def test_histories_start_stationary():
    m = replace(TRUTH, kappa=0.01)
    rng = np.random.default_rng(1)
    found = simulate_replicas(
        m, periods=41, step=0.25, rates={"r": 0}, yield_error=0, count=20_000, rng=rng
    )
    assert found["r"][[0, -1]].std(axis=1) == pytest.approx(m.sigma_r / 0.02**0.5, rel=0.02)
    late = ff.simulate(m, STATE, [600, 610], 20_000, seed=1)
    for name in ("stock", "cpi"):
        expected = np.diff(np.log(getattr(late, name))).std()
        assert found[name][-1].std() == pytest.approx(expected, rel=0.03)


def test_the_level_is_exact_however_the_checks_depend_on_each_other():
    rng = np.random.default_rng(1)
    values = rng.normal(size=400) + rng.normal(size=(3, 400)) * [[0], [0.3], [3]]
    failures = 0
    for i in range(400):  # each history takes its turn as the data
        named = zip([("a", 1), ("a", 5), (CORRELATION, 1)], np.roll(values, -i, 1), strict=True)
        checks, p = judge_statistics(dict(named), 0.1)
        assert (p <= 0.1) == (not all(check.passed for check in checks))
        failures += p <= 0.1
    assert 36 <= failures <= 40


def test_data_from_the_model_fail_at_the_stated_rate():
    options = {"horizons": (1, 5), "level": 0.3, "histories": 250}
    tests = [ff.backtest(TRUTH, **sample(60, i), **options, seed=1000 + i) for i in range(80)]
    assert 12 <= sum(not test.passed for test in tests) <= 36  # 24, within three standard errors


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"sigma_pi": 0.005}, "prices"),
        ({"sigma_s": 0.3}, "stocks over cash"),
        ({"sigma_r": 0.005}, "20-year yield"),
        ({"sigma_pi": 0, "sigma_i": 0}, "prices"),
    ],
)
def test_a_wrong_model_fails_where_it_is_wrong(change, name):
    test = ff.backtest(replace(TRUTH, **change), **DATA, seed=1)
    assert test.verdict == "failed"
    assert not test[name, 1].passed
    assert "FAIL" in repr(test)


def test_a_short_sample_is_inconclusive():
    test = ff.backtest(TRUTH, **sample(60, 1), level=0.02, seed=1)
    assert (test.passed, test.verdict, test["prices", 10].data) == (True, "inconclusive", None)
    assert "over 10 years" in repr(test)
    test = ff.backtest(TRUTH, **sample(36, 1, 12), horizons=1, level=0.02, seed=1)
    assert test.verdict == "inconclusive"
    assert "Twice the model's risk could pass" in repr(test)
    assert ff.backtest(TRUTH, **DATA, horizons=50, seed=1).verdict == "inconclusive"


def test_every_kind_of_model_and_of_rates():
    plain = ff.backtest(TRUTH, **DATA, seed=1)
    matched = ff.match_curves(TRUTH, STATE, {1: 0.08, 30: 0.01})[0]
    assert ff.backtest(matched, **DATA, seed=1) == plain
    views = ff.Ensemble([(replace(TRUTH, sigma_s=s), STATE) for s in (0.05, 0.5)])
    mixed = ff.backtest(views, **DATA, seed=1)["real stocks", 1]
    assert mixed.low < 0.06 < 0.5 < mixed.high
    indices = {"stock": DATA["stock"], "cpi": DATA["cpi"], "seed": 1}
    for speed in (0, -0.01):
        test = ff.backtest(replace(TRUTH, beta=speed), **indices)
        assert test["prices", 10].median > 2 * plain["prices", 10].median
    assert {check.name for check in test.checks} == {"prices", "stocks", "real stocks"}
    assert ff.backtest(TRUTH, **indices, r=history(160, 1, 4)[1]["r"])["short rate", 1].passed
    test = ff.backtest(TRUTH, **indices, yields=DATA["yields"][[5]])
    assert test["stocks over the 5-year yield", 1].passed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": 0.1}, "whole quarters"),
        ({"horizons": []}, "whole quarters"),
        ({"horizons": -1}, "horizons"),
        ({"level": 5}, "level"),
        ({"histories": 50}, "histories=1020"),
        ({"yield_error": -0.01}, "yield_error"),
        ({"yields": 100 * DATA["yields"]}, "percent"),
        ({"model": STATE}, "a Model or an Ensemble"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ff.backtest(**{"model": TRUTH} | DATA | options)


def test_on_us_prices_fast_inflation_fails_and_slow_inflation_passes():
    data = ff.paper.us_history()
    del data["yields"]
    fast = ff.backtest(replace(TRUTH, beta=0.63, sigma_pi=0.028, sigma_i=0), **data, seed=1)
    slow = ff.backtest(replace(TRUTH, beta=0.136, sigma_pi=0.0128, sigma_i=0.0185), **data, seed=1)
    assert not fast["prices", 10].passed
    assert fast["prices", 10].median == pytest.approx(0.103, abs=0.004)
    assert slow["prices", 10].median == pytest.approx(0.143, abs=0.006)
    assert slow["prices", 10].share == pytest.approx(0.15, abs=0.03)


def test_a_fit_reviews_its_backtest_and_an_old_fit_does_without():
    hold = {name: v for name, v in PARAMETERS.items() if name != "bei_error"} | {"sigma_pi": 0.005}
    with pytest.warns(ff.PlausibilityWarning, match=r"own history \(prices over 1 year.*posterior"):
        fit = ff.calibrate(**DATA, hold=hold, starts=1)
    assert fit.review["p-value of the backtest"] == fit.backtest().p_value
    old = pickle.loads(pickle.dumps(fit))
    del vars(old)["_history"], vars(old)["_backtest"]
    assert "backtest" not in repr(old)
    with pytest.raises(ValueError, match="without its data"):
        old.backtest()


def test_the_plots_show_the_checks():
    from matplotlib.figure import Figure

    test = ff.backtest(replace(TRUTH, sigma_pi=0.005), **DATA, seed=1)
    passing, failing = ff.plots.backtest(test, ax=Figure().add_subplot()).lines
    assert max(abs(passing.get_xdata())) <= 1 < min(abs(failing.get_xdata()))
    median = ff.plots.backtest(test, "prices", ax=Figure().add_subplot()).lines[0]
    close(median.get_ydata(), [test["prices", h].median for h in (1, 5, 10)])


def test_the_longer_us_history_continues_the_default():
    short = ff.paper.us_history()
    long = ff.paper.us_history(end="2018-12")
    for name, values in short.items():
        assert long[name].loc[:"2003-01"].equals(values)
    assert long["yields"].index.equals(pd.period_range("1951-03", "2018-12", freq="M"))
    assert long["yields"].loc["2003":].diff().abs().max().max() < 0.015
    assert long["cpi"].pct_change().loc["2004-11":"2005-02"].abs().max() < 0.005
    # The unadjusted index was 190.3 in December 2004 and 251.233 in December 2018.
    growth = long["cpi"]["2018-12"] / long["cpi"]["2004-12"]
    assert growth == pytest.approx(251.233 / 190.3, rel=0.003)
    assert len(ff.paper.us_history("1960-01", "1960-12")["yields"]) == 12
    for window in ({"end": "2019-01"}, {"start": "1990"}, {"start": "2004-01"}):
        with pytest.raises(ValueError, match=next(iter(window))):
            ff.paper.us_history(**window)
