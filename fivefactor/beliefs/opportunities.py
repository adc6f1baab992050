"""What a model offers at future dates: expected yields, and the best Sharpe ratio."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_zero_yield
from ..model import Model, State
from ..moments import unchecked_mean
from ..portfolio import Portfolio, assets
from ..risk_prices import premia
from ..support.arrays import Array

#: Above this, the best Sharpe ratio is close to an arbitrage.
HIGHEST_SHARPE = 1.0
# Sharpe ratios are computed for so many dates in each year.
_DATES_PER_YEAR = 50


def expected_yield(model: Model, state: State, maturity: ArrayLike, t: float) -> Array:
    """The real-world mean, in year ``t``, of the zero yield for ``maturity`` years."""
    # A yield is affine in the short rate, so its mean is the yield at the mean short rate.
    mean_short_rate = unchecked_mean(model, state, t)[0]
    return np.asarray(unchecked_zero_yield(model, mean_short_rate, maturity, t))


def dates_until(horizon: float) -> Array:
    """Evenly spaced dates from today to ``horizon``: the middles of periods of about a week."""
    periods = max(round(_DATES_PER_YEAR * horizon), 1)
    return (np.arange(periods) + 0.5) * horizon / periods


def uncorrelated_sharpe_ratios(
    model: Model, state: State, t: Array, mix: Portfolio, held: Sequence[int] = (0, 1, 2)
) -> Array:
    """The Sharpe ratios, on the dates ``t``, of uncorrelated mixes that span the assets ``held``.

    ``held`` counts stocks, bonds and inflation bonds as 0, 1 and 2, and ``mix`` gives only the
    bonds' maturities. The factors are at their expected values. The result has a row for each date.
    As the mixes are uncorrelated, the Euclidean length of a row is the best Sharpe ratio that any
    mix of these assets offers on that date.
    """
    market = assets(model, mix)
    chosen = list(held)

    # The premium of each of the four shocks, and from those each chosen asset's excess return.
    slope, level = premia(model, t)
    mean_factors = unchecked_mean(model, state, t)[:, 0:6:2]  # r, x and π, without their integrals
    shock_premia = mean_factors @ slope[:, :3].T + level
    excess_returns = shock_premia @ market.exposure[chosen].T

    # The covariance's eigenvectors are uncorrelated mixes. One without risk has no Sharpe ratio.
    variances, mixes = np.linalg.eigh(market.covariance[np.ix_(chosen, chosen)])
    is_risky = variances > 1e-14 * variances.max(initial=0)
    return np.asarray(excess_returns @ mixes[:, is_risky] / np.sqrt(variances[is_risky]))


def best_sharpe_ratio(t: Array, prices: Array, years: int = 1) -> tuple[float, float]:
    """The highest Sharpe ratio of a mix that is kept for ``years``, and the year when those start.

    ``t`` is from `dates_until`, and ``prices`` are the `uncorrelated_sharpe_ratios` on those dates.
    For a mix that is kept, only their mean over those years counts, and the best ratio is that
    mean's length.
    """
    dates_kept = min(_DATES_PER_YEAR * years, len(t))
    # Shape (starts, mixes, dates kept).
    windows = np.lib.stride_tricks.sliding_window_view(prices, dates_kept, axis=0)
    ratios = np.linalg.norm(windows.mean(axis=-1), axis=-1)
    start = t[ratios.argmax()] - t[0]  # the beginning of that period, and not its middle
    return float(ratios.max()), float(start)
