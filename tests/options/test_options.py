"""Closed-form options against QuantLib, quadrature, simulation and parity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from scipy.stats import norm

import fivefactor as ff
from tests.cases import CALM, GENERAL, MATCHED, MIX, MODEL, STATE, TODAY, close
from tests.hull_white import DAYS, NOW, dates, hull_white, yearly_index

BOTH = pytest.mark.parametrize(
    ("model", "state"), [(GENERAL, STATE), (MATCHED, TODAY)], ids=["plain", "matched"]
)


@BOTH
def test_bond_options_and_caps_are_quantlibs(model, state):
    handle, peer = hull_white(model, state)
    for kind, sign in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        for strike in (0.5, 0.8, 1.1):
            expected = peer.discountBondOption(sign, strike, 5, 15)
            close(ff.bond_option(model, state, 5, 15, strike, kind), expected, 0, 1e-12)
    schedule, index = dates(times := range(1, 21)), yearly_index(handle)
    for kind, product in (("cap", ql.Cap), ("floor", ql.Floor)):
        for strike in (-0.005, 0.03):
            option = product(ql.IborLeg([1.0], schedule, index), [strike])
            option.setPricingEngine(ql.AnalyticCapFloorEngine(peer))
            close(ff.cap(model, state, times, strike, kind), option.NPV(), 0, 1e-12)
            quoted = ff.cap(model, state, times, strike, kind, quote="normal")
            option.setPricingEngine(ql.BachelierCapFloorEngine(handle, ql.makeQuoteHandle(quoted)))
            close(ff.cap(model, state, times, strike, kind), option.NPV(), 0, 1e-12)


@BOTH
@pytest.mark.parametrize(("expiry", "tenor"), [(1, 1), (5, 10), (20, 30)])
@pytest.mark.parametrize("strike", [-0.005, 0.02, 0.05])
def test_swaptions_are_quantlibs(model, state, expiry, tenor, strike):
    handle, peer = hull_white(model, state)
    schedule, index = dates(times := ff.swap_times(expiry, tenor)), yearly_index(handle)
    ours, theirs = [], []
    for kind, side in (("payer", ql.Swap.Payer), ("receiver", ql.Swap.Receiver)):
        swap = ql.VanillaSwap(side, 1.0, schedule, strike, DAYS, schedule, index, 0.0, DAYS)
        option = ql.Swaption(swap, ql.EuropeanExercise(NOW + 365 * expiry))
        option.setPricingEngine(ql.JamshidianSwaptionEngine(peer))
        ours.append(ff.swaption(model, state, times, strike, kind))
        theirs.append(option.NPV())
        quoted = ff.swaption(model, state, times, strike, kind, quote="normal")
        option.setPricingEngine(ql.BachelierSwaptionEngine(handle, ql.makeQuoteHandle(quoted)))
        close(ours[-1], option.NPV(), 0, 1e-12)

    # The engine finds its critical rate only to 1e-8. What that costs shows in its own parity.
    swap.setPricingEngine(ql.DiscountingSwapEngine(handle))
    close(ours, theirs, 0, 1e-12 + abs(theirs[1] - theirs[0] - swap.NPV()))

    # With that rate found exactly, the peer's bond options give our price.
    coupons = strike + np.eye(tenor)[-1]

    def bonds(r):
        return [peer.discountBond(expiry, t, r) for t in times[1:]]

    strikes = bonds(brentq(lambda r: coupons @ bonds(r) - 1, -1, 1, xtol=1e-15))
    pairs = zip(strikes, times[1:], strict=True)
    puts = [peer.discountBondOption(ql.Option.Put, k, expiry, t) for k, t in pairs]
    close(ours[0], coupons @ puts, 0, 1e-12)


@pytest.mark.parametrize("a", [-0.02, 0, 0.03, 3])
@pytest.mark.parametrize("strike", [-0.2, -0.01, 0, 0.028, 0.25])
def test_a_swaption_is_the_integral_of_its_payoff(a, strike):
    model, times = replace(MATCHED, a=a), np.array([7, 7.5, 9, 12, 27])
    spread = model.sigma_r * np.sqrt(ff.psi(2 * a, 7))
    centre = ff.forward_rate(model, TODAY.r, 7)  # the short rate's mean under the forward measure
    coupons = strike * np.diff(times) + [0, 0, 0, 1]
    z = np.linspace(-12, 12, 400_001)
    bonds = ff.bond_price(model, centre + spread * z[:, None], times[1:] - 7, 7)
    mean = trapezoid(np.maximum(1 - bonds @ coupons, 0) * norm.pdf(z), z)
    close(
        ff.swaption(model, TODAY, times, strike),
        mean * ff.bond_price(model, TODAY.r, 7),
        1e-9,
        1e-10,
    )


@pytest.mark.parametrize(
    ("rho", "expected"), [(-0.75, 0.217064577), (0, 0.256402830), (0.75, 0.290461343)]
)
def test_stock_options_under_random_rates_are_quantlibs(rho, expected):
    model = replace(MODEL, a=0.00883, sigma_r=0.00526, sigma_s=0.25, rho_rs=rho, rho_rpi=0)
    t = 7305 / 365
    strike = 1 / ff.bond_price(model, STATE.r, t)
    close(ff.stock_option(model, STATE, t, strike, quote="black"), expected, 0, 1e-8)

    handle, peer = hull_white(model, STATE)
    process = ql.BlackScholesProcess(
        ql.makeQuoteHandle(1.0),
        handle,
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(NOW, ql.NullCalendar(), 0.25, DAYS)),
    )
    option = ql.EuropeanOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 1.2), ql.EuropeanExercise(NOW + 7300)
    )
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(rho, process, peer))
    close(ff.stock_option(model, STATE, 20, 1.2, "put"), option.NPV(), 0, 1e-9)


@BOTH
def test_simulation_gives_the_same_prices(model, state):
    state = replace(state, stock=250, cpi=120)
    s = ff.simulate(model, state, [10], 2**15, 1, "Q", "sobol")
    prices, bonds = s.cpi / 120, ff.bond_price(model, s.r, np.arange(1, 6), 10)
    fund = s.value(MIX) * np.exp(-0.05)
    for price, payoff in (
        (ff.stock_option(model, state, 10, 300), s.stock - 300),
        (ff.inflation_option(model, state, 10, 0.02), 1.02**10 - prices),
        (ff.inflation_option(model, state, 10, -0.01, "cap"), prices - 0.99**10),
        (ff.guarantee(model, state, MIX, 10, 1.2, fee=0.005), 1.2 - fund),
        (ff.guarantee(model, state, MIX, 10, real=True), prices - s.value(MIX)),
        (ff.bond_option(model, state, 10, 15, 0.9), bonds[:, 4:] - 0.9),
        (ff.cap(model, state, [10, 11], 0.03, "floor"), 1.03 * bonds[:, :1] - 1),
        (ff.swaption(model, state, range(10, 16), 0.02), 1 - bonds @ np.c_[[0.02] * 4 + [1.02]]),
    ):
        estimate = s.estimate((np.maximum(payoff, 0) / s.cash)[:, 0])
        assert abs(estimate.value - price) < 4 * estimate.standard_error < 0.01 * price


@pytest.mark.parametrize(
    "model", [MATCHED, replace(MATCHED, a=0, k=0), CALM, replace(MODEL, sigma_s=0)]
)
@pytest.mark.parametrize("t", [0, 1e-12, 8])
def test_parity_holds_at_every_edge(model, t):
    state, rates, strikes = TODAY, np.array([-0.25, -0.01, 0, 0.03]), np.array([-1, 0, 0.8, 2])
    p = ff.bond_price(model, state.r, times := t + np.arange(4.0))
    linker, swap = (
        ff.inflation_bond_price(model, state.r, state.pi, t),
        p[0] - p[-1] - rates * p[1:].sum(),
    )
    for option, kinds, terms, forward in (
        (ff.bond_option, ("call", "put"), (t, t + 3, strikes), p[-1] - strikes * p[0]),
        (ff.stock_option, ("call", "put"), (t, strikes), 1 - strikes * p[0]),
        (ff.inflation_option, ("cap", "floor"), (t, rates), linker - (1 + rates) ** t * p[0]),
        (ff.cap, ("cap", "floor"), (times, rates), swap),
        (ff.swaption, ("payer", "receiver"), (times, rates), swap),
    ):
        call, put = (option(model, state, *terms, kind) for kind in kinds)
        close(call - put, forward, 0, 1e-13)
        assert (np.minimum(call, put) >= 0).all()
        if model is CALM or (t == 0 and option is not ff.cap):
            assert option is ff.cap or not np.minimum(call, put).any()
    close(
        ff.guarantee(model, state, ff.Portfolio(stock=1), t, strikes),
        ff.stock_option(model, state, t, strikes, "put"),
    )


@pytest.mark.filterwarnings("ignore:The curves are repriced at")
def test_arguments_broadcast():
    states = replace(TODAY, r=np.array([0.01, 0.04])[:, None, None, None])
    times, strikes = ff.swap_times([[1], [5]], [2, 3, 10]), np.array([0.02, 0.03])[:, None, None]
    for option in (ff.swaption, ff.cap):
        for quote in ("price", "normal"):
            grid = option(MATCHED, states, times, strikes, quote=quote)
            assert grid.shape == (2, 2, 2, 3)
            one = option(MATCHED, replace(TODAY, r=0.04), [5, 6, 7, 8], 0.02, quote=quote)
            assert type(one) is float
            close(grid[1, 0, 1, 1], one, 1e-11)
    mixes = ff.Portfolio(stock=np.array([0.2, 0.6]))
    close(
        ff.guarantee(MODEL, STATE, mixes, [[5], [9]])[1, 0],
        ff.guarantee(MODEL, STATE, ff.Portfolio(stock=0.2), 9),
    )


def test_implied_volatilities_invert_quantlibs_formulas():
    for quote, formula, volatility in (
        ("black", ql.blackFormula, 0.3),
        ("normal", ql.bachelierBlackFormula, 0.007),
    ):
        for kind, sign in (("call", ql.Option.Call), ("put", ql.Option.Put)):
            prices = [formula(sign, k, 0.03, 2 * volatility, 0.9) for k in (0.01, 0.03, 0.08)]
            found = ff.implied_volatility(prices, 0.03, [0.01, 0.03, 0.08], 4, 0.9, kind, quote)
            close(found, volatility, 1e-10)
    assert ff.stock_option(CALM, STATE, 5, 1, quote="black") == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.bond_option(MODEL, STATE, 10, 5, 0.9), "count maturity from today"),
        (lambda: ff.cap(MODEL, STATE, [5], 0.02), "at least one payment"),
        (lambda: ff.swaption(MODEL, STATE, [5, 7, 6], 0.02), "must rise"),
        (lambda: ff.swaption(MODEL, STATE, [5, 6], 0.02, "call"), "'payer', 'receiver'"),
        (lambda: ff.swaption(MODEL, STATE, [5, 6], -0.01, quote="black"), "quote='normal'"),
        (lambda: ff.stock_option(MODEL, STATE, 0, 1, quote="black"), "expires at once"),
        (lambda: ff.stock_option(MODEL, STATE, [1, 2], [1, 2, 3]), "must broadcast"),
        (lambda: ff.implied_volatility(0.1, 1.5, 1, 1), "below the value of exercising"),
        (lambda: ff.implied_volatility(2, 1.5, 1, 1), "no Black volatility"),
        (lambda: ff.fit_swaptions(MODEL, STATE, {(5, 5): 0.008}), "give more, or hold a"),
        *(
            (lambda v=v: ff.fit_swaptions(MODEL, STATE, {(5, 5): v}), "70 bp as 0.007")
            for v in (70, 0.7, 0.25, 0.00007)
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_likely_mistakes_are_warned_of():
    with pytest.warns(ff.PlausibilityWarning, match="one period of 5 years"):
        ff.swaption(MODEL, STATE, (5, 10), 0.03)
    with pytest.warns(ff.PlausibilityWarning, match="floor = 0.02 looks like a rate"):
        ff.guarantee(MODEL, STATE, MIX, 10, 0.02)
    with pytest.warns(ff.PlausibilityWarning, match="The fit is poor, and misses 5 years into 5"):
        ff.fit_swaptions(
            MATCHED, TODAY, {(1, 10): 0.008, (5, 5): 0.016, (10, 10): 0.007}, hold={"a": 0.03}
        )
    with pytest.warns(ff.PlausibilityWarning, match="a strike of 3 looks like percent"):
        ff.cap(MODEL, STATE, [1, 2], 3)
    with pytest.warns(ff.PlausibilityWarning, match="floor = 100 looks like percent"):
        ff.guarantee(MODEL, STATE, MIX, 10, 100)


@pytest.mark.filterwarnings("ignore::fivefactor.PlausibilityWarning")
@pytest.mark.parametrize(("a", "sigma_r"), [(0.005, 0.006), (0.08, 0.012), (0.6, 0.03)])
def test_a_fit_recovers_known_parameters_and_stays_matched(a, sigma_r):
    truth, years = replace(MATCHED, a=a, sigma_r=sigma_r), np.array([1, 5, 10, 20])
    times = ff.swap_times(years[:, None], years, 2)
    quotes = ff.swaption(truth, TODAY, times, ff.swap_rate(truth, TODAY, times), quote="normal")
    table = pd.DataFrame(quotes, years, years).mask(np.eye(4, k=3) > 0)
    fit = ff.fit_swaptions(MATCHED, TODAY, table, per_year=2)
    close([fit.model.a, fit.model.sigma_r], [a, sigma_r], 1e-7)
    assert (len(fit.quotes), fit.notes[-2]) == (15, "1 empty cells were left out.")
    close(ff.zero_yield(fit.model, TODAY.r, 10), 0.028)


def test_volatilities_that_rise_with_expiry_cannot_be_fitted():
    with pytest.warns(ff.PlausibilityWarning, match="a = 0.00 is on the boundary|fit is poor"):
        fit = ff.fit_swaptions(MATCHED, TODAY, {(1, 1): 0.003, (10, 10): 0.006})
    assert fit.model.a == 0
    assert fit.quotes[0][-1] > 10


def test_validation_reprices_options_with_their_true_variance():
    from fivefactor.validation.options import repriced_options

    s = ff.simulate(MATCHED, TODAY, [10], 2**15, 1, "Q", "sobol")
    *exact, bounded = repriced_options(s, 0)
    close([q.values.var() for q in exact], [q.variance for q in exact], 0.02)
    assert 0.5 * bounded.variance < bounded.values.var() < bounded.variance
    wrong = ff.validate(replace(s, model=replace(MATCHED, sigma_r=0.011)))
    assert "option: payer swaption" in [c.name for c in wrong.checks if not c.passed]


def test_a_volatility_far_out_of_the_money_is_right_or_refused():
    model, state = ff.paper.MODEL, ff.paper.STATE
    near, far = ff.stock_option(model, state, 0.01, [1, 50], quote="black")
    assert far == near == pytest.approx(0.15, rel=0.01)
    for lost in (
        lambda: ff.stock_option(model, state, 0.01, [1, 50], quote="normal"),
        lambda: ff.swaption(model, state, ff.swap_times(0.01, 5), 0.2, quote="normal"),
        lambda: ff.cap(model, state, [0.01, 0.5], 0.2, quote="black"),
    ):
        with pytest.raises(ValueError, match=r"the strike (50|0.2) is so far from the forward"):
            lost()
    for kind in ("call", "put"):
        with pytest.raises(ValueError, match="no Black volatility reaches"):
            ff.implied_volatility(100, 100, 100, 1, kind=kind)
