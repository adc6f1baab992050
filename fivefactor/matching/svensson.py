"""Svensson's curve, fitted by least squares: a smooth curve near noisy quotes.

Its forward rate has a level, a slope that fades, and two humps:

    β₀ + β₁ exp(-t/τ₁) + β₂ (t/τ₁) exp(-t/τ₁) + β₃ (t/τ₂) exp(-t/τ₂).

For given decay times τ the zero rates are linear in the β, which a regression finds. So only the
logs of the two decay times are searched for. The squared error can have several local minima, so a
grid search finds the lowest few, and an optimiser refines each. See `book/matching.md`.
"""

from collections.abc import Callable

import numpy as np

from ..auxiliary import psi
from ..support.arrays import Array

#: Maturities in years. A spline through them reproduces a Svensson curve to a small part of a
#: basis point.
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
# A ridge penalty: three more rows for the regression, which pull β₁, β₂ and β₃ towards zero. A β of
# 10% costs as much as an error of 1 bp. Where few quotes or nearly equal decay times leave the β
# undetermined, the penalty selects the flattest curve.
_RIDGE = 1e-3 * np.eye(4)[1:]
# A shorter decay time would fit the first quote by a steep forward rate. In a matched model that
# implies a huge risk premium.
_SHORTEST_DECAY = 2.0
_LONGEST_DECAY = 30.0
# The number of values that the grid search tries for each decay time.
_GRID_SIZE = 16
# The largest number of the grid's local minima from which the optimiser starts.
_MOST_STARTS = 4


def svensson_rates(maturities: Array, rates: Array) -> Array:
    """Fit Svensson's curve to zero rates, and return its zero rates at `SVENSSON_KNOTS`.

    ``maturities`` are those of ``rates``, in years and in rising order. The curve has four
    coefficients β and two decay times, τ₁ and τ₂. A regression gives the β for any decay times, so
    the optimiser searches only for log τ₁ and log τ₂.
    """
    from scipy.optimize import least_squares  # kept out of `import fivefactor`

    low, high = _log_decay_bounds(maturities)

    def errors(log_decays: Array) -> Array:
        """Return the terms whose sum of squares is minimised, for one pair (log τ₁, log τ₂).

        They are the regression's residuals in basis points, followed by two small penalties.
        """
        _, residuals = _regression(maturities, rates, log_decays)
        # The penalties only decide between equally good fits. They pull log τ₁ towards its lower
        # bound, and log τ₂ towards its upper bound.
        tie_breaker = 0.01 * (log_decays - [low, high])
        return np.concatenate([1e4 * residuals, tie_breaker])

    fits = []
    for start in _lowest_grid_minima(errors, low, high):
        fits.append(least_squares(errors, start, jac="3-point", bounds=(low, high), ftol=1e-12))
    best = min(fits, key=lambda fit: fit.cost)

    # The optimiser's last digits differ by processor. Rounding makes the result reproducible.
    log_decays = best.x.round(3)
    betas, _ = _regression(maturities, rates, log_decays)
    return np.asarray(_loadings(SVENSSON_KNOTS, np.exp(log_decays)) @ betas)


def _log_decay_bounds(maturities: Array) -> tuple[float, float]:
    """Return the lower and the upper bound for the log of a decay time, given rising maturities.

    A hump of the forward rate peaks at its decay time. The quotes would not determine the size of a
    hump before the first maturity or after the last. So, as a rule of thumb, decay times run from
    the first maturity to half of the last, within fixed limits.
    """
    low = np.log(np.clip(maturities[0], _SHORTEST_DECAY, _LONGEST_DECAY / 3))
    high = np.log(np.clip(maturities[-1] / 2, _SHORTEST_DECAY, _LONGEST_DECAY))
    # The two humps need room to differ. So the bounds are at least 1 apart in logs, a factor of
    # e = 2.72. The lower bound was capped at _LONGEST_DECAY / 3 to leave room for that factor.
    return low, max(high, low + 1)


def _loadings(maturities: Array, decays: Array) -> Array:
    """Return the matrix that turns Svensson's four coefficients β into zero rates.

    Its shape is (maturities, 4). The forward rate has four terms: a level, a slope and two humps.
    A zero rate is the mean of the forward rate up to its maturity, so each column is the mean of
    one term. ``decays`` holds the two decay times, τ₁ and τ₂.
    """
    scaled = maturities[:, None] / decays  # t / τ, with a column for each decay time
    level = np.ones(len(maturities))
    slopes = np.asarray(psi(scaled, 1.0))  # (1 - exp(-scaled)) / scaled, also where scaled is 0
    humps = slopes - np.exp(-scaled)
    # Both decay times have a hump, but only τ₁ has a slope term.
    return np.column_stack([level, slopes[:, 0], humps])


def _regression(maturities: Array, rates: Array, log_decays: Array) -> tuple[Array, Array]:
    """Return the four β that fit the zero rates best for given decay times, and the residuals.

    This is a ridge regression: the three rows of `_RIDGE` pull β₁, β₂ and β₃ towards zero. There is
    one residual for each quote, followed by one for each of those rows.
    """
    design = np.vstack([_loadings(maturities, np.exp(log_decays)), _RIDGE])
    target = np.concatenate([rates, np.zeros(len(_RIDGE))])
    betas = np.asarray(np.linalg.lstsq(design, target, rcond=None)[0], np.float64)
    return betas, design @ betas - target


def _lowest_grid_minima(errors: Callable[[Array], Array], low: float, high: float) -> Array:
    """Return starting points for the optimiser: the lowest local minima of a grid search.

    ``errors`` maps a pair of log decay times to residuals, whose sum of squares is the cost. Both
    log decay times lie strictly between ``low`` and ``high``. Each row of the result is one pair.
    """
    from scipy.ndimage import minimum_filter  # kept out of `import fivefactor`

    axis = np.linspace(low, high, _GRID_SIZE + 2)[1:-1]
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)  # shape (size, size, 2)
    costs = np.empty((_GRID_SIZE, _GRID_SIZE))
    for point in np.ndindex(costs.shape):
        costs[point] = np.sum(errors(grid[point]) ** 2)

    is_local_minimum = costs == minimum_filter(costs, size=3)  # no neighbour on the grid is lower
    lowest = np.argsort(costs[is_local_minimum])[:_MOST_STARTS]
    return np.asarray(grid[is_local_minimum][lowest])
