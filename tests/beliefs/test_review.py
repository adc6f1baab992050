import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fivefactor as ff
from tests.cases import MODEL, STATE, close
from tests.histories import PARAMETERS, history


def test_the_figures_against_their_formulas():
    found, m = ff.review(MODEL, STATE), MODEL
    close(found["half-life of expected inflation"], np.log(2) / m.beta)
    close(found["volatility of 10-year bonds"], m.sigma_r * (1 - np.exp(-10 * m.a)) / m.a)
    close(found["Sharpe ratio of stocks, today"], STATE.x / m.sigma_s)
    close(found["Sharpe ratio of 10-year bonds, long run"], m.a * (m.b - m.r_bar) / m.sigma_r, 1e-3)
    stationary = m.r_bar + 1.6449 * m.sigma_r / np.sqrt(2 * m.kappa)
    close(found["95% quantile of short rate in 100 years"], stationary, 1e-3)
    close(
        [found["30-year yield"], found["30-year BEI"]], [0.01738304673761988, 0.006670631471359125]
    )
    assert found.clean
    assert "nothing is flagged" in repr(found)


@pytest.mark.parametrize(
    ("change", "state", "flag"),
    [
        ({"beta": 16.4, "sigma_pi": 0.22}, {}, "half-life of expected inflation is 0.04 years"),
        ({"r_bar": -0.565}, {"r": -0.59}, "short rate today is -59.00%"),
        ({}, {"pi": -0.57}, "expected inflation today is -57.00%"),
        ({"a": 0.022, "b": 0.196, "sigma_r": 0.0162}, {}, "limiting yield is -7.51%"),
        ({"a": 1.8}, {}, "volatility of 10-year bonds is 0.56%"),
        ({"kappa": 0}, {}, "half-life of short rate is inf years"),
        ({"sigma_r": 0}, {}, "bonds earn a premium at no risk"),
        ({"x_bar": 0.2}, {}, "Sharpe ratio of stocks, long run is 1.33"),
        ({"l": -0.05}, {}, "100-year BEI is"),
        ({"rho_rpi": 0.99, "rho_rs": 0, "rho_spi": 0}, {}, "correlation rho_rpi is 0.99"),
        ({"rho_rpi": 0.5, "rho_rs": 0.5, "rho_spi": -0.49}, {}, "least eigenvalue"),
        ({"sigma_pi": 0.03}, {}, "30-year volatility of prices"),
    ],
)
def test_what_is_implausible_is_flagged(change, state, flag):
    found = ff.review(replace(MODEL, **change), replace(STATE, **state))
    assert not found.clean
    assert flag in " ".join(found.flags)
    assert flag in repr(found)


def test_stocks_without_long_run_risk_are_flagged():
    state, name = replace(STATE, x=0.075), "chance that stocks trail cash over 30 years"
    half = replace(MODEL, x_bar=0.075, alpha=0.17, sigma_x=0.5 * 0.17 * MODEL.sigma_s)
    assert ff.review(half, state).clean
    found = ff.review(replace(half, sigma_x=1.92 * half.sigma_x), state)
    assert re.search(rf"{name} is \de-1\d: .*fit.posterior\(\)", found.flags[0])
    constant = ff.review(replace(half, sigma_x=0), state)
    close(constant[name], ndtr(-(0.075 - 0.15**2 / 2) * 30**0.5 / 0.15))


@pytest.mark.parametrize(
    ("change", "meaning"),
    [
        ({"alpha": 8, "sigma_x": 0.6}, "because alpha = 8 is fast"),
        ({"beta": 16.4, "sigma_pi": 0.22}, "because beta = 16.4 is fast"),
        ({"r_bar": -0.5651239876123}, "do not pin it down"),
    ],
)
def test_a_huge_estimate_is_not_taken_for_percent(tmp_path, change, meaning):
    ff.write_model(replace(MODEL, **change), STATE, tmp_path / "m.toml")
    flags = " ".join(ff.review(*ff.read_model(tmp_path / "m.toml")).flags)
    assert meaning in flags
    assert "percent" not in flags
    assert "looks like percent" in ff.review(replace(MODEL, sigma_x=0.7), STATE).flags[0]


def test_a_fit_shows_its_review_and_the_gap_to_the_last_curve():
    data = history(60, 1)[0]
    assert ff.calibrate(**data, hold=PARAMETERS, starts=1).review.clean
    data["yields"].iloc[-1, 2] -= 0.0135
    with pytest.warns(ff.PlausibilityWarning, match="gap to the 20-year yield of 1704-12"):
        fit = ff.calibrate(**data, hold=PARAMETERS, starts=1)
    gap = ff.zero_yield(fit.model, fit.state.r, 20) - data["yields"].iloc[-1, 2]
    close(fit.review["gap to the 20-year yield of 1704-12"], 1e4 * gap)
    assert "REVIEW FLAGS IT" in repr(fit)
    assert "IMPLAUSIBLE" in repr(fit)
    assert "IMPLAUSIBLE" in fit._repr_html_()


def test_fitting_an_inverted_curve_reports_the_risk_that_it_removes():
    par = {0.25: 5.6, 0.5: 5.55, 1: 5.4, 2: 5.0, 5: 4.6, 10: 4.65, 20: 5.0, 30: 4.85}
    quotes, model = ff.par_to_zero(pd.Series(par) / 100), replace(MODEL, a=0.02, sigma_r=0.0161)
    with pytest.warns(ff.PlausibilityWarning, match=r"10-year bonds from 14.6% to \d\.\d%.*hold a"):
        fit = ff.fit_curves(model, STATE, quotes)
    assert "The fit moved a from 0.02" in repr(fit)
    assert "The fit moved" not in repr(ff.fit_curves(model, STATE, quotes, hold={"a": 0.02}))
