"""The claims of Section 6: the distributions and volatilities of the stock and price indices.

Each public function yields the judged claims that one section of `book/indices.md` shows. A
`judge_` function compares what the paper has `printed` with `ours`, an independent recomputation,
and returns a `Claim` with the verdict.

S is the stock index and I the price index. A "case" is one of the five models of Table 3, of which
the first is Black–Scholes. `GENERAL` is a model in which no term of a formula vanishes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..indices import (
    Index,
    asymptotic_volatility,
    log_cpi,
    log_stock,
    short_volatility,
    volatility,
)
from ..support.arrays import Array
from . import formulas
from .claims_theory import GENERAL
from .parameters import STATE, VOLATILITY_CASES
from .verdicts import (
    FIGURE_YEARS,
    Claim,
    judge_curve_below,
    judge_formula,
    judge_number,
    judge_statement,
)

_INDICES: tuple[Index, ...] = ("stock", "cpi", "real_stock")
_BLACK_SCHOLES = VOLATILITY_CASES[1]

# The last two rows of Table 3, as printed: the asymptotic volatility of stocks in each case.
_PRINTED_NOMINAL = {1: "0.150", 2: "0.250", 3: "0.203", 4: "0.224", 5: "0.141"}
_PRINTED_REAL = {1: "0.150", 2: "0.219", 3: "0.144", 4: "0.152", 5: "0.095"}


def index_distributions() -> Iterator[Claim]:
    """Check the means and variances of log S, log I and log S/I (Proposition 6.1)."""
    years = 30
    distributions = [
        log_stock(GENERAL, STATE, years),
        log_cpi(GENERAL, STATE, years),
        log_stock(GENERAL, STATE, years, real=True),
    ]
    means = [normal.mean for normal in distributions]
    variances = [normal.variance for normal in distributions]
    yield judge_formula(
        "Prop. 6.1",
        "Means and variances of log S, log I and log S/I",
        printed=formulas.proposition_6_1(GENERAL, STATE, years),
        ours=[means, variances],
    )


def volatility_limits() -> Iterator[Claim]:
    """Check the limits of each index's yearly volatility at short and long horizons (Section 6)."""
    # Compare each closed-form limit with the volatility at an extreme horizon.
    for length, limit, years in (
        ("Short", short_volatility, 1e-9),
        ("Long", asymptotic_volatility, 1e9),
    ):
        yield judge_formula(
            "§6",
            f"{length}-horizon volatility of log S, log I and log S/I",
            printed=[limit(GENERAL, index) for index in _INDICES],
            ours=[volatility(GENERAL, years, index) for index in _INDICES],
            tolerance=1e-6,
        )
    # If the short rate does not revert (κ ≤ 0), the volatility of stocks has no long-horizon limit.
    # Show that it still grows between two distant horizons.
    yield _judge_unbounded_volatility(kappa=0.0, early_year=1e4, late_year=1e6)
    # With κ < 0 it grows exponentially, and would overflow at a million years.
    yield _judge_unbounded_volatility(kappa=-0.01, early_year=100, late_year=1000)


def _judge_unbounded_volatility(kappa: float, early_year: float, late_year: float) -> Claim:
    """Judge that the volatility of stocks has no limit if the short rate does not revert.

    ``kappa`` is the short rate's speed, zero or negative. The claim holds if the volatility grows
    more than fifty-fold between the horizons ``early_year`` and ``late_year``.
    """
    model = replace(GENERAL, kappa=kappa)
    at_early, at_late = np.asarray(volatility(model, [early_year, late_year]))
    growth = at_late / at_early
    return judge_statement(
        "§6",
        f"Stock volatility has no long-horizon limit if κ = {kappa:g}",
        holds=at_late > 50 * at_early,
        evidence=f"grows {growth:.0f}-fold from {early_year:,.0f} to {late_year:,.0f} years",
    )


def volatility_cases() -> Iterator[Claim]:
    """Check how the risk of stocks grows with the horizon in each case (Table 3 and Figure 3)."""
    yield from _printed_volatilities()
    yield from _order_of_cases()
    yield _judge_real_below_nominal_in_case_2()


def _printed_volatilities() -> Iterator[Claim]:
    """Check the volatilities that Table 3 and Section 6.1 print as numbers."""
    for case, printed in _PRINTED_NOMINAL.items():
        ours = asymptotic_volatility(VOLATILITY_CASES[case], "stock")
        claim = f"Asymptotic nominal stock volatility, case {case}"
        yield judge_number("Table 3", claim, printed, ours)
    for case, printed in _PRINTED_REAL.items():
        ours = asymptotic_volatility(VOLATILITY_CASES[case], "real_stock")
        claim = f"Asymptotic real stock volatility, case {case}"
        yield judge_number("Table 3", claim, printed, ours)
    ours = short_volatility(_BLACK_SCHOLES, "real_stock")
    yield judge_number("§6.1", "Real stock volatility under Black–Scholes", "0.1501", ours)


def _standard_deviations(case: int, *, real: bool) -> Array:
    """Return the standard deviation of log S, or of log S/I if ``real``, at Figure 3's horizons."""
    return np.asarray(log_stock(VOLATILITY_CASES[case], STATE, FIGURE_YEARS, real).std)


def _order_of_cases() -> Iterator[Claim]:
    """Check Figure 3, which plots the standard deviation of stocks against the horizon.

    The figure has a curve for each of the five models ("cases") of Table 3. Case 1 is Black–Scholes
    with a volatility of 15%. Check its curve first, and then the order of the curves.
    """
    yield judge_formula(
        "Figure 3",
        "In case 1 the standard deviation of log S grows as √t",
        printed=0.15 * np.sqrt(FIGURE_YEARS),  # σ_S √t
        ours=_standard_deviations(case=1, real=False),
    )
    for name, real in (("log S", False), ("log S/I", True)):
        for safer, riskier in ((1, 2), (3, 2), (4, 3), (5, 4)):
            yield judge_curve_below(
                "Figure 3",
                f"To 30 years, {name} varies less in case {safer} than in case {riskier}",
                lower=_standard_deviations(safer, real=real),
                upper=_standard_deviations(riskier, real=real),
                number_format=".3f",
            )


def _judge_real_below_nominal_in_case_2() -> Claim:
    """Judge that real stocks, S/I, vary less than nominal stocks, S, in the long run in case 2."""
    model = VOLATILITY_CASES[2]

    def real_less_nominal(years: float) -> float:
        return float(volatility(model, years, "real_stock") - volatility(model, years))

    # The horizon, between 1 and 500 years, at which the two volatilities are equal.
    crossing = brentq(real_less_nominal, 1, 500)
    is_after_crossing = crossing < FIGURE_YEARS  # a mask over the horizons of Figure 3
    # A crossing beyond the figure's 30 years would select no horizon, and the claim should then
    # fail. So always compare the last horizon.
    is_after_crossing[-1] = True
    return judge_curve_below(
        "Figure 3",
        "In case 2, log S/I varies less than log S over the long run",
        lower=_standard_deviations(case=2, real=True)[is_after_crossing],
        upper=_standard_deviations(case=2, real=False)[is_after_crossing],
        number_format=".3f",
        remark=f"; holds beyond {crossing:.1f} years",
    )


def long_run_order() -> Iterator[Claim]:
    """Check which cases are riskier than Black–Scholes in the very long run (Section 6.1).

    The paper says that only case 5 ends with a lower volatility than Black–Scholes. So cases 3 and
    4, which start below it, must overtake it. Case 2 is above it from the start.
    """
    yield _judge_overtakes_black_scholes(case=3)
    yield _judge_overtakes_black_scholes(case=4)
    nominal_cases = _cases_that_end_below_black_scholes("stock")
    real_cases = _cases_that_end_below_black_scholes("real_stock")
    yield judge_statement(
        "§6.1",
        "The only case whose nominal volatility ends below Black–Scholes",
        holds=nominal_cases == [5],
        evidence=f"{_in_words(nominal_cases)}; in real terms, {_in_words(real_cases)}",
        printed="5",
    )


def _judge_overtakes_black_scholes(case: int) -> Claim:
    """Judge that stocks in a ``case`` of Table 3 end up more volatile than under Black–Scholes."""

    def excess_volatility(years: float) -> float:
        return float(volatility(VOLATILITY_CASES[case], years) - volatility(_BLACK_SCHOLES, years))

    # Find the horizon, between 20 and 500 years, at which the two volatilities are equal. Then test
    # that the excess is positive beyond the crossing; twice the horizon is an arbitrary such point.
    crossing = brentq(excess_volatility, 20, 500)
    return judge_statement(
        "§6.1",
        f"Nominal stock volatility in case {case} comes to exceed Black–Scholes",
        holds=excess_volatility(2 * crossing) > 0,
        evidence=f"at {crossing:.1f} years",
    )


def _cases_that_end_below_black_scholes(index: Index) -> list[int]:
    """Return the numbers of Table 3's cases with less long-run volatility than Black–Scholes."""
    benchmark = asymptotic_volatility(_BLACK_SCHOLES, index)
    cases = []
    for case, model in VOLATILITY_CASES.items():
        if asymptotic_volatility(model, index) < benchmark:
            cases.append(case)
    return cases


def _in_words(cases: list[int]) -> str:
    """Return the numbers of some cases as text, such as "3 and 5"."""
    return " and ".join(str(case) for case in cases)
