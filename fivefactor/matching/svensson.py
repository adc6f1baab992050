"""Svensson's curve, fitted by least squares: a smooth curve near noisy quotes.

Its forward rate has a level, a slope that fades, and two humps:

    β₀ + β₁ exp(-t/τ₁) + β₂ (t/τ₁) exp(-t/τ₁) + β₃ (t/τ₂) exp(-t/τ₂).

For given decay times τ the zero rates are linear in the β, which a regression finds. So only the
two decay times are searched for, by their logs. Their errors can have several valleys, so a grid
finds the deepest few, and an optimiser descends each. See `book/matching.md`.
"""

from collections.abc import Callable

import numpy as np

from ..auxiliary import psi
from ..support.arrays import Array

#: Years on which a spline holds such a curve, to a small part of a basis point.
SVENSSON_KNOTS = np.concatenate(
    [
        np.arange(0, 4, 0.25),
        np.arange(4, 10, 0.5),
        np.arange(10, 20, 1),
        np.arange(20, 50, 2.5),
        np.arange(50, 201, 10),
    ],
    dtype=np.float64,
)
# Three more rows for the regression, which pull β₁, β₂ and β₃ towards zero: a β of 10% costs as
# much as an error of 1 bp. That settles what few quotes or twin decay times leave open, in favour
# of the flattest curve.
_RIDGE = 1e-3 * np.eye(4)[1:]
# A shorter decay time would fit the first quote by a steep forward rate, which is a huge premium.
_SHORTEST_DECAY = 2.0
_LONGEST_DECAY = 30.0
# The grid has so many values for each decay time, and so many of its valleys are descended.
_GRID_SIZE = 16
_MOST_STARTS = 4


def svensson_rates(maturities: Array, rates: Array) -> Array:
    """Fit Svensson's curve to zero rates at rising maturities, and read it at `SVENSSON_KNOTS`."""
    from scipy.optimize import least_squares  # kept out of `import fivefactor`

    low, high = _log_decay_bounds(maturities)

    def errors(log_decays: Array) -> Array:
        """The errors in basis points of the best curve with these two decay times."""
        _, residuals = _regression(maturities, rates, log_decays)
        # Too small to matter, except that it breaks ties: for a short τ₁ and a long τ₂.
        tie_breaker = 0.01 * (log_decays - [low, high])
        return np.concatenate([1e4 * residuals, tie_breaker])

    fits = []
    for start in _deepest_valleys(errors, low, high):
        fits.append(least_squares(errors, start, jac="3-point", bounds=(low, high), ftol=1e-12))
    best = min(fits, key=lambda fit: fit.cost)

    # Rounded, so that the search's last digits, which differ by processor, do not show.
    log_decays = best.x.round(3)
    betas, _ = _regression(maturities, rates, log_decays)
    return np.asarray(_loadings(SVENSSON_KNOTS, np.exp(log_decays)) @ betas)


def _log_decay_bounds(maturities: Array) -> tuple[float, float]:
    """The least and the greatest log of a decay time that the quoted maturities can support.

    A hump before the first quote or after the last could be of any size, so the humps are kept
    among the quotes. The bounds are at least 1 apart, which leaves room for two different humps.
    """
    low = np.log(np.clip(maturities[0], _SHORTEST_DECAY, _LONGEST_DECAY / 3))
    high = np.log(np.clip(maturities[-1] / 2, _SHORTEST_DECAY, _LONGEST_DECAY))
    return low, max(high, low + 1)


def _loadings(maturities: Array, decays: Array) -> Array:
    """What each of the four β adds to the zero rate at each maturity, with shape (maturities, 4).

    A zero rate is the mean of the forward rate up to its maturity, so these are the means of the
    level, the slope and the two humps. ``decays`` holds τ₁ and τ₂.
    """
    scaled = maturities[:, None] / decays
    level = np.ones(len(maturities))
    slopes = np.asarray(psi(scaled, 1.0))  # (1 - exp(-scaled)) / scaled, also where scaled is 0
    humps = slopes - np.exp(-scaled)
    return np.column_stack([level, slopes[:, 0], humps])


def _regression(maturities: Array, rates: Array, log_decays: Array) -> tuple[Array, Array]:
    """The four β that fit the zero rates best for given decay times, and the residuals.

    The residuals are those of the quotes, followed by the three of `_RIDGE`.
    """
    design = np.vstack([_loadings(maturities, np.exp(log_decays)), _RIDGE])
    target = np.concatenate([rates, np.zeros(len(_RIDGE))])
    betas = np.asarray(np.linalg.lstsq(design, target, rcond=None)[0], np.float64)
    return betas, design @ betas - target


def _deepest_valleys(errors: Callable[[Array], Array], low: float, high: float) -> Array:
    """Starting points for the search: the best local minima of the squared ``errors`` on a grid.

    The grid lies strictly between the bounds. Each row of the result is a pair of log decay times.
    """
    from scipy.ndimage import minimum_filter  # kept out of `import fivefactor`

    axis = np.linspace(low, high, _GRID_SIZE + 2)[1:-1]
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)  # shape (size, size, 2)
    costs = np.empty((_GRID_SIZE, _GRID_SIZE))
    for point in np.ndindex(costs.shape):
        costs[point] = np.sum(errors(grid[point]) ** 2)

    is_valley = costs == minimum_filter(costs, size=3)  # no neighbour on the grid is lower
    deepest = np.argsort(costs[is_valley])[:_MOST_STARTS]
    return np.asarray(grid[is_valley][deepest])
