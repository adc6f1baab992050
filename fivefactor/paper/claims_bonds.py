"""The claims of Section 5: nominal bonds, inflation bonds and break-even inflation (BEI).

Each public function yields the judged claims that one section of `book/bonds.md` shows. A `judge_`
function compares what the paper has `printed` with `ours`, an independent recomputation, and
returns a `Claim` with the verdict. `STATE` is the paper's initial state, and `GENERAL` a model in
which no term of a formula vanishes.

Y is the paper's normal vector (r, ∫r, x, ∫x, π, ∫π, W^S), where r is the short rate, x the equity
premium, π expected inflation and W^S the stock's Brownian motion.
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

    nominal_bond: float
    inflation_bond: float


class _BondReturn(NamedTuple):
    """The instantaneous return of a bond, per year."""

    excess: float
    volatility: float


def _log_mean_of_exponential(weights: Array, model: Model, t: float) -> float:
    """Return log E[exp(weights @ Y)] at year ``t``, with Y's moments from its SDE.

    Y is normal, so this is the mean of the exponent plus half its variance.
    """
    mean, covariance = sde_moments(model, STATE, t)
    return float(weights @ mean + weights @ covariance @ weights / 2)


def _expected_discounted_payoffs(model: Model) -> _BondPrices:
    """Price both 30-year bonds as expected discounted payoffs under Q, to check the closed forms.

    The nominal bond is worth E[exp(−∫r)], and the inflation bond E[exp(∫π − ht − ∫r)].
    """
    # The moments below are computed under P. So build a model whose P dynamics are our Q dynamics.
    under_q = replace(model, kappa=model.a, r_bar=model.b, beta=model.k, pi_bar=model.l)
    unit_vector = np.eye(Y_SIZE)
    log_nominal = _log_mean_of_exponential(-unit_vector[INT_R], under_q, _MATURITY)
    log_indexed = _log_mean_of_exponential(
        unit_vector[INT_PI] - unit_vector[INT_R], under_q, _MATURITY
    )
    # Under Q, the price index grows at the rate π − h, and Y holds only the integral of π.
    factor_for_h = math.exp(-_MATURITY * model.h)
    return _BondPrices(math.exp(log_nominal), math.exp(log_indexed) * factor_for_h)


def _return_by_itos_lemma(model: Model, maturity: float, *, indexed: bool) -> _BondReturn:
    """Return a bond's expected excess return and volatility under P, by Itô's lemma.

    The log price is differentiated numerically, to be independent of the formulas for returns.
    ``indexed`` selects an inflation bond in place of a nominal one.
    """
    r = float(STATE.r)
    pi = float(STATE.pi)

    def log_price(r: float, pi: float, maturity: float) -> float:
        if indexed:
            return math.log(inflation_bond_price(model, r, pi, maturity))
        return math.log(bond_price(model, r, maturity))

    def central_difference(*, dr: float = 0.0, dpi: float = 0.0, dmaturity: float = 0.0) -> float:
        """Return a derivative of the log price. Pass the step `_BUMP` for exactly one variable."""
        up = log_price(r + dr, pi + dpi, maturity + dmaturity)
        down = log_price(r - dr, pi - dpi, maturity - dmaturity)
        return (up - down) / (2 * _BUMP)

    slope_in_r = central_difference(dr=_BUMP)
    slope_in_pi = central_difference(dpi=_BUMP)
    slope_in_maturity = central_difference(dmaturity=_BUMP)

    # The log price's exposures to the shocks W^r, W^S and W^π.
    exposures = np.array([slope_in_r * model.sigma_r, 0, slope_in_pi * model.sigma_pi])
    variance = exposures @ model.correlation @ exposures
    drift_from_r = slope_in_r * model.kappa * (model.r_bar - r)
    drift_from_pi = slope_in_pi * model.beta * (model.pi_bar - pi)
    # The maturity shrinks as time passes, hence the minus.
    log_drift = drift_from_r + drift_from_pi - slope_in_maturity
    expected_return = log_drift + variance / 2
    if indexed:
        # The payoff also grows with the price index, whose own shock is independent of the rest.
        expected_return += pi
        variance += model.sigma_i**2
    return _BondReturn(excess=expected_return - r, volatility=math.sqrt(variance))


def nominal_bond() -> Iterator[Claim]:
    """Check the closed-form price of a nominal bond (Section 5.1)."""
    yield judge_formula(
        "§5.1",
        "A bond's price is its expected discounted payoff under Q",
        printed=bond_price(GENERAL, STATE.r, _MATURITY),
        ours=_expected_discounted_payoffs(GENERAL).nominal_bond,
    )


def pricing_kernel() -> Iterator[Claim]:
    """Check that a bond's price is the mean under P of exp(−∫r − λ W^r − λ² t/2) (Section 5.1)."""
    # The short rate reverts at the speed a under Q, and κ under P. Its price of risk λ depends on r
    # only through (a − κ) r. So with a = κ, λ is constant and the pricing kernel is lognormal.
    #
    # We have the moments of Y = (r, ∫r, x, ∫x, π, ∫π, W^S), which lacks the rate's shock W^r.
    # So set rho_rs = 1, which makes W^S equal to W^r. The two equal shocks must then have the same
    # correlation with inflation: rho_spi = rho_rpi.
    model = replace(GENERAL, a=GENERAL.kappa, rho_rs=1, rho_spi=GENERAL.rho_rpi)
    price_of_risk = float(market_prices_of_risk(model, STATE).rate)
    unit_vector = np.eye(Y_SIZE)
    weights_on_y = -unit_vector[INT_R] - price_of_risk * unit_vector[W_S]  # −∫r − λ W^r
    log_mean = _log_mean_of_exponential(weights_on_y, model, _MATURITY)
    yield judge_formula(
        "§5.1",
        "The pricing kernel gives a bond's price under P (tested for a = κ)",
        printed=bond_price(model, STATE.r, _MATURITY),
        ours=math.exp(log_mean - price_of_risk**2 * _MATURITY / 2),
    )


def inflation_bond() -> Iterator[Claim]:
    """Check the closed-form price of an inflation bond (Section 5.2)."""
    yield judge_formula(
        "§5.2",
        "The price of an inflation bond",
        printed=inflation_bond_price(GENERAL, STATE.r, STATE.pi, _MATURITY),
        ours=_expected_discounted_payoffs(GENERAL).inflation_bond,
    )


def bond_returns() -> Iterator[Claim]:
    """Check the excess return and volatility of both kinds of bond (Sections 5.1 and 5.2)."""
    # First, an identity of Section 5.1 for the duration Ψ(a) = (1 − exp(−aτ))/a at maturity τ.
    a = GENERAL.a
    psi_of_a, psi_of_2a = np.asarray(psi([a, 2 * a], _MATURITY))
    yield judge_formula(
        "§5.1", "Ψ(a)² = 2[Ψ(a) − Ψ(2a)]/a", psi_of_a**2, 2 * (psi_of_a - psi_of_2a) / a
    )

    def closed_forms(mix: Portfolio) -> list[object]:
        """Return the excess return and the volatility by the paper's formulas."""
        return [excess_return(GENERAL, STATE, mix), portfolio_volatility(GENERAL, mix)]

    # A Portfolio holds bond indices of constant maturity: by default 10 years for nominal bonds
    # and 15 for inflation bonds. An index must have the same drift and volatility as a single bond
    # of that maturity.
    yield judge_formula(
        "§5.1",
        "Drift and volatility of a nominal bond and its index",
        printed=closed_forms(Portfolio(bond=1)),
        ours=_return_by_itos_lemma(GENERAL, maturity=10, indexed=False),
        tolerance=_BUMP_TOLERANCE,
    )
    of_inflation_bond = _return_by_itos_lemma(GENERAL, maturity=15, indexed=True)
    yield judge_formula(
        "§5.2",
        "Drift and volatility of an inflation bond and its index",
        printed=closed_forms(Portfolio(inflation_bond=1)),
        ours=of_inflation_bond,
        tolerance=_BUMP_TOLERANCE,
    )
    if_uncorrelated = _return_by_itos_lemma(replace(GENERAL, rho_rpi=0), maturity=15, indexed=True)
    yield judge_formula(
        "§5.2",
        "An inflation bond's expected return does not depend on ρ_rπ",
        printed=if_uncorrelated.excess,
        ours=of_inflation_bond.excess,
        tolerance=_BUMP_TOLERANCE,
    )


def break_even_curve() -> Iterator[Claim]:
    """Check break-even inflation, the gap between nominal and real yields (Section 5.3)."""
    # `break_even` is the paper's formula. First check it against independent bond prices.
    prices = _expected_discounted_payoffs(GENERAL)
    yield judge_formula(
        "§5.3",
        "The curve of break-even inflation (BEI)",
        printed=break_even(GENERAL, STATE.pi, _MATURITY),
        ours=math.log(prices.inflation_bond / prices.nominal_bond) / _MATURITY,
    )
    # Then use it to check the limit that the paper states for maturity 0.
    pi = 0.02
    yield judge_formula(
        "§5.3",
        "The BEI curve starts at π − h",
        printed=pi - GENERAL.h,
        ours=break_even(GENERAL, pi, maturity=1e-12),
    )


def _break_evens(case: int, pi: float) -> Array:
    """Return Figure 2's BEI curve for a ``case`` of Table 2, at expected inflation ``pi``."""
    return np.asarray(break_even(BEI_CASES[case], pi, FIGURE_YEARS))


def break_even_cases() -> Iterator[Claim]:
    """Check which curves of break-even inflation (BEI) lie above which in Figure 2.

    π₀ is today's expected inflation. Case 1 of Table 2 is the base, and each other case changes one
    parameter:

    - case 2 has no correlation between rates and inflation;
    - case 3 has a higher long-run inflation l under Q;
    - case 4 has a higher speed k of inflation under Q;
    - case 5 has a premium for unexpected inflation of h = −0.25%, in place of 0.
    """
    # For each π₀, the cases whose curves lie above that of case 1.
    higher_cases_by_pi = {0.0: (2, 3, 4), 0.02: (2, 3)}
    for pi, higher_cases in higher_cases_by_pi.items():
        for case in higher_cases:
            yield judge_curve_below(
                "Figure 2",
                f"BEI in case 1 is below case {case} at π₀ = {pi:.0%}",
                lower=_break_evens(case=1, pi=pi),
                upper=_break_evens(case, pi),
                number_format=".2%",
            )

    def largest_excess_of_case_4(pi: float) -> float:
        return float(np.max(_break_evens(case=4, pi=pi) - _break_evens(case=1, pi=pi)))

    # Find the π₀ above which the whole curve of case 4 lies below the curve of case 1.
    lowest_pi = brentq(largest_excess_of_case_4, 0, 0.1)
    yield judge_curve_below(
        "§5.3",
        "BEI in case 4 is below case 1 at π₀ = 3%",
        lower=_break_evens(case=4, pi=0.03),
        upper=_break_evens(case=1, pi=0.03),
        number_format=".2%",
        remark=f"; holds to 30 years for π₀ above {lowest_pi:.2%}",
    )

    widest_gap_in_bp = (
        1e4 * np.abs(_break_evens(case=4, pi=0.02) - _break_evens(case=1, pi=0.02)).max()
    )
    yield judge_statement(
        "Figure 2",
        "BEI in cases 4 and 1 nearly coincides at π₀ = 2%",
        holds=widest_gap_in_bp < 5,
        evidence=f"at most {widest_gap_in_bp:.1f} bp apart",
    )
    yield judge_formula(
        "Figure 2",
        "Case 5 lifts the whole BEI curve",
        printed=0.0025,  # the size of the lift, which is −h
        ours=_break_evens(case=5, pi=0) - _break_evens(case=1, pi=0),
    )
