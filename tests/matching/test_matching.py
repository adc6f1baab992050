"""Curves, and the model that matches them."""

import inspect
import pickle
import warnings
from dataclasses import fields, replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

import fivefactor as ff
from tests.cases import BEI, GENERAL, MATCHED, MIX, MODEL, STATE, TODAY, YIELDS, close

TAUS = np.array(list(YIELDS))
LIQUID = {tau: rate for tau, rate in YIELDS.items() if tau <= 20}
CURVES = {
    "spline": ff.Curve(YIELDS),
    "negative": ff.Curve({0: -0.005, 2: -0.007, 10: -0.002, 30: 0.001}),
    "one quote": ff.Curve({10: 0.03}),
    "Smith-Wilson": ff.Curve.smith_wilson(LIQUID),
}


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_curve_passes_through_its_quotes_with_smooth_forwards(curve):
    close(curve.zero_yield(curve.maturities), curve.rates, 0, 1e-14)
    t = np.append(curve.maturities, [0.1, 7.3, 90]) + 1e-6
    for order in (0, 1):
        slope = (curve.integral(t + 1e-6, order) - curve.integral(t - 1e-6, order)) / 2e-6
        close(curve.integral(t, order + 1), slope, 0, 1e-7)
    knots = np.array(curve.maturities[1:])
    close(curve.forward_rate(knots + 1e-9), curve.forward_rate(knots - 1e-9), 0, 1e-9)
    close(curve.discount(7.3), np.exp(-quad(curve.forward_rate, 0, 7.3)[0]), 1e-8)
    assert pickle.loads(pickle.dumps(curve)) == curve


def test_beyond_its_quotes_a_spline_has_a_flat_forward_rate():
    close(CURVES["spline"].forward_rate([31, 500]), CURVES["spline"].forward_rate(30))


def test_smith_wilson_in_its_textbook_form_and_the_rule_for_alpha():
    curve, u, omega = CURVES["Smith-Wilson"], np.array(list(LIQUID)), np.log(1.033)

    def wilson(t):
        low, high = np.minimum.outer(t, u), np.maximum.outer(t, u)
        heart = curve.alpha * low - np.exp(-curve.alpha * high) * np.sinh(curve.alpha * low)
        return np.exp(-omega * np.add.outer(t, u)) * heart

    zeta = np.linalg.solve(wilson(u), np.exp(-u * list(LIQUID.values())) - np.exp(-omega * u))
    t = np.arange(1.0, 151)
    close(curve.discount(t), np.exp(-omega * t) + wilson(t) @ zeta, 1e-10)
    close(abs(curve.forward_rate(60) - omega), 1e-4, 1e-6)
    slower = ff.Curve.smith_wilson(LIQUID, alpha=0.99 * curve.alpha)
    assert abs(slower.forward_rate(60) - omega) > 1e-4
    assert ff.Curve.smith_wilson({10: omega}).alpha == 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.Curve({1: 2.0}), "give decimals"),
        (lambda: ff.Curve({1: np.nan}), "must be finite"),
        (lambda: ff.Curve({"10Y": 0.02}), "maturity in years"),
        (lambda: ff.Curve({}), "needs a quote"),
        (lambda: ff.Curve([0.02]), "a dict or Series"),
        (lambda: ff.Curve.smith_wilson(YIELDS, ufr=3.3), "3.3% as 0.033"),
        (lambda: ff.Curve.smith_wilson(YIELDS, convergence=20), "beyond the last quote"),
        (lambda: ff.Curve.smith_wilson({20: 0.3}, alpha=0.05), "negative discount factors"),
        (lambda: ff.match_curves(MODEL, STATE), "needs a curve"),
        (lambda: replace(MATCHED, h=0.0), "call ff.match_curves"),
        (lambda: replace(MATCHED, yields=CURVES["negative"]), "call ff.match_curves"),
        (lambda: ff.fit_curves(MATCHED, TODAY, YIELDS), "pass model.unmatched"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("change", [{}, {"a": 0, "k": 0}, {"a": 0.5, "b": 0, "sigma_r": 0.02}])
@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_quotes_are_repriced_also_after_replace(curve, change):
    model, state = ff.match_curves(GENERAL, STATE, curve, BEI)
    model, taus = replace(model, **change), [0, 1e-9, *TAUS, 100]
    close(ff.zero_yield(model, state.r, taus), curve.zero_yield(taus), 0, 1e-12)
    close(ff.forward_rate(model, state.r, taus), curve.forward_rate(taus), 0, 1e-12)
    close(ff.break_even(model, state.pi, list(BEI)), list(BEI.values()), 0, 1e-12)


def test_the_limiting_yield_is_the_curves():
    model, _ = ff.match_curves(MODEL, STATE, CURVES["Smith-Wilson"])
    for a in (0.03, 1e-12):
        close(ff.asymptotic_yield(replace(model, a=a)), np.log(1.033))


def test_a_plain_model_is_nineteen_numbers_and_a_second_match_keeps_the_first():
    assert len(vars(MODEL)) == len(fields(MODEL)) == 19
    assert MATCHED.unmatched == GENERAL != MATCHED
    assert ff.match_curves(*ff.match_curves(GENERAL, STATE, bei=BEI), YIELDS) == (MATCHED, TODAY)


def test_real_world_paths_do_not_change():
    plain, matched = (ff.simulate(m, TODAY, [1, 30], 50, seed=1) for m in (GENERAL, MATCHED))
    assert np.array_equal(plain.data, matched.data)


def test_future_curves_are_quantlibs_hull_white():
    today, days = ql.Settings.instance().evaluationDate, range(365 * 45)
    prices = MATCHED.yields.discount(np.array(days) / 365).tolist()
    curve = ql.DiscountCurve([today + n for n in days], prices, ql.Actual365Fixed())
    peer = ql.HullWhite(ql.YieldTermStructureHandle(curve), MATCHED.a, MATCHED.sigma_r)
    for days, tau, r in ((400, 1, 0.0), (2000, 10, 0.05), (5000, 30, -0.01)):
        t = (days + 0.5) / 365  # where the peer's stepped forward rate meets the smooth one
        close(ff.bond_price(MATCHED, r, tau, t), peer.discountBond(t, t + tau, r), 2e-7)


def test_under_q_the_quotes_are_martingales():
    s = ff.simulate(MATCHED, TODAY, TAUS, 2**14, 1, "Q", "sobol")
    nominal, bei = ff.Curve(YIELDS).discount(TAUS), ff.Curve(BEI).discount(TAUS)
    later = np.exp(-(30 - TAUS) * ff.zero_yield(MATCHED, s.r, 30 - TAUS, TAUS))
    for payoff, price in (
        (1, nominal),
        (s.cpi, nominal / bei),
        (later, nominal[-1]),
        (s.value(MIX), 1),
        (s.inflation_bond_index(), 1),
    ):
        close(s.estimate(payoff / s.cash).value, price, 2e-3)
    assert ff.validate(s).passed
    assert not ff.validate(replace(s, model=GENERAL)).passed


def test_bonds_rolled_daily_under_p_are_the_indices():
    times = ff.time_grid(8, 500)
    s, dt = ff.simulate(MATCHED, TODAY, times, 200, seed=1), times[1]
    for index, price in (
        (s.bond_index(10), lambda tau: ff.bond_price(MATCHED, s.r, tau, times)),
        (
            s.inflation_bond_index(10),
            lambda tau: ff.inflation_bond_price(MATCHED, s.r, s.pi, tau, s.cpi, times),
        ),
    ):
        rolled = np.prod(price(10 - dt)[:, 1:] / price(10)[:, :-1], axis=1)
        close(rolled, index[:, -1], 3e-4)
    assert (
        np.abs(replace(s, model=GENERAL).bond_index(10)[:, -1] / s.bond_index(10)[:, -1] - 1).min()
        > 0.01
    )


def test_prices_of_risk_are_the_gap_between_the_drifts():
    t, dt = 3.3, 1e-6
    start = np.array([TODAY.r, TODAY.x, TODAY.pi, 0, 0, 0, 0])
    p, q = (ff.exact_step(MATCHED, dt, measure, t) for measure in "PQ")
    gap = ((p.matrix - q.matrix) @ start + p.offset - q.offset) / dt
    prices = ff.market_prices_of_risk(MATCHED, TODAY, t)
    close([prices.rate * 0.01, prices.expected_inflation * 0.005], gap[[0, 2]], 1e-4)
    # The expected return over cash, summed along the mean path, is the growth of the log's mean.
    times = (np.arange(4000) + 0.5) / 200
    risk = ff.portfolio_volatility(MATCHED, MIX)
    premium = 20 * risk * ff.sharpe_ratio(MATCHED, TODAY, MIX, times).mean.mean()
    growth = ff.mean(MATCHED, TODAY, 20)[1] + premium - 10 * risk**2
    close(ff.log_value(MATCHED, TODAY, MIX, 20).mean, growth, 1e-6)


@pytest.mark.parametrize("measure", "PQ")
def test_wealth_agrees_with_the_paths_and_the_closed_forms(measure):
    times, once = np.arange(11.0), np.eye(11)[0]
    s = ff.simulate(MATCHED, TODAY, times, 50, 1, measure)

    def wealth(mix, **options):
        return ff.project(
            MATCHED, TODAY, times, once, mix, 50, 1, measure=measure, **options
        ).nominal

    close(wealth(MIX), s.value(MIX)[:, -1], 1e-11)
    close(wealth(lambda t, state, w: MIX), s.value(MIX)[:, -1], 1e-11)
    parts = [s.stock, s.bond_index(), s.inflation_bond_index()]
    held = sum(w * (a[:, 1:] / a[:, :-1]) for w, a in zip(MIX.weights, parts, strict=True))
    for mix in (MIX, lambda t, state, w: MIX):
        close(wealth(mix, rebalance="dates"), held.prod(axis=1), 1e-11)
    moments = ff.wealth_moments(MATCHED, TODAY, times, once, MIX, True, measure=measure)
    close(moments.mean, ff.log_value(MATCHED, TODAY, MIX, 10, True, measure=measure).exp_mean)


def test_the_state_from_before_the_match_is_warned_of():
    for call in (
        lambda: ff.simulate(MATCHED, STATE, [1], 2),
        lambda: ff.swaption(MATCHED, STATE, [1, 2], 0.03),
        lambda: ff.guarantee(MATCHED, STATE, MIX, 10),
    ):
        with pytest.warns(ff.PlausibilityWarning, match="use the state of match_curves"):
            call()


def test_a_review_flags_another_state_and_a_rough_curve():
    assert ff.review(MATCHED, TODAY).clean
    assert "use the state of match_curves" in ff.review(MATCHED, STATE).flags[0]
    typo = ff.match_curves(MODEL, STATE, {9: 0.03, 10: 0.035, 11: 0.03})
    assert "forward rates are rough" in "".join(ff.review(*typo).flags)


#: For each public function of a model: a call whose result a match must change, or None if what it
#: gives is about the real world, or about volatility, and so stays.
OWED = ff.CashFlows([20], 1)
SWAP = ff.swap_times(5, 10)
USES = {
    "asymptotic_yield": lambda f, m: f(m),
    "bond_price": lambda f, m: f(m, 0.02, 10, 5),
    "zero_yield": lambda f, m: f(m, 0.02, 10, 5),
    "forward_rate": lambda f, m: f(m, 0.02, 10, 5),
    "break_even": lambda f, m: f(m, 0.02, 10, 5),
    "real_yield": lambda f, m: f(m, 0.02, 0.02, 10, 5),
    "inflation_bond_price": lambda f, m: f(m, 0.02, 0.02, 10, t=5),
    "exact_step": lambda f, m: f(m, 1, "Q", 5).offset,
    "log_stock": lambda f, m: f(m, TODAY, 10, measure="Q").mean,
    "log_cpi": lambda f, m: f(m, TODAY, 10, measure="Q").mean,
    "log_value": lambda f, m: f(m, TODAY, MIX, 10).mean,
    "market_prices_of_risk": lambda f, m: f(m, TODAY, 5),
    "excess_return": lambda f, m: f(m, TODAY, MIX, 5),
    "sharpe_ratio": lambda f, m: f(m, TODAY, MIX, 5).mean,
    "review": lambda f, m: f(m, TODAY)["30-year yield"],
    "simulate": lambda f, m: f(m, TODAY, [5], 2, 1, "Q").r,
    "simulate_batches": lambda f, m: next(f(m, TODAY, [5], 2, 1)).real_yield(10),
    "project": lambda f, m: f(m, TODAY, [0, 5], 1, MIX, 2, 1).nominal,
    "compare": lambda f, m: f(m, TODAY, [0, 5], 1, {"a": MIX}, 2, 1)["a"].nominal,
    "project_annuity": lambda f, m: f(
        m, TODAY, [0], 1, MIX, ff.VariableAnnuity([1] * 5, 0.02), 2, 1
    ).history(),
    "wealth_moments": lambda f, m: f(m, TODAY, [0, 5], 1, MIX).mean,
    "wealth_distribution": lambda f, m: f(m, TODAY, [0, 5], 1, MIX, seed=1).quantile(0.05).value,
    "present_value": lambda f, m: f(m, TODAY, ff.CashFlows([20], 1), 5),
    "outlook": lambda f, m: f(m, TODAY, 5)["bonds, 5y", "median"],
    "set_views": lambda f, m: f(m, TODAY, future_yield=(5, 10, 0.03))[0].r_bar,
    "sensitivities": lambda f, m: f(m, TODAY, OWED).value,
    "stress_fund": lambda f, m: f(m, TODAY, OWED, 1, MIX)["surplus"],
    "project_fund": lambda f, m: f(m, TODAY, OWED, 1, MIX, [0, 5], 2, 1).surplus,
    "compare_fund": lambda f, m: f(m, TODAY, OWED, 1, {"a": MIX}, [0, 5], 2, 1)["a"].surplus,
    "project_members": lambda f, m: f(
        m, TODAY, {"age": [60], "balance": 1, "deposit": 1}, MIX, seed=1
    ),
    "optimal_strategy": lambda f, m: f(m, 5, 3).certainty_equivalent(TODAY),
    "optimal_glide_path": lambda f, m: f(m, TODAY, [0, 5], 1, 3, seed=1).certainty_equivalent.value,
    "bond_option": lambda f, m: f(m, TODAY, 5, 15, 0.7),
    "cap": lambda f, m: f(m, TODAY, SWAP, 0.03),
    "swaption": lambda f, m: f(m, TODAY, SWAP, 0.03),
    "swap_rate": lambda f, m: f(m, TODAY, SWAP),
    "stock_option": lambda f, m: f(m, TODAY, 10, 1),
    "inflation_option": lambda f, m: f(m, TODAY, 10, 0.01),
    "guarantee": lambda f, m: f(m, TODAY, MIX, 10),
    "fit_swaptions": lambda f, m: f(m, TODAY, {(5, 10): 0.008}, hold={"a": 0.03}).model.sigma_r,
    "match_curves": lambda f, m: ff.break_even(f(m, TODAY, YIELDS)[0], 0.02, 10),
    "write_model": lambda f, m: (
        f(m, TODAY, "m.toml", overwrite=True) or ff.read_model("m.toml")[0].matched
    ),
    **dict.fromkeys(["mean", "covariance", "covariance_factor", "cholesky_factor"]),
    **dict.fromkeys(["volatility", "short_volatility", "asymptotic_volatility"]),
    **dict.fromkeys(["portfolio_volatility", "factor_portfolio"]),
    "backtest": None,  # a match is to today's curves, not to history's
    "fit_curves": None,  # it refuses; see test_refusals
}


def test_no_public_function_ignores_the_match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = {name: f for name in ff.__all__ if inspect.isfunction(f := getattr(ff, name))}
    assert {n for n, f in public.items() if "model" in inspect.signature(f).parameters} == {*USES}
    for name, use in USES.items():
        with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
            results = [use(public[name], model) for model in (GENERAL, MATCHED) if use]
        assert not use or not np.allclose(*results, rtol=1e-4, atol=0), name
