"""The distribution of wealth against closed forms, quadrature and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import norm

import fivefactor as ff
from tests.cases import CALM, GENERAL, MATCHED, MIX, MODEL, STATE, TODAY, close

YEARS, DEPOSITS = np.arange(41), np.append(np.ones(40), 0)
STOCKS = ff.Portfolio(stock=1)
# Early deposits gain from the shock that late ones lose from.
HEDGED = ff.GlidePath({19: ff.Portfolio(bond=2), 20: ff.Portfolio(bond=-1)})


@pytest.mark.parametrize(
    ("mix", "expected", "error"),
    [(MIX, [59.9186, 51.0256, 41.0145], 2e-4), (STOCKS, [58.1720, 47.4088, 35.6114], 3e-4)],
)
def test_values_from_an_independent_program(mix, expected, error):
    d = ff.wealth_distribution(MODEL, STATE, YEARS, DEPOSITS, mix, seed=1)
    found = d.quantile(0.05), d.expected_shortfall(0.05), d.quantile(0.005)
    for estimate, value in zip(found, expected, strict=True):
        assert abs(estimate.value - value) < 4 * np.hypot(estimate.standard_error, error) < 0.01


@pytest.mark.parametrize(("model", "state"), [(GENERAL, STATE), (MATCHED, TODAY)])
@pytest.mark.parametrize("p", [1e-9, 0.05, 0.99])
def test_one_deposit_is_lognormal(model, state, p):
    d = ff.wealth_distribution(model, state, [0, 9, 30], [2, 0, 0], MIX, True, fee=0.01, seed=1)
    law, scale = ff.log_value(model, state, MIX, 30, True), 2 * np.exp(-0.3)
    close(d.quantile(p).value, level := scale * np.exp(law.quantile(p)), 1e-7)
    close(
        d.expected_shortfall(p).value,
        scale * law.exp_mean * norm.cdf(norm.ppf(p) - law.std) / p,
        1e-7,
    )
    close(d.probability_below(level).value, p, 1e-6)


def test_two_deposits_that_move_against_each_other():
    """In a random walk, long and then short: the sum is a one-dimensional integral."""
    model = replace(CALM, sigma_s=0.2, r_bar=0, x_bar=0)
    state, mixes = ff.State(r=0, x=0, pi=0), {0: STOCKS, 1: ff.Portfolio(stock=-2)}
    d = ff.wealth_distribution(model, state, [0, 1, 2], [1, 1, 0], ff.GlidePath(mixes), seed=1)
    z = np.linspace(-10, 10, 2001)
    before = 1 + np.exp(0.2 * z - 0.02)
    chance = trapezoid(norm.cdf(np.log(0.9 / before), -0.08, 0.4) * norm.pdf(z), z)
    found = d.probability_below(0.9)
    assert abs(found.value - chance) < 4 * found.standard_error < 1e-5


@pytest.mark.parametrize(
    ("model", "state", "mix", "options"),
    [
        (MATCHED, TODAY, ff.GlidePath({10: STOCKS, 40: MIX}), {"indexed": True, "fee": 0.005}),
        (MODEL, STATE, ff.Portfolio(stock=-0.5, bond=2), {"initial": 10}),
        (MODEL, STATE, ff.Portfolio(inflation_bond=1), {"measure": "Q"}),
        (replace(CALM, sigma_r=0.01, kappa=0.5, a=0.5), STATE, HEDGED, {}),
        (replace(MODEL, sigma_s=0.01, sigma_x=0.03, alpha=1), STATE, STOCKS, {}),
    ],
)
def test_a_large_projection_agrees(model, state, mix, options):
    arguments = (model, state, YEARS, 1, mix)
    d = ff.wealth_distribution(*arguments, True, 1, **options)
    w = ff.project(*arguments, 200_000, 1, **options)
    close(d.mean().value, ff.wealth_moments(*arguments, True, **options).mean)
    for name, at in (
        ("quantile", 0.005),
        ("quantile", 0.9),
        ("expected_shortfall", 0.05),
        ("probability_below", w.quantile(0.1, True).value),
    ):
        exact, sampled = getattr(d, name)(at), getattr(w, name)(at, True)
        assert abs(exact.value - sampled.value) < 4 * sampled.standard_error
        assert exact.standard_error < sampled.standard_error


def test_wealth_that_falls_and_then_rises_along_the_main_direction():
    from fivefactor.wealth.conditioning import Slices

    # exp(Z) + exp(-Z) is below 2 cosh(1) on (-1, 1), and never below 2.
    slices = Slices(np.array([1.0, -1.0]), np.zeros((2, 2)), -1.6, np.zeros((2, 1)))
    close(slices.probabilities(np.log(2 * np.cosh(1))), norm.cdf(1) - norm.cdf(-1), 1e-10)
    assert not slices.probabilities(np.log(1.99)).any()
    z = np.linspace(-1, 1, 20_001)
    deficit = trapezoid(2 * (np.cosh(1) - np.cosh(z)) * norm.pdf(z), z)
    close(slices.deficits(np.log(2 * np.cosh(1))), deficit, 1e-7)


def test_standard_errors_cover():
    def quantile(seed, points):
        arguments = (MODEL, STATE, YEARS[::4], 1, STOCKS)
        return ff.wealth_distribution(*arguments, seed=seed, points=points).quantile(0.005)

    truth = quantile(1000, 2**16).value
    low, high = np.transpose([quantile(seed, 512).interval() for seed in range(120)])
    assert np.mean((low < truth) & (truth < high)) > 0.89  # three standard errors below 95%


@pytest.mark.parametrize("deposits", [0, 1])
def test_without_risk_it_is_one_number(deposits):
    d = ff.wealth_distribution(CALM, STATE, YEARS, deposits, MIX)
    wealth = ff.project(CALM, STATE, YEARS, deposits, MIX, 2).nominal[0]
    close([d.quantile(0.05).value, d.expected_shortfall().value], wealth)
    assert [d.probability_below(wealth + gap).value for gap in (-0.01, 0.01)] == [0, 1]


def test_the_last_deposit_is_a_floor():
    d = ff.wealth_distribution(MODEL, STATE, [0, 30], [1, 100], STOCKS, seed=1)
    assert repr(d.probability_below(99)) == "0 ± 0"
    close(d.quantile(0.05).value - 100, np.exp(ff.log_stock(MODEL, STATE, 30).quantile(0.05)), 1e-8)


@pytest.mark.parametrize(
    "change", [{"deposits": [1, -1]}, {"mix": lambda t, s, w: MIX}, {"rebalance": "dates"}]
)
def test_what_it_cannot_do_points_to_project(change):
    with pytest.raises(ValueError, match=r"use ff\.project"):
        ff.wealth_distribution(MODEL, STATE, [0, 1], **{"deposits": 1, "mix": MIX} | change)
