"""Calls that are legal, and whose answers would mislead without a word of warning."""

import inspect
import warnings
from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.beliefs.opportunities import uncorrelated_sharpe_ratios
from fivefactor.paper import MODEL, STATE

QUOTES = {n: 0.03 - 0.005 * np.exp(-n / 8) for n in range(1, 31)}
ROUGH = {n: y + 0.0001 * (-1) ** n for n, y in QUOTES.items()}
MATCHED, TODAY = ff.match_curves(MODEL, STATE, QUOTES, {10: 0.015})
MIX = ff.Portfolio(stock=0.5, bond=0.5)


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return [str(warning.message) for warning in caught]


def svensson(t, b0, b1, b2, b3, first, second):
    one, two = ((1 - np.exp(-t / tau)) * tau / t for tau in (first, second))
    return b0 + b1 * one + b2 * (one - np.exp(-t / first)) + b3 * (two - np.exp(-t / second))


@pytest.mark.parametrize("decays", [(2.5, 12), (10, 3), (5, 5), (4, 4.1)])
def test_svensson_finds_a_curve_of_its_own_family(decays):
    years, between = np.arange(1.0, 31), np.linspace(1, 30, 200)
    truth = (0.035, -0.015, -0.01, 0.02, *decays)
    curve = ff.Curve.svensson(dict(zip(years, svensson(years, *truth), strict=True)))
    assert curve.zero_yield(between) == pytest.approx(svensson(between, *truth), abs=1e-5)


@pytest.mark.parametrize("quotes", [{10: 0.03}, {0: 0.03, 0.25: 0.03}, {1: 0.03, 200: 0.03}])
def test_svensson_keeps_a_flat_curve_flat(quotes):
    assert ff.Curve.svensson(quotes).forward_rate([0, 3, 300]) == pytest.approx(0.03, abs=1e-12)


@pytest.mark.parametrize("quotes", [ROUGH, {1: 0.02, 10: 0.03}, {5: 0.025, 7: 0.026, 10: 0.0268}])
def test_svensson_ignores_rounding_and_reports_its_gap(quotes):
    curve = ff.Curve.svensson(quotes)
    nudged = ff.Curve.svensson({n: y + 1e-17 * n for n, y in quotes.items()})
    assert nudged.rates == pytest.approx(curve.rates, abs=1e-12)
    gaps = curve.zero_yield(list(quotes)) - list(quotes.values())
    assert curve.attrs["largest_gap"] == pytest.approx(abs(gaps).max())
    assert abs(gaps).max() < 2e-4
    assert "bp from the quotes" in repr(curve)


def test_svensson_follows_a_ufr_and_warns_of_a_stray_quote():
    given = ff.Curve.smith_wilson({1: 0.02, 10: 0.022, 20: 0.023}, ufr=0.04)
    assert ff.Curve.svensson(given).zero_yield(100) == pytest.approx(
        given.zero_yield(100), abs=5e-4
    )
    assert "at 12 years" in said(ff.Curve.svensson, QUOTES | {12: 0.04})[0]


def test_a_rough_curve_is_warned_of_and_the_remedy_delivers(tmp_path):
    rough, _ = ff.match_curves(MODEL, STATE, ROUGH)
    assert "Curve.svensson" in said(ff.optimal_strategy, rough, 8, 5)[0]
    assert said(ff.optimal_strategy, rough, 8, 5, assets=["stock"]) == []
    ff.write_model(*ff.match_curves(MODEL, STATE, ff.Curve.svensson(ROUGH)), tmp_path / "m.toml")
    smooth, today = ff.read_model(tmp_path / "m.toml")
    assert smooth.yields == ff.Curve.svensson(ROUGH)
    with warnings.catch_warnings(action="error"):
        best = ff.optimal_strategy(smooth, 10, 5)
        w = ff.project(smooth, today, range(11), 0, best, 4000, 1, initial=1)
    delivered = w.certainty_equivalent(5, real=True).value
    assert delivered == pytest.approx(best.certainty_equivalent(today), rel=0.04)


@pytest.mark.parametrize("quotes", [QUOTES, {1: 0.02, 10: 0.03}])
def test_a_curve_through_smooth_quotes_is_not_called_rough(quotes):
    assert said(ff.optimal_strategy, ff.match_curves(MODEL, STATE, quotes)[0], 3, 5) == []


def test_the_best_sharpe_ratio_is_that_of_the_log_investors_mix():
    r, _, x, _, pi, *_ = ff.mean(MATCHED, TODAY, 7)
    then = ff.State(r=r, x=x, pi=pi)
    mix = ff.optimal_strategy(MATCHED, 8, 1).portfolio(7, then)
    sharpe = ff.excess_return(MATCHED, then, mix, 7) / ff.portfolio_volatility(MATCHED, mix)
    assert np.linalg.norm(
        uncorrelated_sharpe_ratios(MATCHED, TODAY, np.array([7.0]), mix)
    ) == pytest.approx(sharpe)


def test_a_brief_near_arbitrage_is_not_averaged_away():
    curve = ff.Curve.svensson({n: 0.03 + 0.012 * np.exp(-n / 2) for n in range(1, 31)})
    tied, today = ff.match_curves(replace(MODEL, rho_rpi=0.94, rho_spi=0), STATE, curve)
    assert "from year 0, which is close to an arb" in said(ff.optimal_strategy, tied, 3, 5)[0]
    flags = " ".join(ff.review(tied, today).flags)
    assert "best Sharpe ratio over one year" in flags and "over ten years" not in flags


def test_a_swaption_fit_says_how_it_moves_the_forecast():
    before = replace(MATCHED, a=0.06)
    terms = [(1, 10), (10, 10), (20, 20)]

    def quotes(model):
        swaps = {term: ff.swap_times(*term) for term in terms}
        return {
            term: ff.swaption(model, TODAY, s, ff.swap_rate(model, TODAY, s), quote="normal")
            for term, s in swaps.items()
        }

    after = replace(before, a=0.01)
    old, new = (
        ff.project(m, TODAY, [0, 40], 1, MIX, 4096, 1, "sobol").zero_yield(30).mean()
        for m in (before, after)
    )
    text = " ".join(said(ff.fit_swaptions, before, TODAY, quotes(after)))
    assert f"30-year yield in year 40 from {old:.1%} to {new:.1%}" in text
    assert "drift of the 30-year yield" in text
    assert "yield" not in " ".join(said(ff.fit_swaptions, before, TODAY, quotes(before)))


def test_a_plan_shows_derived_weights_and_warns_of_leverage(tmp_path):
    _, path = ff.write_examples(tmp_path)
    assert said(ff.read_plan, path) == []
    mix = ff.factor_portfolio(MODEL, 40, 40, 20, volatility=0.1)
    assert [*ff.read_plan(path).derived_weights().rows[0]] == [
        "factor risks",
        *mix.weights,
        mix.cash,
    ]
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace("volatility = 0.10", "volatility = 0.30"), encoding="utf-8")
    (warning,) = said(ff.read_plan, path)
    assert f"'factor risks' holds {3 * mix.stock:.0%} stocks" in warning


# A value for every argument that a function of a model and a state requires.
ARGUMENTS = {
    "model": MATCHED,
    "mix": MIX,
    "strategies": {"a": MIX},
    "flows": ff.CashFlows([5], 1, 1),
    "times": [1, 2, 3],
    "deposits": 1,
    "paths": 64,
    "liability": ff.CashFlows([5], 1, 1),
    "assets": 2,
    "annuity": ff.VariableAnnuity([1, 1], 0.02),
    "members": {"age": [65], "balance": [1], "deposit": [1]},
    "policies": {"a": ff.Policy(MIX)},
    "risk_aversion": 3,
    "t": 0,
    "expiry": 1,
    "maturity": 5,
    "strike": 0.03,
    "volatilities": {(1, 5): 0.009, (5, 5): 0.008},
}
# These make the state, refuse a matched model, read history, or report the fault in their result.
EXEMPT = {"match_curves", "fit_curves", "backtest", "review"}


def takers():
    best = ff.optimal_strategy(MATCHED, 1, 3)
    found = {name: getattr(ff, name) for name in ff.__all__ if name not in EXEMPT}
    for name, f in found.items():
        names = set(inspect.signature(f).parameters) if inspect.isfunction(f) else set()
        if "model" in names and names & {"state", "r", "pi"}:
            yield pytest.param(f, id=name)
    for name, method in inspect.getmembers(best, inspect.ismethod):
        if name[0] != "_" and "state" in inspect.signature(method).parameters:
            yield pytest.param(method, id=f"OptimalStrategy.{name}")


@pytest.mark.parametrize("function", list(takers()))
def test_a_state_from_before_the_match_is_warned_of_once(function, tmp_path):
    parameters = inspect.signature(function).parameters
    for state, count in ((STATE, 1), (TODAY, 0)):
        values = ARGUMENTS | {"state": state, "r": state.r, "pi": state.pi}
        values["path"] = tmp_path / f"{count}.toml"
        if ("times" in parameters and "deposits" in parameters) or "paths" in parameters:
            values["times"] = [0, 1, 2]
        given = {
            n: values[n] for n, p in parameters.items() if p.default is p.empty and n in values
        }
        assert sum("are repriced" in text for text in said(function, **given)) == count


def test_deliberate_queries_and_later_dates_are_silent():
    with warnings.catch_warnings(action="error"):
        ff.zero_yield(MATCHED, 0.05, 10)
        ff.zero_yield(MATCHED, [STATE.r, 0.05], 10)
        ff.zero_yield(MATCHED, STATE.r, 10, t=5)
        ff.present_value(MATCHED, STATE, ff.CashFlows([10], 1), t=5)


def test_a_result_gives_its_final_curves_by_each_paths_own_model():
    members = [(MATCHED, TODAY), (replace(MATCHED, a=0.1, k=0.2), TODAY)]
    w = ff.Ensemble(members).project([0, 40], 1, MIX, 8, seed=1)
    final = w.final_state
    assert w.zero_yield([10, 30]).shape == (8, 2) and set(w.member) == {0, 1}
    for i, member in enumerate(w.member):
        m = members[member][0]
        assert w.zero_yield([10, 30])[i] == pytest.approx(
            ff.zero_yield(m, final.r[i], [10, 30], 40)
        )
        assert w.real_yield(5)[i] == pytest.approx(ff.real_yield(m, final.r[i], final.pi[i], 5, 40))
    one = ff.project(MATCHED, TODAY, [0, 40], 1, MIX, 8, seed=1)
    paths = ff.simulate(MATCHED, TODAY, [0, 40], 8, seed=1)
    assert one.break_even(30) == pytest.approx(paths.break_even(30)[:, -1])
