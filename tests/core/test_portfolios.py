from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.paper import formulas
from tests.cases import CALM, GENERAL, MIX, MODEL, STATE, TWINS, close


@pytest.mark.parametrize("index", ["stock", "cpi", "real_stock"])
@pytest.mark.parametrize("model", [GENERAL, *ff.paper.VOLATILITY_CASES.values()])
def test_volatility_runs_from_its_short_to_its_long_limit(model, index):
    limits = [ff.short_volatility(model, index)] * 2 + [ff.asymptotic_volatility(model, index)]
    close(ff.volatility(model, [0, 1e-9, 1e11], index), limits, rtol=1e-8)


def test_only_a_random_factor_that_enters_the_index_makes_its_volatility_infinite():
    for speed in (0, -0.01):
        assert ff.asymptotic_volatility(replace(MODEL, kappa=speed)) == np.inf
        assert ff.asymptotic_volatility(replace(MODEL, beta=speed), "real_stock") == np.inf
        close(ff.asymptotic_volatility(replace(MODEL, beta=speed)), ff.asymptotic_volatility(MODEL))
    cancelling = replace(TWINS, kappa=0, alpha=0, sigma_x=TWINS.sigma_r)
    close(ff.asymptotic_volatility(cancelling), ff.volatility(cancelling, 100), rtol=1e-10)


@pytest.mark.parametrize("weights", [(1, 0, 0), (0, 0, 1), (0.5, -2, 3)])
@pytest.mark.parametrize("t", [0, 15])
def test_sharpe_ratio_against_proposition_7_1(weights, t):
    mix = ff.Portfolio(stock=weights[0], bond=weights[1], inflation_bond=weights[2])
    law = ff.sharpe_ratio(GENERAL, STATE, mix, t)
    close([law.mean, law.variance], formulas.proposition_7_1(GENERAL, STATE, mix.weights, t))


def test_a_riskless_mix_has_no_sharpe_ratio():
    flat = replace(MODEL, sigma_pi=0, sigma_i=0)
    hedge = ff.Portfolio(bond=-ff.psi(flat.a, 15) / ff.psi(flat.a, 10), inflation_bond=1)
    for mix in (ff.Portfolio(), hedge):
        with pytest.raises(ValueError, match="no volatility"):
            ff.sharpe_ratio(flat, STATE, mix, 1)


def test_log_value_without_volatility_is_a_point():
    fair = replace(CALM, a=CALM.kappa, b=CALM.r_bar, k=CALM.beta, l=CALM.pi_bar, h=0)
    law, mean = ff.log_value(fair, STATE, MIX, 30), ff.mean(fair, STATE, 30)
    close([law.mean, law.std], [mean[1] + 0.6 * mean[3], 0])


def test_weights_broadcast():
    stocks = np.linspace(0.1, 1, 4)
    many = ff.Portfolio(stock=stocks, bond=1 - stocks)
    for function in (
        lambda mix: ff.log_value(MODEL, STATE, mix, 9).std,
        lambda mix: ff.sharpe_ratio(MODEL, STATE, mix, 9).mean,
        lambda mix: ff.excess_return(MODEL, STATE, mix),
    ):
        close(function(many), [function(ff.Portfolio(stock=w, bond=1 - w)) for w in stocks])


def test_prices_of_risk_without_volatility():
    riskless = replace(MODEL, sigma_r=0, a=MODEL.kappa, b=MODEL.r_bar)
    assert ff.market_prices_of_risk(riskless, STATE).rate == 0
    with pytest.raises(ValueError, match="sigma_i = 0 while its shock earns a premium"):
        ff.market_prices_of_risk(replace(MODEL, sigma_i=0), STATE)


def test_factor_weights_solve_the_papers_linear_system():
    m, options = GENERAL, {"bond_maturity": 7, "inflation_bond_maturity": 22}
    exposures = [
        [m.sigma_s, 0, 0],
        [0, ff.psi(m.a, 7) * m.sigma_r, 0],
        [0, ff.psi(m.a, 22) * m.sigma_r, np.hypot(ff.psi(m.k, 22) * m.sigma_pi, m.sigma_i)],
    ]
    weights = np.linalg.solve(np.transpose(exposures), [5, 3, 2])
    close(ff.factor_portfolio(m, 5, 3, 2, **options).weights, weights / weights.sum())
    targeted = ff.factor_portfolio(m, 5, 3, 2, volatility=0.1, **options)
    close(ff.portfolio_volatility(m, targeted), 0.1)
    close(targeted.weights / targeted.stock, weights / weights[0])


def test_impossible_risk_budgets_name_the_cause():
    with pytest.raises(ValueError, match="rate risk asked for, because sigma_r"):
        ff.factor_portfolio(replace(MODEL, sigma_r=0), 1, 1, 0)
    with pytest.raises(ValueError, match="pass volatility="):
        ff.factor_portfolio(MODEL, 0, -1, 0)
    assert ff.factor_portfolio(replace(MODEL, sigma_r=0), 1, 0, 0).stock == 1


def test_a_perfect_hedge_cannot_be_scaled_to_a_target():
    with pytest.raises(ValueError, match="risks that do not cancel"):
        ff.factor_portfolio(TWINS, 40, 40, 0, volatility=0.1, bond_maturity=7)


def test_misplaced_arguments_are_refused():
    with pytest.raises(ValueError, match="real must be True or False, not 'Q'"):
        ff.log_stock(MODEL, STATE, 30, "Q")
    with pytest.raises(ValueError, match="model must be a fivefactor.Model"):
        ff.bond_price(STATE, 0.01, 10)
    with pytest.raises(ValueError, match="must broadcast"):
        ff.sharpe_ratio(MODEL, STATE, ff.Portfolio(stock=[0.2, 0.5]), [1, 2, 3])


def test_bonds_are_cash_in_the_black_scholes_case():
    law = ff.log_value(ff.paper.VOLATILITY_CASES[1], STATE, ff.Portfolio(bond=1), 30)
    close(law.mean, 30 * STATE.r)
