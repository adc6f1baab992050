"""How wealth is invested from one date to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State
from ..portfolio import WEIGHTS, Assets, Portfolio, assets
from ..simulation.grid import check_times, step_starts
from ..step import shift_rate
from ..support.arrays import Array
from ..support.checks import finite, instance, non_negative, one_of, scalar
from ..support.limits import warn_percent
from ..support.notes import warn
from ..unchecked import unchecked_replace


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
        years = tuple(check_times(sorted(mixes), "the glide path's years").tolist())
        self.__dict__.update(years=years, mixes=tuple(single(mixes[year]) for year in years))
        maturities = {(mix.bond_maturity, mix.inflation_bond_maturity) for mix in self.mixes}
        if len(maturities) > 1:
            raise ValueError(
                f"a glide path's mixes must share their bond maturities, not {sorted(maturities)}: "
                "write a rule to change them over time"
            )

    def at(self, t: ArrayLike) -> Portfolio:
        """The mix at year ``t``, with arrays of weights for an array of years."""
        time = finite("t", t)
        stock, bond, linker = (
            np.interp(time, self.years, [getattr(mix, name) for mix in self.mixes])
            for name in WEIGHTS
        )
        return unchecked_replace(self.mixes[0], stock=stock, bond=bond, inflation_bond=linker)


def _warn_if_missed(glide: GlidePath, times: Array) -> None:
    """Warn if a projection on ``times``, which start at 0, would not follow the glide path."""
    first, last, end = glide.years[0], glide.years[-1], times[-1]
    if len(set(glide.mixes)) == 1 or end == 0:
        return
    if first >= end or (first >= 16 and last >= 55 and last > end):
        warn(
            f"the glide path runs from year {first:g} to {last:g}, but the projection ends at "
            f"{end:g}: count its years from today, not as ages or calendar years"
        )
        return
    moments = (np.arange(1000) + 0.5) / 1000 * end
    held = glide.at(times[np.searchsorted(times, moments) - 1]).weights
    if (gap := np.abs(glide.at(moments).weights - held).max(axis=1).mean()) > 0.05:
        warn(
            f"the mix changes only on the {len(times)} dates given, so on average it is {gap:.0%} "
            f"of wealth away from the glide path: add dates, such as ff.time_grid({end:g}, 1)"
        )


#: Called as rule(t, state, wealth), with arrays over some of the paths.
Rule: TypeAlias = Callable[[float, State, Array], Portfolio]
Strategy: TypeAlias = Portfolio | GlidePath | Rule
Rebalance: TypeAlias = Literal["continuous", "dates"]


def single(mix: Portfolio) -> Portfolio:
    instance("mix", mix, Portfolio)
    if mix.weights.ndim > 1:
        raise ValueError(
            f"mix must have one weight an asset, not arrays of shape {mix.weights.shape[:-1]}: "
            "use a GlidePath for weights over time, or ff.compare for several mixes"
        )
    return mix


@dataclass(frozen=True)
class GrowthTerms:
    """Wealth grows by Σ share · exp(loading @ move + drift · dt) over a step.

    A continuously rebalanced mix has one term. A held one has four, one for each asset and cash.
    The first axis runs over dates for a fixed strategy, and over paths for a rule. In the ledger,
    ``loading`` and ``drift`` of a fixed strategy have a second axis for the runs of a block.
    """

    share: Array
    loading: Array
    drift: Array


@dataclass(frozen=True)
class Account:
    """What all strategies of a projection have in common."""

    fee: float
    rebalance: Rebalance

    def __post_init__(self) -> None:
        one_of("rebalance", self.rebalance, ("continuous", "dates"))
        if scalar("fee", non_negative("fee", self.fee)) >= 0.2:
            raise ValueError(f"fee is a decimal below 0.2 (0.5% a year is 0.005), not {self.fee}")
        warn_percent({"fee": self.fee})

    def terms(self, held: Assets, weights: Array, shift: Array) -> GrowthTerms:
        """``weights`` is (rows, 3). ``shift`` is one of `shift_rates`, or one for each row."""
        rows = len(weights)
        if self.rebalance == "continuous":
            loading, drift = held.growth(weights, shift)
            return GrowthTerms(np.ones((rows, 1)), loading[:, None], drift[:, None] - self.fee)
        loading, drift = held.growth(np.eye(4, 3), shift[..., None, :])
        share = np.column_stack([weights, 1 - weights.sum(axis=1)])
        return GrowthTerms(
            share,
            np.broadcast_to(loading, (rows, 4, 7)),
            np.broadcast_to(drift - self.fee, (rows, 4)),
        )

    def fixed_terms(self, model: Model, mix: Portfolio, shifts: Array) -> GrowthTerms:
        """The terms of each step, from the results of `fixed_mix` and `shift_rates`."""
        weights = np.broadcast_to(mix.weights, (len(shifts), 3))
        return self.terms(assets(model, mix), weights, shifts)


def fixed_mix(strategy: Portfolio | GlidePath, times: Array) -> Portfolio:
    """The mix over the step to each of ``times``, which is that of the date before."""
    if isinstance(strategy, GlidePath):
        _warn_if_missed(strategy, times)
        return strategy.at(step_starts(times))
    return single(strategy)


def shift_rates(model: Model, times: Array) -> Array:
    """The model's `shift_rate` over the step to each of ``times``, which start at 0: (dates, 7)."""
    instance("model", model, Model)
    starts, steps = step_starts(times), np.diff(times, prepend=0.0)
    if model.matched and (steps[1:] > 1e-3).all() and (starts + steps == times).all():
        # Each step starts where the last ended, so a third of the work gives the same numbers.
        rates = np.diff(model.shift(times), axis=0) / steps[1:, None]
        return np.vstack([np.zeros(7), rates])
    return np.broadcast_to(shift_rate(model, starts, steps), (len(times), 7))
