"""The claims of Section 5: nominal bonds, inflation bonds and break-even inflation.

Each public function yields the judged claims that one section of `book/bonds.md` shows.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..auxiliary import psi
from ..curves import bond_price, break_even, inflation_bond_price
from ..model import Model
from ..portfolio import Portfolio, excess_return, portfolio_volatility
from ..risk_prices import market_prices_of_risk
from ..support.arrays import Array
from .claims_theory import GENERAL
from .parameters import BEI_CASES, STATE
from .second_route import INT_PI, INT_R, W_S, Y_SIZE, sde_moments
from .verdicts import FIGURE_YEARS, Claim, judge_curve_below, judge_formula, judge_statement

# The years to maturity of the bonds whose prices are tested.
_MATURITY = 30
# The step of a finite difference, and the precision that it can reach.
_BUMP = 1e-3
_BUMP_TOLERANCE = 1e-6


class _BondPrices(NamedTuple):
    """The prices of two zero-coupon bonds of one maturity."""

    nominal: float
    inflation: float


class _BondReturn(NamedTuple):
    """The instantaneous return of a bond, per year."""

    excess: float
    volatility: float


def _log_mean_of_exponential(weights: Array, model: Model) -> float:
    """The logarithm of E exp(weights @ Y) at the bonds' maturity, with Y from the model's SDE.

    Y is normal, so this is the mean of the exponent plus half its variance.
    """
    mean, covariance = sde_moments(model, STATE, _MATURITY)
    return float(weights @ mean + weights @ covariance @ weights / 2)


def _expected_discounted_payoffs(model: Model) -> _BondPrices:
    """The prices of the 30-year bonds without their closed forms, as lognormal means under Q."""
    under_q = replace(model, kappa=model.a, r_bar=model.b, beta=model.k, pi_bar=model.l)
    pick = np.eye(Y_SIZE)
    log_nominal = _log_mean_of_exponential(-pick[INT_R], under_q)
    log_indexed = _log_mean_of_exponential(pick[INT_PI] - pick[INT_R], under_q)
    # Under Q, prices grow at the rate π − h, and Y holds only the integral of π.
    premium_of_surprises = math.exp(-_MATURITY * model.h)
    return _BondPrices(math.exp(log_nominal), math.exp(log_indexed) * premium_of_surprises)


def _return_by_itos_lemma(model: Model, maturity: float, *, indexed: bool) -> _BondReturn:
    """The excess return and volatility of one bond, from finite differences of its price.

    The bond is an inflation bond if it is ``indexed``, and otherwise a nominal one.
    """
    r = float(STATE.r)
    pi = float(STATE.pi)

    def log_price(r: float, pi: float, maturity: float) -> float:
        if indexed:
            return math.log(inflation_bond_price(model, r, pi, maturity))
        return math.log(bond_price(model, r, maturity))

    def slope(*, dr: float = 0.0, dpi: float = 0.0, dmaturity: float = 0.0) -> float:
        """The central difference of the log price in the one argument that is bumped."""
        up = log_price(r + dr, pi + dpi, maturity + dmaturity)
        down = log_price(r - dr, pi - dpi, maturity - dmaturity)
        return (up - down) / (2 * _BUMP)

    by_r = slope(dr=_BUMP)
    by_pi = slope(dpi=_BUMP)
    by_maturity = slope(dmaturity=_BUMP)

    # On the shocks W^r, W^S and W^π.
    exposures = np.array([by_r * model.sigma_r, 0, by_pi * model.sigma_pi])
    variance = exposures @ model.correlation @ exposures
    drift_from_r = by_r * model.kappa * (model.r_bar - r)
    drift_from_pi = by_pi * model.beta * (model.pi_bar - pi)
    # The maturity shrinks as time passes, hence the minus.
    log_drift = drift_from_r + drift_from_pi - by_maturity
    expected_return = log_drift + variance / 2
    if indexed:
        # The payoff also grows with the price index, whose own shock is independent of the rest.
        expected_return += pi
        variance += model.sigma_i**2
    return _BondReturn(excess=expected_return - r, volatility=math.sqrt(variance))


def nominal_bond() -> Iterator[Claim]:
    """Section 5.1: the price of a nominal bond."""
    yield judge_formula(
        "§5.1",
        "A bond's price is its expected discounted payoff under Q",
        printed=bond_price(GENERAL, STATE.r, _MATURITY),
        ours=_expected_discounted_payoffs(GENERAL).nominal,
    )


def pricing_kernel() -> Iterator[Claim]:
    """Section 5.1: a bond's price is also the mean under P of exp(−∫r − λ W^r − λ² t/2)."""
    # With a = κ the price of risk λ is constant, so the pricing kernel is lognormal under P.
    # Taking W^S = W^r makes Y hold the shock that the kernel needs.
    model = replace(GENERAL, a=GENERAL.kappa, rho_rs=1, rho_spi=GENERAL.rho_rpi)
    price_of_risk = float(market_prices_of_risk(model, STATE).rate)
    pick = np.eye(Y_SIZE)
    random_part = _log_mean_of_exponential(-pick[INT_R] - price_of_risk * pick[W_S], model)
    yield judge_formula(
        "§5.1",
        "The pricing kernel gives a bond's price under P (tested for a = κ)",
        printed=bond_price(model, STATE.r, _MATURITY),
        ours=math.exp(random_part - price_of_risk**2 * _MATURITY / 2),
    )


def inflation_bond() -> Iterator[Claim]:
    """Section 5.2: the price of an inflation bond."""
    yield judge_formula(
        "§5.2",
        "The price of an inflation bond",
        printed=inflation_bond_price(GENERAL, STATE.r, STATE.pi, _MATURITY),
        ours=_expected_discounted_payoffs(GENERAL).inflation,
    )


def bond_returns() -> Iterator[Claim]:
    """Sections 5.1 and 5.2: the expected return and the volatility of both kinds of bond."""
    a = GENERAL.a
    psi_of_a, psi_of_2a = np.asarray(psi([a, 2 * a], _MATURITY))
    yield judge_formula(
        "§5.1", "Ψ(a)² = 2[Ψ(a) − Ψ(2a)]/a", psi_of_a**2, 2 * (psi_of_a - psi_of_2a) / a
    )

    def closed_forms(mix: Portfolio) -> list[object]:
        return [excess_return(GENERAL, STATE, mix), portfolio_volatility(GENERAL, mix)]

    # A portfolio's bonds have 10 and 15 years to run, unless it says otherwise.
    yield judge_formula(
        "§5.1",
        "Drift and volatility of a nominal bond and its index",
        printed=closed_forms(Portfolio(bond=1)),
        ours=_return_by_itos_lemma(GENERAL, 10, indexed=False),
        tolerance=_BUMP_TOLERANCE,
    )
    of_inflation_bond = _return_by_itos_lemma(GENERAL, 15, indexed=True)
    yield judge_formula(
        "§5.2",
        "Drift and volatility of an inflation bond and its index",
        printed=closed_forms(Portfolio(inflation_bond=1)),
        ours=of_inflation_bond,
        tolerance=_BUMP_TOLERANCE,
    )
    if_uncorrelated = _return_by_itos_lemma(replace(GENERAL, rho_rpi=0), 15, indexed=True)
    yield judge_formula(
        "§5.2",
        "An inflation bond's expected return does not depend on ρ_rπ",
        printed=if_uncorrelated.excess,
        ours=of_inflation_bond.excess,
        tolerance=_BUMP_TOLERANCE,
    )


def break_even_curve() -> Iterator[Claim]:
    """Section 5.3: break-even inflation, which is the gap between nominal and real yields."""
    prices = _expected_discounted_payoffs(GENERAL)
    yield judge_formula(
        "§5.3",
        "The curve of break-even inflation (BEI)",
        printed=break_even(GENERAL, STATE.pi, _MATURITY),
        ours=math.log(prices.inflation / prices.nominal) / _MATURITY,
    )
    pi = 0.02
    yield judge_formula(
        "§5.3",
        "The BEI curve starts at π − h",
        printed=pi - GENERAL.h,
        ours=break_even(GENERAL, pi, 1e-12),
    )


def _break_evens(case: int, pi: float) -> Array:
    """The curve of Figure 2 for one of Table 2's cases, if expected inflation starts at ``pi``."""
    return np.asarray(break_even(BEI_CASES[case], pi, FIGURE_YEARS))


def break_even_cases() -> Iterator[Claim]:
    """Figure 2: how the break-even curves of Table 2's five cases lie to one another."""
    higher_cases_by_pi = {0.0: (2, 3, 4), 0.02: (2, 3)}
    for pi, higher_cases in higher_cases_by_pi.items():
        for case in higher_cases:
            yield judge_curve_below(
                "Figure 2",
                f"BEI in case 1 is below case {case} at π₀ = {pi:.0%}",
                lower=_break_evens(1, pi),
                upper=_break_evens(case, pi),
                number_format=".2%",
            )

    def most_that_case_4_is_higher(pi: float) -> float:
        return float(np.max(_break_evens(4, pi) - _break_evens(1, pi)))

    lowest_pi = brentq(most_that_case_4_is_higher, 0, 0.1)
    yield judge_curve_below(
        "§5.3",
        "BEI in case 4 is below case 1 at π₀ = 3%",
        lower=_break_evens(4, 0.03),
        upper=_break_evens(1, 0.03),
        number_format=".2%",
        remark=f"; holds to 30 years for π₀ above {lowest_pi:.2%}",
    )

    widest_gap_in_bp = 1e4 * np.abs(_break_evens(4, 0.02) - _break_evens(1, 0.02)).max()
    yield judge_statement(
        "Figure 2",
        "BEI in cases 4 and 1 nearly coincides at π₀ = 2%",
        holds=widest_gap_in_bp < 5,
        evidence=f"at most {widest_gap_in_bp:.1f} bp apart",
    )
    yield judge_formula(
        "Figure 2",
        "Case 5 lifts the whole BEI curve",
        printed=0.0025,  # by −h
        ours=_break_evens(5, 0) - _break_evens(1, 0),
    )
