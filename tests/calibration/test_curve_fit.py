"""Fits to one day's quotes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.optimize import least_squares

import fivefactor as ff
from fivefactor.calibration.swaption_fit import HOLD_A
from fivefactor.support.notes import collected_doubts
from tests.cases import MODEL, STATE, close

TAUS = np.array([0.25, 1, 2, 5, 10, 20, 30])


def quotes(rates):
    return dict(zip(TAUS, rates, strict=True))


@pytest.mark.parametrize(
    ("r", "a", "b"), [(-0.007, 0.1, 0.015), (0.055, 0.8, 0.03), (0.01, 0.01, 0.2)]
)
def test_a_models_own_curves_give_it_back(r, a, b):
    truth = replace(MODEL, a=a, b=b, k=0.3, l=0.025)
    yields = ff.zero_yield(truth, r, TAUS)
    bei = ff.break_even(truth, -0.002, TAUS)
    fit = ff.fit_curves(MODEL, STATE, pd.Series(quotes(yields)), quotes(bei))
    close(list(vars(fit.model).values()), list(vars(truth).values()), rtol=1e-5)
    close([fit.state.r, fit.state.pi, fit.state.x], [r, -0.002, STATE.x], rtol=1e-5)


def test_the_fit_is_the_least_squares_one_and_reports_basis_points():
    rates = np.array([-0.6, -0.65, -0.7, -0.5, -0.2, 0.1, 0.15]) / 100
    peer = least_squares(
        lambda p: 1e4 * (ff.zero_yield(replace(MODEL, a=p[1], b=p[2]), p[0], TAUS) - rates),
        [0, 0.1, 0.02],
        xtol=1e-14,
        ftol=1e-14,
    )
    close(ff.fit_curves(MODEL, STATE, quotes(rates)).summary()["error (bp)"], peer.fun, atol=1e-3)
    held = ff.fit_curves(MODEL, STATE, quotes(rates), hold={"r": -0.005, "a": 0.2})
    assert (held.state.r, held.model.a) == (-0.005, 0.2)


def test_one_curve_cannot_separate_h_from_pi_and_l():
    yields = quotes(ff.zero_yield(MODEL, 0.01, TAUS))
    bei = quotes(0.02 + TAUS**0.5 / 1e3)
    first = ff.fit_curves(replace(MODEL, h=0), STATE, yields, bei, hold={"k": 0.2})
    second = ff.fit_curves(replace(MODEL, h=0.01), STATE, yields, bei, hold={"k": 0.2})
    close(first.rms_error, second.rms_error, rtol=1e-9)
    close([second.state.pi - first.state.pi, second.model.l - first.model.l], 0.01)
    assert "only pi - h and l - h" in repr(first)


def test_a_speed_on_the_boundary_is_noted():
    convex = quotes(ff.zero_yield(replace(MODEL, a=-0.05, b=0, sigma_r=0), 0.01, TAUS))
    assert "a = 0.001 is on the boundary" in repr(
        ff.fit_curves(replace(MODEL, sigma_r=0), STATE, convex)
    )


@pytest.mark.parametrize(
    ("yields", "message"),
    [
        ({1: 4.0, 5: 4.2, 10: 4.4}, "yields at 1 years is 4: give decimals"),
        ({1: 0.04, 5: np.nan, 10: 0.04}, "yields at 5 years must be finite"),
        ({1: 0.04, 5: 0.04}, "2 quotes for 3 unknowns"),
        ([0.04, 0.04, 0.04], "one curve"),
    ],
)
def test_bad_quotes_are_named(yields, message):
    with pytest.raises(ValueError, match=message):
        ff.fit_curves(MODEL, STATE, yields)


def test_par_to_zero_against_quantlibs_bootstrap():
    taus = np.arange(1, 21) / 2
    par = pd.Series(-0.005 + 0.04 * (1 - np.exp(-taus / 4)), taus)
    today = ql.Date(15, 1, 2020)
    days = ql.SimpleDayCounter()
    ql.Settings.instance().evaluationDate = today
    helpers = []
    for tau, coupon in par.items():
        dates = ql.MakeSchedule(today, today + ql.Period(int(12 * tau), ql.Months), ql.Period("6M"))
        price = ql.QuoteHandle(ql.SimpleQuote(100))
        helpers.append(ql.FixedRateBondHelper(price, 0, 100, dates, [coupon], days, ql.Unadjusted))
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, days)
    close(ff.par_to_zero(par), [-np.log(curve.discount(tau)) / tau for tau in taus], atol=1e-10)


def test_par_to_zero_keeps_gaps_and_column_order():
    par = pd.DataFrame([[0.04] * 3, [0.04, np.nan, 0.04], [np.nan] * 3], columns=[30, 0.25, 2])
    zero = ff.par_to_zero(par)
    flat = 2 * np.log(1.02)
    assert zero.isna().equals(par.isna())
    close([*zero.iloc[0], zero.iloc[1, 0]], [flat, 4 * np.log(1.01), flat, flat])
    with pytest.raises(ValueError, match="30y is 4 on 0, which looks like percent"):
        ff.par_to_zero(100 * par)


def test_a_summary_alone_says_that_the_review_flags_the_fit():
    low = {1: -0.006, 2: -0.0058, 5: -0.004, 10: -0.0005, 20: 0.0035, 30: 0.004}
    wild = {(1, 5): 0.039, (10, 10): 0.039}
    with pytest.warns(ff.PlausibilityWarning):
        flagged = [ff.fit_curves(MODEL, STATE, low), ff.fit_swaptions(MODEL, STATE, wild)]
    assert all("REVIEW FLAGS IT" in fit.summary().caption for fit in flagged)
    assert "FLAGS" not in ff.fit_curves(MODEL, STATE, low, hold={"a": 0.03}).summary().caption


def test_its_review_never_stops_a_fit():
    curve = {1: 0.02, 10: 0.03, 30: 0.033}
    plain = ff.fit_curves(MODEL, STATE, curve)
    many = ff.fit_curves(MODEL, replace(STATE, x=np.array([0.02, 0.03, 0.04])), curve)
    assert many.state.x.tolist() == [0.02, 0.03, 0.04]
    assert many.review == plain.review
    with pytest.warns(ff.PlausibilityWarning, match="explodes"):
        exploding = ff.fit_curves(replace(MODEL, kappa=-4.0), STATE, curve)
    assert exploding.model.a == plain.model.a


def test_the_advice_to_hold_a_can_be_reworded_in_the_notes_and_in_the_warning():
    rising = {(1, 5): 0.005, (10, 10): 0.009}
    with collected_doubts() as doubts:
        fit = ff.fit_swaptions(MODEL, STATE, rising)
    for note in (fit.notes[0], doubts[0]):
        assert note.doubt
        assert note.endswith("matter to you, or hold a.")
        assert note.worded({HOLD_A: "give --hold a=0.03"}).endswith("or give --hold a=0.03.")
