"""The figures that a review of a model computes, each with the range in which it is believable.

Each figure becomes a `Finding`, which also has a remedy: advice that names the parameters to check.
The ranges are wide, and are this project's judgement of a developed economy.

The model has three mean-reverting factors: the short rate r, the equity premium x and expected
inflation π. `exact_step` gives the future distribution of the seven numbers (r, x, π, ∫r, ∫π, log
S, log I), where S is the stock index and I the price index. A matched model is one that reprices
today's market curves. Q is the pricing measure, under which the short rate reverts at the speed a.
BEI is break-even inflation.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..curves import asymptotic_yield, unchecked_break_even, unchecked_zero_yield
from ..indices import Index, volatility
from ..matching.matched import MatchedModel
from ..model import Model, State
from ..portfolio import (
    Portfolio,
    is_riskless,
    portfolio_volatility,
    unchecked_excess_return,
    unchecked_sharpe_ratio,
)
from ..step import INT_R, LOG_S, PI, R, X, exact_step, start_vector
from ..support.arrays import Array, Values
from ..unchecked import unchecked_replace
from .findings import POSTERIOR_REMEDY, Finding
from .opportunities import (
    HIGHEST_SHARPE,
    best_sharpe_ratio,
    dates_until,
    expected_yield,
    uncorrelated_sharpe_ratios,
)

#: The horizon, in years, that stands for the long run.
LONG_RUN = 100
# Sharpe ratios are followed from today to this year.
_LAST_SHARPE_YEAR = 60
# The maturities at which today's curves are checked, beyond most data.
_LONG_MATURITIES = (30, 60, 100)
# A hundred dates that are evenly spread from 0 to 1, in years.
_DATES_WITHIN_A_YEAR = (np.arange(100) + 0.5) / 100
# The same number of dates, spread over the 20 years before LONG_RUN.
_LONG_RUN_DATES = LONG_RUN - 20 * _DATES_WITHIN_A_YEAR
# The remedy for the far end of a matched curve, on which the parameters have no effect.
_CHECK_EXTRAPOLATION = "check how the curve is extended beyond its last quote"
# The remedy for stocks that are too safe, or too risky, in the long run.
_CHECK_REVERSION = (
    f"check x_bar and the mean reversion sigma_x / (alpha sigma_s); {POSTERIOR_REMEDY}"
)


class _Range(NamedTuple):
    """The lowest and the highest believable value of a figure, and the unit in which it shows."""

    low: float
    high: float
    #: The unit of a `Finding`. Even if they are shown as "%", ``low`` and ``high`` are decimals.
    shown_as: str = ""


def _finding(*, name: str, value: Values, believable: _Range, remedy: str) -> Finding:
    """Build a `Finding` from a figure's name and value, its believable range and its remedy."""
    return Finding(name, float(value), believable.low, believable.high, believable.shown_as, remedy)


_BELIEVABLE_YIELD = _Range(-0.01, 0.15, shown_as="%")
_BELIEVABLE_SHARPE = _Range(-1, 1)


class _Factor(NamedTuple):
    """One of the three mean-reverting factors, and what is believable for it."""

    label: str
    #: The factor's name in a `State`, and its index among the seven numbers.
    name: str
    position: int
    #: The names of its speed and of its volatility in a `Model`.
    speed: str
    sigma: str
    believable_mean: _Range
    #: For today's value, and for the 5% and 95% quantiles in the long run.
    believable_value: _Range
    shortest_half_life: float


_FACTORS = (
    _Factor(
        label="short rate",
        name="r",
        position=R,
        speed="kappa",
        sigma="sigma_r",
        believable_mean=_Range(-0.02, 0.15, shown_as="%"),
        believable_value=_Range(-0.08, 0.25, shown_as="%"),
        shortest_half_life=0.5,
    ),
    _Factor(
        label="equity premium",
        name="x",
        position=X,
        speed="alpha",
        sigma="sigma_x",
        believable_mean=_Range(0.0, 0.15, shown_as="%"),
        believable_value=_Range(-0.15, 0.30, shown_as="%"),
        # A premium that reverts at once is as harmless as a constant one.
        shortest_half_life=0.0,
    ),
    _Factor(
        label="expected inflation",
        name="pi",
        position=PI,
        speed="beta",
        sigma="sigma_pi",
        believable_mean=_Range(-0.02, 0.12, shown_as="%"),
        believable_value=_Range(-0.08, 0.20, shown_as="%"),
        shortest_half_life=0.5,
    ),
)


class _Asset(NamedTuple):
    """One of the three risky assets, and what is believable for it."""

    label: str
    mix: Portfolio
    believable_volatility: _Range
    #: The parameters that decide its volatility.
    parameters: str


_STOCKS = _Asset(
    label="stocks",
    mix=Portfolio(stock=1),
    believable_volatility=_Range(0.05, 0.40, shown_as="%"),
    parameters="sigma_s",
)
_BONDS = _Asset(
    label="10-year bonds",
    mix=Portfolio(bond=1),
    believable_volatility=_Range(0.02, 0.25, shown_as="%"),
    parameters="a and sigma_r",
)
_INFLATION_BONDS = _Asset(
    label="15-year inflation bonds",
    mix=Portfolio(inflation_bond=1),
    believable_volatility=_Range(0.02, 0.30, shown_as="%"),
    parameters="a, k and rho_rpi",
)


def all_findings(model: Model, state: State) -> tuple[Finding, ...]:
    """Return every finding of the review, in the order of its table."""
    return (
        *_factor_findings(model, state),
        *_asset_findings(model, state),
        _inflation_uncertainty(model),
        *_long_run_volatility_findings(model),
        *_stock_shortfall_findings(model, state),
        *_correlation_findings(model),
        *_yield_findings(model, state),
        *_break_even_findings(model, state),
        *_future_yield_findings(model, state),
        *_best_mix_findings(model, state),
    )


def _factor_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield each factor's half-life, its value today, and its long-run mean and quantiles."""
    step = exact_step(model, LONG_RUN)
    for factor in _FACTORS:
        # A factor without volatility is a deterministic forecast, for which any speed is fine.
        if getattr(model, factor.sigma) > 0:
            yield _half_life(model, factor)

        yield _finding(
            name=f"{factor.label} today",
            value=getattr(state, factor.name),
            believable=factor.believable_value,
            remedy=f"check {factor.name}",
        )

        selects_factor = np.eye(7)[factor.position]  # picks the factor out of the seven numbers
        distribution = step.law(start_vector(state), selects_factor)
        remedy = f"check {factor.name}_bar, {factor.speed} and {factor.sigma}"
        yield _finding(
            name=f"mean {factor.label} in {LONG_RUN} years",
            value=distribution.mean,
            believable=factor.believable_mean,
            remedy=remedy,
        )
        for p in (0.05, 0.95):
            yield _finding(
                name=f"{p:.0%} quantile of {factor.label} in {LONG_RUN} years",
                value=distribution.quantile(p),
                believable=factor.believable_value,
                remedy=remedy,
            )


def _half_life(model: Model, factor: _Factor) -> Finding:
    """Return the finding on a factor's half-life: the years in which a shock decays by half."""
    speed = getattr(model, factor.speed)
    years = math.log(2) / speed if speed > 0 else math.inf
    # To hold a parameter is to fix its value during a fit.
    remedy = f"check {factor.speed}, or hold it"
    if years < 1:
        remedy += " if it was fitted to noise"
    return _finding(
        name=f"half-life of {factor.label}",
        value=years,
        believable=_Range(factor.shortest_half_life, 100, shown_as="years"),
        remedy=remedy,
    )


def _asset_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield the volatility and the Sharpe ratios of stocks and of the two bond funds.

    Sharpe ratios are given for today's state, and for the expected state in the long run. In a
    model matched to today's curves they vary by year, so each bond fund's most extreme yearly ratio
    is given too. A riskless asset has no Sharpe ratio.
    """
    step = exact_step(model, LONG_RUN)
    mean = step.matrix @ start_vector(state) + step.offset
    long_run_state = unchecked_replace(state, r=mean[R], x=mean[X], pi=mean[PI])

    for asset in (_STOCKS, _BONDS, _INFLATION_BONDS):
        yield _finding(
            name=f"volatility of {asset.label}",
            value=portfolio_volatility(model, asset.mix),
            believable=asset.believable_volatility,
            remedy=f"check {asset.parameters}",
        )
        if is_riskless(model, asset.mix):
            continue

        # In a matched model a premium depends on the date too, and follows even the curve's noise.
        # So hold the state fixed, and average over many dates. Other models ignore the dates.
        first_label = "first year" if model.matched else "today"
        yield _mean_sharpe_ratio(model, state, asset, _DATES_WITHIN_A_YEAR, when=first_label)
        yield _mean_sharpe_ratio(model, long_run_state, asset, _LONG_RUN_DATES, when="long run")
        if model.matched and asset is not _STOCKS:
            yield _most_extreme_sharpe_ratio(model, state, asset)


def _mean_sharpe_ratio(
    model: Model, state: State, asset: _Asset, dates: Array, when: str
) -> Finding:
    """Return the finding on an asset's Sharpe ratio, averaged over ``dates``.

    ``state`` is held fixed on all dates, so pass the state that is expected around them. The ratio
    still varies by date in a matched model, where a bond's premium follows today's forward curve.
    ``when`` labels the dates in the finding's name, such as "long run".
    """
    premia = unchecked_excess_return(model, state, asset.mix, dates)
    risk = portfolio_volatility(model, asset.mix)
    if asset is _STOCKS:
        remedy = "check x and x_bar"
    else:
        remedy = "compare the real-world speeds and levels with those under Q"
    return _finding(
        name=f"Sharpe ratio of {asset.label}, {when}",
        value=float(np.mean(premia)) / risk,
        believable=_BELIEVABLE_SHARPE,
        remedy=remedy,
    )


def _most_extreme_sharpe_ratio(model: Model, state: State, asset: _Asset) -> Finding:
    """Return the finding on a bond fund's expected Sharpe ratio in its most extreme year.

    The ratio is averaged within each year, and the average furthest from zero is reported. In a
    matched model the ratio follows the slope of the forward curve, so any year can be extreme.
    """
    year_starts = np.arange(_LAST_SHARPE_YEAR)
    dates = year_starts[:, None] + _DATES_WITHIN_A_YEAR  # shape (years, dates within a year)
    expected = unchecked_sharpe_ratio(model, state, asset.mix, dates).mean
    by_year = np.mean(expected, axis=1)
    remedy = "the curves' forward rates are rough, or far from the real-world forecast: check both"
    return _finding(
        name=f"Sharpe ratio of {asset.label}, most extreme year to {_LAST_SHARPE_YEAR}",
        value=max(by_year, key=abs),
        believable=_BELIEVABLE_SHARPE,
        remedy=remedy,
    )


def _inflation_uncertainty(model: Model) -> Finding:
    """Return the finding on the standard deviation of the coming year's inflation."""
    return _finding(
        name="uncertainty of next year's inflation",
        value=volatility(model, t=1, index="cpi"),
        believable=_Range(0.002, 0.05, shown_as="%"),
        remedy="check sigma_i and sigma_pi",
    )


def _long_run_volatility_findings(model: Model) -> Iterator[Finding]:
    """Yield the annualised 30-year volatilities of stocks, real stocks and the price index.

    Over so long a horizon they depend strongly on mean reversion, which the remedies name.
    """
    stock_indices: dict[str, Index] = {"stocks": "stock", "real stocks": "real_stock"}
    for label, index in stock_indices.items():
        yield _finding(
            name=f"30-year volatility of {label}",
            value=volatility(model, t=30, index=index),
            believable=_Range(0.06, 0.40, shown_as="%"),
            remedy=_CHECK_REVERSION,
        )
    yield _finding(
        name="30-year volatility of prices",
        value=volatility(model, t=30, index="cpi"),
        believable=_Range(0.005, 0.20, shown_as="%"),
        remedy=f"check beta and sigma_pi; {POSTERIOR_REMEDY}",
    )


def _stock_shortfall_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield the probabilities that stocks earn less than cash over 10 years and over 30 years."""
    # The lowest believable probability for each horizon. Even a sound model can give a tiny
    # probability, because a single model ignores the uncertainty of its own equity premium.
    lowest_by_horizon = {10: 1e-3, 30: 1e-6}
    stocks_less_cash = np.eye(7)[LOG_S] - np.eye(7)[INT_R]  # weights on the seven numbers
    for years, lowest in lowest_by_horizon.items():
        log_excess_return = exact_step(model, years).law(start_vector(state), stocks_less_cash)
        yield _finding(
            name=f"chance that stocks trail cash over {years} years",
            value=log_excess_return.cdf(0),
            believable=_Range(low=lowest, high=0.75, shown_as="chance"),
            remedy=_CHECK_REVERSION,
        )


def _correlation_findings(model: Model) -> Iterator[Finding]:
    """Yield findings on how close the shocks to rates, stocks and inflation are to collinear.

    Each pairwise correlation is checked. So is the smallest eigenvalue of the correlation matrix,
    which is near 0 if one shock is almost a combination of the other two.
    """
    remedy = (
        f"the shocks are nearly tied together, so hold a milder correlation; {POSTERIOR_REMEDY}"
    )
    # A correlation has no effect, and is skipped, if either of its shocks has zero volatility.
    rates_move = model.sigma_r > 0
    stocks_move = model.sigma_s + model.sigma_x > 0
    inflation_moves = model.sigma_pi > 0
    has_effect = {
        "rho_rs": rates_move and stocks_move,
        "rho_rpi": rates_move and inflation_moves,
        "rho_spi": stocks_move and inflation_moves,
    }
    for parameter in has_effect:
        if has_effect[parameter]:
            yield _finding(
                name=f"correlation {parameter}",
                value=getattr(model, parameter),
                believable=_Range(-0.95, 0.95),
                remedy=remedy,
            )

    if all(has_effect.values()):
        smallest_eigenvalue = np.linalg.eigvalsh(model.correlation)[0]
        yield _finding(
            name="least eigenvalue of the correlations",
            value=min(smallest_eigenvalue, 1.0),  # it can exceed 1 only by rounding
            believable=_Range(0.02, 1),
            remedy=remedy,
        )


def _yield_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield findings on today's zero yields at long maturities, and at infinite maturity."""
    if isinstance(model, MatchedModel) and model.yields is not None:
        remedy = _CHECK_EXTRAPOLATION
    else:
        remedy = "convexity grows as (sigma_r / a)^2, so check a and b, or hold a higher a"
    for maturity in _LONG_MATURITIES:
        yield _finding(
            name=f"{maturity}-year yield",
            value=unchecked_zero_yield(model, state.r, maturity),
            believable=_BELIEVABLE_YIELD,
            remedy=remedy,
        )

    # The limiting yield is the yield at infinite maturity. It is reported in two cases:
    # - The short rate reverts to a mean under the pricing measure (a > 0).
    # - The short rate is random and does not revert, in a model not matched to market curves.
    #   Convexity then drives the yield to minus infinity, which the review must flag.
    has_unmatched_convexity = model.sigma_r > 0 and not model.matched
    if model.a > 0 or has_unmatched_convexity:
        yield _finding(
            name="limiting yield",
            value=asymptotic_yield(model),
            believable=_Range(-0.02, 0.15, shown_as="%"),
            remedy=remedy,
        )


def _break_even_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield findings on today's break-even inflation at long maturities."""
    if isinstance(model, MatchedModel) and model.bei is not None:
        remedy = _CHECK_EXTRAPOLATION
    else:
        remedy = "check k, l, h and rho_rpi"
    for maturity in _LONG_MATURITIES:
        yield _finding(
            name=f"{maturity}-year BEI",
            value=unchecked_break_even(model, state.pi, maturity),
            believable=_Range(-0.01, 0.12, shown_as="%"),
            remedy=remedy,
        )


def _future_yield_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield findings on the 10-year and 30-year yields that the model expects in years 10 and 40.

    A fit to swaptions can raise future yields a lot, though it changes no bond's price today. See
    "One calibration for prices, another for forecasts" in `book/options.md`.

    A matched yield curve adds one finding: the change in the 30-year yield from year 10 to year 40,
    at a fixed short rate. A matched model's future yields have a convexity term that grows with the
    date, up to σ_r² × date × maturity / 2 at a = 0. So a low a can lift them by several points.
    """
    remedy = (
        "a and sigma_r set how future curves steepen, so check them; if they were fitted to "
        "swaptions, use this model for prices only"
    )
    maturities = [10, 30]
    for year in (10, 40):
        rates = expected_yield(model, state, maturities, year)
        for maturity, rate in zip(maturities, rates, strict=True):
            yield _finding(
                name=f"expected {maturity}-year yield in year {year}",
                value=rate,
                believable=_BELIEVABLE_YIELD,
                remedy=remedy,
            )

    # In an unmatched model, yields depend on the short rate alone, and not on the date.
    if isinstance(model, MatchedModel) and model.yields is not None:
        in_year_10, in_year_40 = np.asarray(
            unchecked_zero_yield(model, state.r, maturity=30, t=[10, 40])
        )
        yield _finding(
            name="drift of the 30-year yield at a fixed short rate, years 10 to 40",
            value=in_year_40 - in_year_10,
            believable=_Range(-0.02, 0.01, shown_as="%"),
            remedy=remedy,
        )


def _best_mix_findings(model: Model, state: State) -> Iterator[Finding]:
    """Yield the highest Sharpe ratio of a constant mix over any one year, and over any decade."""
    dates = dates_until(_LAST_SHARPE_YEAR)
    default_maturities = Portfolio()  # only the maturities of its bond funds are used
    # Shape (dates, mixes), for uncorrelated mixes. Their best blend has the ratio sqrt(Σ ratio²).
    sharpe_ratios = uncorrelated_sharpe_ratios(model, state, dates, default_maturities)
    best_over_year, _ = best_sharpe_ratio(dates, sharpe_ratios, years=1)
    best_over_decade, _ = best_sharpe_ratio(dates, sharpe_ratios, years=10)

    remedy = "some mix is close to an arbitrage, so check rho_rpi and the premia of bonds"
    yield _finding(
        name=f"best Sharpe ratio over one year, to year {_LAST_SHARPE_YEAR}",
        value=best_over_year,
        # In a matched model, bond premia spike in the years in which the forward curve bends.
        # Such brief spikes harm no valuation, so the limit for one year is twice as high.
        believable=_Range(0, 2 * HIGHEST_SHARPE),
        remedy=remedy,
    )
    yield _finding(
        name=f"best Sharpe ratio over ten years, to year {_LAST_SHARPE_YEAR}",
        value=best_over_decade,
        believable=_Range(0, HIGHEST_SHARPE),
        remedy=remedy,
    )
