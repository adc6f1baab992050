"""The claims of Section 7: prices of risk, factor investing and Sharpe ratios.

Each public function yields the judged claims that one section of `book/portfolios.md` shows. A
`judge_` function compares what the paper has `printed` with `ours`, an independent recomputation,
and returns a `Claim` with the verdict. `MODEL` and `STATE` are the paper's Table 4. `GENERAL` is a
variant of `MODEL` in which no term of a formula vanishes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..auxiliary import psi
from ..factor_investing import factor_portfolio
from ..portfolio import Portfolio, excess_return, log_value, portfolio_volatility, sharpe_ratio
from ..risk_prices import market_prices_of_risk
from ..support.arrays import Array
from . import formulas
from .claims_theory import GENERAL
from .parameters import MODEL, STATE
from .verdicts import FIGURE_YEARS, Claim, judge_formula, judge_number, judge_statement

_STOCKS = Portfolio(stock=1)
_BONDS = Portfolio(bond=1)
_INFLATION_BONDS = Portfolio(inflation_bond=1)
# The maturities in the paper's example, which are also a portfolio's defaults.
_BOND_MATURITY = 10
_INFLATION_BOND_MATURITY = 15


def _example_portfolio(volatility: float | None = None) -> Portfolio:
    """Return the paper's example mix, with equity, rate and inflation risk in the ratio 40/40/20.

    Its weights sum to one, unless it is scaled to a target ``volatility``.
    """
    return factor_portfolio(MODEL, equity=40, rate=40, inflation=20, volatility=volatility)


def prices_of_risk() -> Iterator[Claim]:
    """Check Table 4's four prices of risk, and that the two for inflation risk are constant."""
    prices = market_prices_of_risk(MODEL, STATE)
    # −λ^r is linear in r, so its values at r = 0 and r = 1 give its intercept and its slope.
    at_zero_and_one = market_prices_of_risk(MODEL, replace(STATE, r=np.array([0.0, 1.0])))
    intercept, at_one = -np.asarray(at_zero_and_one.rate)
    for claim, printed, ours in (
        ("Slope in r of the price of rate risk, −λ^r", "6", at_one - intercept),
        ("Intercept of the price of rate risk, −λ^r", "-0.0525", intercept),
        ("Initial price of rate risk, −λ^r", "-0.0225", -prices.rate),
        ("Initial price of equity risk, λ^S", "0.20", prices.stock),
        ("Initial price of expected-inflation risk, λ^π", "-0.05", prices.expected_inflation),
        ("Initial price of unexpected-inflation risk, λ^I", "-0.20", prices.unexpected_inflation),
    ):
        yield judge_number("Table 4", claim, printed, ours)

    in_other_state = market_prices_of_risk(MODEL, replace(STATE, r=0.08, pi=0.06))
    yield judge_formula(
        "§7.3",
        "Both prices of inflation risk are constant",
        printed=[prices.expected_inflation, prices.unexpected_inflation],
        ours=[in_other_state.expected_inflation, in_other_state.unexpected_inflation],
    )


def three_assets() -> Iterator[Claim]:
    """Check today's risk and return of stocks, bonds and inflation bonds (Sections 7.1 and 7.3)."""
    prices = market_prices_of_risk(MODEL, STATE)
    yield judge_formula(
        "§7.1",
        "Sharpe ratios of stocks and bonds are λ^S and −λ^r",
        printed=[prices.stock, -prices.rate],
        ours=[sharpe_ratio(MODEL, STATE, asset, t=0).mean for asset in (_STOCKS, _BONDS)],
    )

    # The inflation bond's durations are its sensitivities to the short rate and to expected
    # inflation. Each is Ψ(speed, maturity), where a and k are the two factors' speeds under Q.
    rate_duration = psi(MODEL.a, _INFLATION_BOND_MATURITY)
    inflation_duration = psi(MODEL.k, _INFLATION_BOND_MATURITY)
    rate_risk = rate_duration * MODEL.sigma_r
    inflation_risk = inflation_duration * MODEL.sigma_pi
    # Each reward is price of risk × volatility. Bonds fall when rates rise, hence the minus.
    # The excess return has a third part, −0.1% for unexpected inflation, which is not listed below.
    rate_reward = -prices.rate * rate_risk
    inflation_reward = prices.expected_inflation * inflation_risk
    sharpe_today = sharpe_ratio(MODEL, STATE, _INFLATION_BONDS, t=0).mean
    for claim, printed, ours in (
        ("Nominal bond's volatility", "8.6%", portfolio_volatility(MODEL, _BONDS)),
        ("Nominal bond's excess return", "-0.19%", excess_return(MODEL, STATE, _BONDS)),
        ("Inflation bond's volatility", "8.5%", portfolio_volatility(MODEL, _INFLATION_BONDS)),
        ("Inflation bond's volatility from rates", "12.1%", rate_risk),
        ("Inflation bond's volatility from expected inflation", "5.3%", inflation_risk),
        ("Inflation bond's excess return", "-0.64%", excess_return(MODEL, STATE, _INFLATION_BONDS)),
        ("Inflation bond's excess return from rates", "-0.272%", rate_reward),
        ("Inflation bond's excess return from expected inflation", "-0.264%", inflation_reward),
        ("Inflation bond's Sharpe ratio", "-0.075", sharpe_today),
    ):
        yield judge_number("§7.3", claim, printed, ours)


def _shares_of_risk(mix: Portfolio) -> Array:
    """Return a mix's stand-alone equity, rate and inflation volatilities, scaled to sum to 1.

    Section 7.2 claims that these shares equal the risk budget that the mix was built from.
    A bond's duration is Ψ(speed, maturity), its sensitivity to a factor. The speeds are those under
    Q: a for the short rate, and k for expected inflation.
    """
    equity_risk = mix.stock * MODEL.sigma_s

    # Both kinds of bond move with rates.
    bond_weights = np.array([mix.bond, mix.inflation_bond])
    rate_durations = np.asarray(psi(MODEL.a, [_BOND_MATURITY, _INFLATION_BOND_MATURITY]))
    rate_risk = bond_weights @ rate_durations * MODEL.sigma_r

    # The shocks to expected and to unexpected inflation are independent.
    inflation_duration = psi(MODEL.k, _INFLATION_BOND_MATURITY)
    from_expected_inflation = inflation_duration * MODEL.sigma_pi
    inflation_risk = mix.inflation_bond * math.hypot(from_expected_inflation, MODEL.sigma_i)

    risks = np.array([equity_risk, rate_risk, inflation_risk])
    return np.asarray(risks / risks.sum())


def factor_weights() -> Iterator[Claim]:
    """Check the asset weights that follow from the 40/40/20 risk budget (Sections 7.2 and 7.3)."""
    mix = _example_portfolio()
    yield judge_formula(
        "§7.2",
        "The factor weights deliver the risk budget",
        printed=[0.4, 0.4, 0.2],
        ours=_shares_of_risk(mix),
    )

    # Measure the volatility independently, as std / √t of the log value over a very short time.
    target = 0.1
    instant = 1e-8  # years
    over_an_instant = log_value(MODEL, STATE, _example_portfolio(volatility=target), instant)
    yield judge_formula(
        "§7.2",
        "Scaling the weights meets a volatility target",
        printed=target,
        ours=over_an_instant.std / math.sqrt(instant),
        tolerance=1e-6,
    )

    for asset, printed_percent, weight in (
        ("stocks", "46", mix.stock),
        ("nominal bonds", "-11", mix.bond),
        ("inflation bonds", "65", mix.inflation_bond),
    ):
        claim = f"Weight of {asset} in the 40/40/20 portfolio"
        yield judge_number("§7.3", claim, printed_percent, 100 * weight)

    from_all_assets = excess_return(MODEL, STATE, mix)
    from_its_stocks = mix.stock * excess_return(MODEL, STATE, _STOCKS)
    yield judge_statement(
        "§7.3",
        "Rate and inflation risk lower the 40/40/20 portfolio's initial excess return",
        holds=from_all_assets < from_its_stocks,
        evidence=f"{from_all_assets:.2%}, against {from_its_stocks:.2%} without",
    )


def sharpe_distribution() -> Iterator[Claim]:
    """Check the distribution of future Sharpe ratios (Proposition 7.1 and Figure 4)."""
    mix = _example_portfolio()
    year = 15
    distribution = sharpe_ratio(GENERAL, STATE, mix, year)
    yield judge_formula(
        "Prop. 7.1",
        "Mean and variance of the Sharpe ratio",
        printed=formulas.proposition_7_1(GENERAL, STATE, mix.weights, year),
        ours=[distribution.mean, distribution.variance],
    )

    yield _judge_sharpe_ratio_rises("stocks", _STOCKS)
    yield _judge_sharpe_ratio_rises("nominal bonds", _BONDS)
    yield _judge_sharpe_ratio_rises("inflation bonds", _INFLATION_BONDS)
    yield _judge_sharpe_ratio_rises("the 40/40/20 portfolio", mix)

    # The standard deviations of the Sharpe ratios at year 15.
    of_stocks = sharpe_ratio(MODEL, STATE, _STOCKS, year).std
    of_bonds = sharpe_ratio(MODEL, STATE, _BONDS, year).std
    of_mix = sharpe_ratio(MODEL, STATE, mix, year).std
    of_inflation_bonds = sharpe_ratio(MODEL, STATE, _INFLATION_BONDS, year).std
    yield judge_statement(
        "Figure 4",
        "At year 15 the portfolio's Sharpe ratio varies more than those of stocks and nominal "
        "bonds, and less than that of inflation bonds",
        holds=max(of_stocks, of_bonds) < of_mix < of_inflation_bonds,
        evidence=f"{of_stocks:.3f}, {of_bonds:.3f} < {of_mix:.3f} < {of_inflation_bonds:.3f}",
    )


def _judge_sharpe_ratio_rises(name: str, mix: Portfolio) -> Claim:
    """Judge that the expected Sharpe ratio of a mix rises all the way from today to year 30."""
    years = np.append(0, FIGURE_YEARS)
    expected = np.asarray(sharpe_ratio(MODEL, STATE, mix, years).mean)
    return judge_statement(
        "Figure 4",
        f"The expected Sharpe ratio of {name} rises",
        holds=np.all(np.diff(expected) > 0),
        evidence=f"{expected[0]:.3f} to {expected[-1]:.3f} in 30 years",
    )
