"""Warnings of premia that an optimiser would build on, and that no investor should believe.

An optimiser takes its largest positions where a model promises much return for little risk. Two
such promises are likely to be mistakes: the wiggles of a matched curve, and a near arbitrage. See
"On a market curve" in `book/optimal.md`.

``prices`` are always those of `uncorrelated_sharpe_ratios`: a row for each date, with the Sharpe
ratios of uncorrelated mixes. The length of a row is the best Sharpe ratio on that date.
"""

import numpy as np

from ..beliefs.opportunities import (
    HIGHEST_SHARPE,
    best_sharpe_ratio,
    dates_until,
    uncorrelated_sharpe_ratios,
)
from ..matching.curve import Curve, points_to_smooth
from ..matching.matched import MatchedModel
from ..matching.svensson import SVENSSON_KNOTS, svensson_rates
from ..model import Model, State
from ..portfolio import Portfolio
from ..support.arrays import Array
from ..support.notes import warn
from ..unchecked import unchecked_new

# A Sharpe ratio from wiggles alone that is about half of what stocks offer.
_HIGHEST_SHARPE_FROM_WIGGLES = 0.15


def warn_of_premia(model: Model, horizon: float, cash: Portfolio, held: list[int]) -> None:
    """Warn if the assets offer too much before the horizon: by a rough curve, or a near arbitrage.

    ``held`` lists the assets' positions in `WEIGHTS`, and ``cash`` gives the bonds' maturities.
    """
    state = _typical_state(model)
    times = dates_until(horizon)
    prices = uncorrelated_sharpe_ratios(model, state, times, cash, held)
    if isinstance(model, MatchedModel):
        smooth_prices = uncorrelated_sharpe_ratios(
            _on_smooth_curves(model), state, times, cash, held
        )
        _warn_if_rough(times, prices, smooth_prices)

    sharpe, year = best_sharpe_ratio(times, prices)
    if sharpe > HIGHEST_SHARPE:
        warn(
            f"the model offers a Sharpe ratio of {sharpe:.2f} from year {year:.0f}, which is close "
            "to an arbitrage, and the optimum is built on it: check for a correlation near 1, such "
            "as rho_rpi, and the premia of bonds, or use fewer assets"
        )


def _typical_state(model: Model) -> State:
    """A state to judge the model in: the long-run levels, but today's rates for matched curves."""
    factors = {"r": model.r_bar, "x": model.x_bar, "pi": model.pi_bar}
    if isinstance(model, MatchedModel):
        factors.update(model.start)
    return unchecked_new(State, **factors)


def _on_smooth_curves(model: MatchedModel) -> MatchedModel:
    """The same parameters, matched to smooth versions of the model's curves."""
    parameters = vars(model.unmatched)
    return unchecked_new(
        MatchedModel, **parameters, yields=_smoothed(model.yields), bei=_smoothed(model.bei)
    )


def _smoothed(curve: Curve | None) -> Curve | None:
    """Svensson's fit to a curve. A missing curve, or one that is such a fit, is left as it is."""
    if curve is None or curve.maturities == tuple(SVENSSON_KNOTS):
        return curve
    maturities, rates = points_to_smooth(curve)
    smooth_rates = svensson_rates(maturities, rates)
    return Curve(dict(zip(SVENSSON_KNOTS, smooth_rates, strict=True)))


def _warn_if_rough(times: Array, prices: Array, smooth_prices: Array) -> None:
    """Warn if the matched curves offer a high Sharpe ratio beyond what their smooth versions do."""
    sharpe_from_wiggles = np.linalg.norm(prices - smooth_prices, axis=1)
    typical_sharpe = np.sqrt(np.mean(sharpe_from_wiggles**2))
    # A spline through two or three quotes can differ from Svensson's, and be the calmer one.
    is_rougher = _total_variation(prices) > _total_variation(smooth_prices)
    if typical_sharpe > _HIGHEST_SHARPE_FROM_WIGGLES and is_rougher:
        roughest_year = times[sharpe_from_wiggles.argmax()]
        warn(
            f"the matched forward curve is rough, most of all near year {roughest_year:.0f}. "
            f"Its wiggles alone offer a Sharpe ratio of {typical_sharpe:.2f}, "
            "and the optimum trades them, so it delivers its promise only if it is rebalanced "
            "very often and the wiggles are real: match to ff.Curve.svensson(curve)"
        )


def _total_variation(prices: Array) -> float:
    """How much the prices of risk move in all: the summed lengths of their date-to-date changes."""
    changes = np.diff(prices, axis=0)
    return float(np.linalg.norm(changes, axis=1).sum())
