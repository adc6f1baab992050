"""What an optimiser would build on, and no investor should believe."""

import numpy as np

from ..beliefs.opportunities import HIGHEST_SHARPE, best_sharpe_ratio, moments_until, risk_prices
from ..matching.curve import Curve, sample_points
from ..matching.matched import MatchedModel
from ..matching.svensson import KNOTS, fitted_rates
from ..model import Model, State
from ..portfolio import Portfolio
from ..support.notes import warn
from ..unchecked import unchecked_new

# A Sharpe ratio from wiggles alone that is about half of what stocks offer.
_ROUGHEST = 0.15


def _smooth(curve: Curve | None) -> Curve | None:
    if curve is None or curve.maturities == tuple(KNOTS):
        return curve
    return Curve(dict(zip(KNOTS, fitted_rates(*sample_points(curve)), strict=True)))


def warn_of_premia(m: Model, horizon: float, mix: Portfolio, held: list[int]) -> None:
    """Warn of a rough curve and of a near arbitrage, from today's curves or the long-run levels."""
    state = unchecked_new(
        State, **{"r": m.r_bar, "x": m.x_bar, "pi": m.pi_bar} | getattr(m, "start", {})
    )
    prices = risk_prices(m, state, t := moments_until(horizon), mix, held)
    if isinstance(m, MatchedModel):
        smooth = unchecked_new(
            MatchedModel, **vars(m.unmatched), yields=_smooth(m.yields), bei=_smooth(m.bei)
        )
        calm = risk_prices(smooth, state, t, mix, held)
        wiggles = np.linalg.norm(prices - calm, axis=1)
        # A spline through two or three quotes can differ from Svensson's, and be the calmer one.
        ours, theirs = (np.linalg.norm(np.diff(p, axis=0), axis=1).sum() for p in (prices, calm))
        if (size := np.sqrt(np.mean(wiggles**2))) > _ROUGHEST and ours > theirs:
            warn(
                "the matched forward curve is rough, most of all near year "
                f"{t[wiggles.argmax()]:.0f}. Its wiggles alone offer a Sharpe ratio of {size:.2f}, "
                "and the optimum trades them, so it delivers its promise only if it is rebalanced "
                "very often and the wiggles are real: match to ff.Curve.svensson(curve)"
            )
    sharpe, year = best_sharpe_ratio(t, prices)
    if sharpe > HIGHEST_SHARPE:
        warn(
            f"the model offers a Sharpe ratio of {sharpe:.2f} from year {year:.0f}, which is close "
            "to an arbitrage, and the optimum is built on it: check for a correlation near 1, such "
            "as rho_rpi, and the premia of bonds, or use fewer assets"
        )
