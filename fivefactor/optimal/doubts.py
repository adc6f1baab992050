"""Warnings of implausible risk premia, which an optimal strategy would exploit.

An optimiser takes its largest positions where a model promises much return for little risk. Two
such promises are likely to be mistakes. One is a near arbitrage. The other arises in a model that
is matched to today's market curves: its bond premia follow the slope of the forward curve, so noise
in the quotes looks like a premium. Svensson's smooth curve, fitted to the same quotes, serves to
measure that noise. See "On a market curve" in `book/optimal.md`.

``sharpe_ratios`` always come from `uncorrelated_sharpe_ratios`. They have a row for each date and a
column for each uncorrelated portfolio. A row's Euclidean norm is the best Sharpe ratio on its date.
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

# The Sharpe ratio that a curve's noise may offer without a warning: about half that of stocks.
_HIGHEST_SHARPE_FROM_NOISE = 0.15


def warn_of_premia(model: Model, horizon: float, cash: Portfolio, held: list[int]) -> None:
    """Warn if the model offers an implausibly high Sharpe ratio, which an optimum would exploit.

    There are two warnings. One is for noise in a matched curve, which looks like a risk premium.
    The other is for a mix of assets that is close to an arbitrage.

    Parameters
    ----------
    horizon : float
        Dates from today to this year are examined.
    cash : Portfolio
        An all-cash portfolio. It supplies only the maturities of the two bond indices.
    held : list of int
        The assets that may be held: 0 for stocks, 1 for bonds and 2 for inflation bonds.
    """
    state = _typical_state(model)
    times = dates_until(horizon)
    # A row for each date, and a column for each of some uncorrelated mixes of the assets.
    sharpe_ratios = uncorrelated_sharpe_ratios(model, state, times, cash, held)
    if isinstance(model, MatchedModel):
        smooth_sharpe_ratios = uncorrelated_sharpe_ratios(
            _on_smooth_curves(model), state, times, cash, held
        )
        _warn_if_rough(times, sharpe_ratios, smooth_sharpe_ratios)

    sharpe, year = best_sharpe_ratio(times, sharpe_ratios)
    if sharpe > HIGHEST_SHARPE:
        warn(
            f"the model offers a Sharpe ratio of {sharpe:.2f} from year {year:.0f}, which is close "
            "to an arbitrage, and the optimum is built on it: check for a correlation near 1, such "
            "as rho_rpi, and the premia of bonds, or use fewer assets"
        )


def _typical_state(model: Model) -> State:
    """Return a representative state in which to examine the model's premia.

    Each factor is at its long-run level. In a matched model, r and π instead take the values that
    reprice today's curves, ``model.start``.
    """
    factors = {"r": model.r_bar, "x": model.x_bar, "pi": model.pi_bar}
    if isinstance(model, MatchedModel):
        factors.update(model.start)
    return unchecked_new(State, **factors)


def _on_smooth_curves(model: MatchedModel) -> MatchedModel:
    """Return a model with the same parameters, matched to Svensson's fits of its curves."""
    parameters = vars(model.unmatched)
    return unchecked_new(
        MatchedModel, **parameters, yields=_smoothed(model.yields), bei=_smoothed(model.bei)
    )


def _smoothed(curve: Curve | None) -> Curve | None:
    """Return Svensson's smooth fit to ``curve``, or None if there is no curve.

    A curve with the maturities `SVENSSON_KNOTS` is taken to be such a fit already, and is returned
    unchanged.
    """
    if curve is None or curve.maturities == tuple(SVENSSON_KNOTS):
        return curve
    maturities, rates = points_to_smooth(curve)
    smooth_rates = svensson_rates(maturities, rates)
    return Curve(dict(zip(SVENSSON_KNOTS, smooth_rates, strict=True)))


def _warn_if_rough(times: Array, sharpe_ratios: Array, smooth_sharpe_ratios: Array) -> None:
    """Warn if noise in the matched curves offers a high Sharpe ratio.

    ``sharpe_ratios`` are the model's at ``times``, and ``smooth_sharpe_ratios`` are those of the
    same model on smoothed curves. Their difference is attributed to noise.
    """
    sharpe_from_noise = np.linalg.norm(sharpe_ratios - smooth_sharpe_ratios, axis=1)
    rms_sharpe = np.sqrt(np.mean(sharpe_from_noise**2))
    # A difference need not be noise: a spline through two or three quotes can be smoother than
    # Svensson's curve. So the model's Sharpe ratios must also vary more over time.
    is_rougher = _total_variation(sharpe_ratios) > _total_variation(smooth_sharpe_ratios)
    if rms_sharpe > _HIGHEST_SHARPE_FROM_NOISE and is_rougher:
        roughest_year = times[sharpe_from_noise.argmax()]
        warn(
            f"the matched forward curve is rough, most of all near year {roughest_year:.0f}. "
            f"Its wiggles alone offer a Sharpe ratio of {rms_sharpe:.2f}, "
            "and the optimum trades them, so it delivers its promise only if it is rebalanced "
            "very often and the wiggles are real: match to ff.Curve.svensson(curve)"
        )


def _total_variation(sharpe_ratios: Array) -> float:
    """Return how much the Sharpe ratios vary over time, as a measure of roughness.

    It is the sum, over consecutive dates (rows), of the Euclidean norm of the change.
    """
    changes = np.diff(sharpe_ratios, axis=0)
    return float(np.linalg.norm(changes, axis=1).sum())
