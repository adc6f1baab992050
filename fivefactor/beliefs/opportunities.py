"""What a model offers at future dates: expected yields, and the best Sharpe ratio.

The model's factors are the short rate r, the equity premium x and expected inflation π. A mix is a
portfolio of stocks, bonds and inflation bonds, with the rest in cash.
"""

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
# The number of dates in each year at which Sharpe ratios are computed.
_DATES_PER_YEAR = 50
# The positions of r, x and π in the paper's Y = (r, ∫r, x, ∫x, π, ∫π, W^S).
_FACTORS_IN_Y = slice(0, 6, 2)
# Their positions among the seven numbers, (r, x, π, ∫r, ∫π, log S, log I).
_FACTORS_IN_SEVEN_NUMBERS = slice(0, 3)


def expected_yield(model: Model, state: State, maturity: ArrayLike, t: float) -> Array:
    """Return the real-world expectation of the zero yield for ``maturity`` years, in year ``t``."""
    # A yield is affine in the short rate, so its mean is the yield at the mean short rate.
    mean_short_rate = unchecked_mean(model, state, t)[0]  # the short rate is the first entry
    return np.asarray(unchecked_zero_yield(model, mean_short_rate, maturity, t))


def dates_until(horizon: float) -> Array:
    """Return the midpoints of equal periods, about a week long, from today to year ``horizon``."""
    period_count = max(round(_DATES_PER_YEAR * horizon), 1)
    return (np.arange(period_count) + 0.5) * horizon / period_count


def uncorrelated_sharpe_ratios(
    model: Model, state: State, t: Array, mix: Portfolio, held: Sequence[int] = (0, 1, 2)
) -> Array:
    """Return the Sharpe ratios of the assets' principal components, which are uncorrelated mixes.

    The factors r, x and π are at their expected values on each date, starting from ``state``.

    Parameters
    ----------
    t : ndarray
        The dates, in years from today.
    mix : Portfolio
        Supplies the maturities of the two bond funds. Its weights are ignored.
    held : sequence of int
        The assets that may be held: 0 for stocks, 1 for bonds and 2 for inflation bonds.

    Returns
    -------
    ndarray of shape (dates, mixes)
        As the mixes are uncorrelated, the Euclidean norm of a row is the best Sharpe ratio that any
        mix of these assets offers on that date.
    """
    market = assets(model, mix)
    chosen = list(held)

    # The risk premia of the model's four shocks are loading @ (r, x, π) + intercept.
    loading, intercept = premia(model, t)  # only the intercept varies by date: shape (dates, 4)
    factor_loading = loading[:, _FACTORS_IN_SEVEN_NUMBERS]  # (4, 3); the other columns are zero
    mean_factors = unchecked_mean(model, state, t)[:, _FACTORS_IN_Y]  # (dates, 3)
    shock_premia = mean_factors @ factor_loading.T + intercept  # (dates, 4)

    # An asset's expected excess return is its exposure to each shock times that shock's premium.
    exposure = market.exposure[chosen]  # (assets, 4)
    excess_returns = shock_premia @ exposure.T  # (dates, assets)

    # The covariance's eigenvectors are uncorrelated mixes. One without risk has no Sharpe ratio.
    variances, mixes = np.linalg.eigh(market.covariance[np.ix_(chosen, chosen)])
    is_risky = variances > 1e-14 * variances.max(initial=0)
    return np.asarray(excess_returns @ mixes[:, is_risky] / np.sqrt(variances[is_risky]))


def best_sharpe_ratio(t: Array, sharpe_ratios: Array, years: int = 1) -> tuple[float, float]:
    """Return the best Sharpe ratio of a constant mix in any time window, and the window's start.

    A mix is a portfolio of stocks, bonds and inflation bonds. Every window of ``years`` years
    within the dates ``t`` is tried.

    Parameters
    ----------
    t : ndarray
        Evenly spaced dates, from `dates_until`.
    sharpe_ratios : ndarray of shape (dates, components)
        The Sharpe ratios of the assets' principal components, from `uncorrelated_sharpe_ratios`.
    years : int
        The length of a window, in years.
    """
    window_length = min(_DATES_PER_YEAR * years, len(t))
    # Shape (windows, components, window length).
    windows = np.lib.stride_tricks.sliding_window_view(sharpe_ratios, window_length, axis=0)
    # A constant mix earns the window's mean premium, so average each ratio over the window.
    mean_ratios = windows.mean(axis=-1)
    # The components are uncorrelated, so their best mix has the Sharpe ratio sqrt(Σ ratio²).
    best_by_window = np.linalg.norm(mean_ratios, axis=-1)
    # Each date is the midpoint of a step, and t[0] is half a step. So this is the window's start.
    start = t[best_by_window.argmax()] - t[0]
    return float(best_by_window.max()), float(start)
