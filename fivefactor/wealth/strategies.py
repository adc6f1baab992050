"""How wealth is invested from one date to the next.

A strategy is *fixed* if its weights are known in advance: a `Portfolio` or a `GlidePath`. Otherwise
it is a *rule*, a function that chooses a mix on each date. Over one step, either kind comes down to
`GrowthTerms`, which give wealth's growth factor from the change in the *seven numbers* of
`step.py`, (r, x, π, ∫r, ∫π, log S, log I).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State
from ..portfolio import WEIGHTS, Assets, Portfolio, assets
from ..simulation.grid import checked_times, step_starts
from ..step import shift_rate
from ..support.arrays import Array
from ..support.checks import check_instance, check_one_of, finite, non_negative, scalar
from ..support.limits import warn_percent
from ..support.notes import warn
from ..unchecked import unchecked_replace

# A larger yearly fee is taken for a percentage.
_LARGEST_FEE = 0.2
# The share of wealth by which the mix that is held may differ from its glide path, on average.
_LARGEST_GLIDE_GAP = 0.05


@dataclass(frozen=True, init=False)
class GlidePath:
    """A mix that moves in straight lines between given mixes, and is constant outside them.

    A projection reads it at each of its dates, and keeps that mix until the next.

    Parameters
    ----------
    mixes : mapping of float to Portfolio
        The mix at each of some years. All must use the same bond maturities.

    Examples
    --------
    >>> glide = ff.GlidePath({20: ff.Portfolio(stock=1), 40: ff.Portfolio(bond=1)})
    >>> glide.at([0, 25, 50]).stock.tolist()
    [1.0, 0.75, 0.0]
    """

    years: tuple[float, ...]
    mixes: tuple[Portfolio, ...]

    def __init__(self, mixes: Mapping[float, Portfolio]) -> None:
        if not isinstance(mixes, Mapping):
            raise ValueError(f"a GlidePath takes a dict from years to mixes, not {mixes!r}")
        years = checked_times(sorted(mixes), "the glide path's years").tolist()
        ordered = [checked_single_mix(mixes[year]) for year in years]
        maturities = {(mix.bond_maturity, mix.inflation_bond_maturity) for mix in ordered}
        if len(maturities) > 1:
            raise ValueError(
                f"a glide path's mixes must share their bond maturities, not {sorted(maturities)}: "
                "write a rule to change them over time"
            )
        object.__setattr__(self, "years", tuple(years))
        object.__setattr__(self, "mixes", tuple(ordered))

    def at(self, t: ArrayLike) -> Portfolio:
        """Return the mix at year ``t``, with arrays of weights for an array of years."""
        time = finite("t", t)
        weights = {}
        for asset in WEIGHTS:
            given_weights = [getattr(mix, asset) for mix in self.mixes]
            weights[asset] = np.interp(time, self.years, given_weights)
        # The first mix supplies the bond maturities, which all share.
        return unchecked_replace(self.mixes[0], **weights)


#: Called as rule(t, state, wealth), with arrays over some of the paths.
Rule: TypeAlias = Callable[[float, State, Array], Portfolio]
Strategy: TypeAlias = Portfolio | GlidePath | Rule
Rebalance: TypeAlias = Literal["continuous", "dates"]


def checked_single_mix(mix: Portfolio) -> Portfolio:
    """Return ``mix`` if it is one `Portfolio`, and refuse one that holds arrays of weights."""
    check_instance("mix", mix, Portfolio)
    if mix.weights.ndim > 1:
        raise ValueError(
            f"mix must have one weight an asset, not arrays of shape {mix.weights.shape[:-1]}: "
            "use a GlidePath for weights over time, or ff.compare for several mixes"
        )
    return mix


def fixed_mix(strategy: Portfolio | GlidePath, times: Array) -> Portfolio:
    """Return the weights that a fixed strategy holds during each step of a projection.

    A constant mix is returned as it is. A glide path gives a `Portfolio` of arrays, whose entry i
    is for the step that ends at ``times[i]``. The glide path is read at the start of that step.

    ``times`` must start at 0. Entry 0 is for a step of no length, and keeps the arrays aligned with
    ``times``. So the times 0, 1, 5 have the steps 0 to 0, 0 to 1, and 1 to 5.
    """
    if isinstance(strategy, GlidePath):
        # Warn if the times are too far apart to track it, or if its years look like ages.
        _warn_if_not_followed(strategy, times)
        return strategy.at(step_starts(times))
    return checked_single_mix(strategy)


def _warn_if_not_followed(glide: GlidePath, times: Array) -> None:
    """Warn if a projection on ``times``, which start at 0, would not follow the glide path.

    There are two warnings. One is for years that look like ages or calendar years. The other is for
    times that are far apart: the mix is reset only at those times, and so lags the glide path.
    """
    horizon = times[-1]
    is_constant = len(set(glide.mixes)) == 1
    if is_constant or horizon == 0:
        return

    first_year = glide.years[0]
    last_year = glide.years[-1]
    # A rule of thumb: ages would run from a working age to near retirement, beyond the horizon.
    looks_like_ages = first_year >= 16 and last_year >= 55 and last_year > horizon
    if first_year >= horizon or looks_like_ages:
        warn(
            f"the glide path runs from year {first_year:g} to {last_year:g}, but the projection "
            f"ends at {horizon:g}: count its years from today, not as ages or calendar years"
        )
        return

    gap = _mean_gap_to_glide_path(glide, times)
    if gap > _LARGEST_GLIDE_GAP:
        warn(
            f"the mix changes only on the {len(times)} dates given, so on average it is {gap:.0%} "
            f"of wealth away from the glide path: add dates, such as ff.time_grid({horizon:g}, 1)"
        )


def _mean_gap_to_glide_path(glide: GlidePath, times: Array) -> float:
    """Return how far a mix that is reset only on ``times`` lags the glide path, on average.

    At any instant, the gap is the largest difference in an asset's weight. It is averaged over 1000
    evenly spaced instants up to the last time.
    """
    instants = (np.arange(1000) + 0.5) / 1000 * times[-1]
    last_resets = times[np.searchsorted(times, instants) - 1]
    held = glide.at(last_resets).weights
    intended = glide.at(instants).weights
    return float(np.abs(intended - held).max(axis=1).mean())


@dataclass(frozen=True)
class GrowthTerms:
    """The coefficients by which wealth follows the seven numbers over a step.

    If the numbers change by ``move`` in ``dt`` years, wealth is multiplied by a sum of terms,
    Σ share · exp(loading @ move + drift · dt). A continuously rebalanced mix has one term. A mix
    that is held between dates has four: one for each asset, and one for cash.

    The rows are dates for a fixed strategy, and paths for a rule. In an `Investing`, a fixed
    strategy's ``loading`` and ``drift`` have one more axis after the dates, with an entry for each
    stretch of neighbouring paths that follow one model.
    """

    #: Shape (rows, terms).
    share: Array
    #: Shape (rows, terms, 7).
    loading: Array
    #: Shape (rows, terms). It is net of the fee.
    drift: Array


@dataclass(frozen=True)
class Account:
    """The yearly fee and the way of rebalancing, which all strategies of a projection share."""

    fee: float
    rebalance: Rebalance

    def __post_init__(self) -> None:
        check_one_of("rebalance", self.rebalance, ("continuous", "dates"))
        if scalar("fee", non_negative("fee", self.fee)) >= _LARGEST_FEE:
            raise ValueError(f"fee is a decimal below 0.2 (0.5% a year is 0.005), not {self.fee}")
        warn_percent({"fee": self.fee})

    def growth_terms(self, market: Assets, weights: Array, shift: Array) -> GrowthTerms:
        """Return the coefficients of a step's growth for each row of ``weights``, net of the fee.

        If the seven numbers change by ``move`` in ``dt`` years, wealth grows by a sum of *terms*::

            growth factor = Σ share · exp(loading @ move + drift · dt)

        Parameters
        ----------
        market : Assets
            The returns of stocks, bonds and inflation bonds under one model.
        weights : ndarray of shape (rows, 3)
            The shares of wealth in those three assets. The rest is cash.
        shift : ndarray of shape (7,) or (rows, 7)
            The yearly drift that a match to today's curves adds to the seven numbers. Bond prices
            foresee this part of ``move``, so its effect is taken out through ``drift``.
        """
        row_count = len(weights)
        if self.rebalance == "continuous":
            # The whole mix is one term, with the share 1. Axis 1 lists the terms.
            loading, drift = market.growth(weights, shift)
            return GrowthTerms(
                share=np.ones((row_count, 1)),
                loading=loading[:, None],
                drift=drift[:, None] - self.fee,
            )

        # With no rebalancing within the step, each holding is a term of its own. It grows like a
        # mix that is 100% in that asset. The fourth row has all weights zero, which is cash.
        each_asset_and_cash = np.eye(4, 3)
        loading, drift = market.growth(each_asset_and_cash, shift[..., None, :])
        cash_weights = 1 - weights.sum(axis=1)
        return GrowthTerms(
            share=np.column_stack([weights, cash_weights]),
            loading=np.broadcast_to(loading, (row_count, 4, 7)),
            drift=np.broadcast_to(drift - self.fee, (row_count, 4)),
        )

    def fixed_terms(self, model: Model, mix: Portfolio, shifts: Array) -> GrowthTerms:
        """Return the `GrowthTerms` of a fixed strategy, with a row for the step to each date.

        ``mix`` and ``shifts`` are what `fixed_mix` and `shift_rates` give for those dates.
        """
        weights = np.broadcast_to(mix.weights, (len(shifts), 3))
        return self.growth_terms(assets(model, mix), weights, shifts)


def shift_rates(model: Model, times: Array) -> Array:
    """Return how fast the model's *shift* changes during each step: shape (dates, 7).

    A model that is matched to today's curves adds a known function of time to the seven numbers.
    That is the shift. Bond prices already allow for it, so it brings no gain or loss. Callers
    therefore subtract it from the seven numbers' moves before they compute a return.

    Row i is the average change per year in the step that ends at ``times[i]``. Times start at 0,
    so row 0 belongs to a step of no length. It is only a filler, whose value has no effect.
    """
    check_instance("model", model, Model)
    starts = step_starts(times)
    lengths = np.diff(times, prepend=0.0)
    if model.matched and _can_difference_dates(times, starts, lengths):
        # For speed: where one step ends the next begins, so evaluate the shift once for each date.
        rates = np.diff(model.shift(times), axis=0) / lengths[1:, None]
        return np.vstack([np.zeros(7), rates])
    # The general formula, from `step.py`, also copes with tiny steps. It gives zeros if unmatched.
    rate_in_each_step = shift_rate(model, starts, lengths)
    return np.broadcast_to(rate_in_each_step, (len(times), 7))


def _can_difference_dates(times: Array, starts: Array, lengths: Array) -> bool:
    """Return whether differences between ``times`` give exactly what `step.shift_rate` gives.

    Step i runs from ``starts[i]`` for ``lengths[i]`` years. Step 0 has no length, and is ignored.
    """
    # Over a very short step a difference loses digits, so `shift_rate` takes a derivative.
    no_step_is_short = (lengths[1:] > 1e-3).all()
    # `shift_rate` ends a step at start + length, which rounding can move off the next time.
    steps_join_exactly = (starts + lengths == times).all()
    return bool(no_step_is_short and steps_join_exactly)
