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
_PER_YEAR = 50


def expected_yield(model: Model, state: State, maturity: ArrayLike, t: float) -> Array:
    """The real-world mean of the zero yield in year ``t``, which is affine in the short rate."""
    return np.asarray(unchecked_zero_yield(model, unchecked_mean(model, state, t)[0], maturity, t))


def moments_until(horizon: float) -> Array:
    """The middles of short equal periods that fill the years to the horizon."""
    periods = max(round(_PER_YEAR * horizon), 1)
    return (np.arange(periods) + 0.5) * horizon / periods


def risk_prices(
    model: Model, state: State, t: Array, mix: Portfolio, held: Sequence[int] = (0, 1, 2)
) -> Array:
    """For each date, the Sharpe ratios of uncorrelated mixes that span the assets ``held``.

    The factors are at their expected values. The length of a row is the best Sharpe ratio.
    """
    market, rows, (slope, level) = assets(model, mix), list(held), premia(model, t)
    excess = (unchecked_mean(model, state, t)[:, 0:6:2] @ slope[:, :3].T + level) @ market.exposure[
        rows
    ].T
    variances, mixes = np.linalg.eigh(market.covariance[np.ix_(rows, rows)])
    risky = variances > 1e-14 * variances.max(initial=0)
    return np.asarray(excess @ mixes[:, risky] / np.sqrt(variances[risky]))


def best_sharpe_ratio(t: Array, prices: Array, years: int = 1) -> tuple[float, float]:
    """The highest Sharpe ratio of a mix that is kept for so many years, and when they start.

    ``prices`` are the `risk_prices` at ``t``, which is from `moments_until`.
    """
    spans = np.lib.stride_tricks.sliding_window_view(prices, min(_PER_YEAR * years, len(t)), axis=0)
    ratios = np.linalg.norm(spans.mean(axis=-1), axis=-1)
    return float(ratios.max()), float(t[ratios.argmax()] - t[0])
