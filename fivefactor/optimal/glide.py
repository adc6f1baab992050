"""The best glide path for a plan of deposits: bounded weights that depend on the date alone.

The weights are free at a few dates, the *knots*, and are interpolated linearly between them.
`search.py` maximises their certainty equivalent on one set of simulated paths. The result is partly
fitted to the sampling noise of those paths, so its value is then measured on fresh, independent
paths. See "The best glide path" in `book/optimal.md`.

`WEIGHTS` names the assets: "stock", "bond" and "inflation_bond". The rest of a mix is cash.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State, warn_if_stale
from ..portfolio import WEIGHTS, Portfolio
from ..portfolio import assets as asset_returns
from ..simulation.estimates import Estimate
from ..simulation.grid import checked_times
from ..simulation.sampling import Sampling, Seed
from ..simulation.settings import RunSettings
from ..step import LOG_I, PI, R, X
from ..support.arrays import Array
from ..support.checks import (
    check_one_of,
    checked_count,
    checked_exp,
    checked_flag,
    finite,
    positive,
    scalar,
)
from ..support.limits import warn_percent
from ..support.notes import warn
from ..support.table import Table, Tabular
from ..unchecked import unchecked_new, unchecked_replace
from ..wealth.annuities import Annuity
from ..wealth.cash_flows import CashFlows, projection_flows
from ..wealth.pension import annuity_prices, pension_income
from ..wealth.projection import compare_across
from ..wealth.strategies import Account, GlidePath
from .bellman import asset_positions
from .search import PATHS, Returns, check_search_fits, maximise

_ASSETS_AND_CASH = (*WEIGHTS, "cash")


@dataclass(frozen=True, init=False, repr=False)
class OptimalGlidePath(Tabular, GlidePath):
    """The result of `optimal_glide_path`: a `GlidePath`, with its certainty equivalent.

    Attributes
    ----------
    certainty_equivalent : Estimate
        Measured on fresh paths, which the search has not seen.
    converged : bool
        Whether the optimiser reported success.

    Examples
    --------
    >>> best = ff.optimal_glide_path(
    ...     model, state, times=range(11), deposits=1, risk_aversion=5, knots=2, seed=1
    ... )
    >>> best.years
    (0.0, 9.0)
    """

    certainty_equivalent: Estimate
    converged: bool
    # What the certainty equivalent is of, such as "real wealth".
    _judged: str

    @classmethod
    def _from_search(
        cls, glide: GlidePath, certainty_equivalent: Estimate, converged: bool, judged: str
    ) -> "OptimalGlidePath":
        """Build the result from the glide path that a search found, and its evaluation.

        ``judged`` names what the certainty equivalent measures, such as "real wealth". The
        dataclass is frozen, so its fields must be set through ``object.__setattr__``.
        """
        best = cls(dict(zip(glide.years, glide.mixes, strict=True)))
        object.__setattr__(best, "certainty_equivalent", certainty_equivalent)
        object.__setattr__(best, "converged", converged)
        object.__setattr__(best, "_judged", judged)
        return best

    def summary(self) -> Table:
        """Return a table of the weights at each knot, with the certainty equivalent as caption."""
        rows = []
        for year, mix in zip(self.years, self.mixes, strict=True):
            rows.append((year, *mix.weights, mix.cash))
        caption = (
            f"Certainty equivalent of {self._judged} on fresh paths: {self.certainty_equivalent}."
        )
        if not self.converged:
            caption += " THE SEARCH DID NOT CONVERGE."
        names = [name.replace("_", " ") for name in _ASSETS_AND_CASH]
        return Table(["year", *names], rows, caption, [".3g", ".0%", ".0%", ".0%", ".0%"])


def optimal_glide_path(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    risk_aversion: float,
    real: bool = True,
    assets: Sequence[str] = WEIGHTS,
    *,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] = (0, 1),
    knots: int | Sequence[float] = 5,
    annuity: Annuity | None = None,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
    paths: int = PATHS,
    seed: Seed = None,
) -> OptimalGlidePath:
    """Find the glide path with the highest expected power utility, for a plan of deposits.

    The weights are optimised on one set of Sobol paths, and then evaluated on a second set. Both
    sets differ from the one that `project` draws from the same seed. The objective is flat near its
    maximum, so the weights are less precise than the certainty equivalent.

    Parameters
    ----------
    times, deposits, initial, indexed, fee
        As for `project`, without withdrawals.
    risk_aversion, real, assets
        As for `optimal_strategy`.
    bounds : pair or mapping
        One pair (lower, upper) for every weight, cash included, or pairs by name, such as
        ``{"stock": (0, 0.6)}``. The default, (0, 1), allows no borrowing and no short sales.
    knots : int or sequence of float
        The years at which the weights are chosen freely, or the number of such years. Between them
        the weights are linear. Each knot moves to the nearest date on which money is invested.
    annuity : Annuity, optional
        If given, maximise the utility of the income from this annuity, bought with final wealth.
    paths : int
        The number of paths in the search, which holds 32 bytes for each path and date.

    Returns
    -------
    OptimalGlidePath

    Examples
    --------
    >>> best = ff.optimal_glide_path(
    ...     model, state, times=range(41), deposits=[1] * 40 + [0], risk_aversion=5, seed=1
    ... )
    >>> best.at(0).stock > best.at(39).stock
    True
    """
    risk_aversion = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    flows = projection_flows(times, deposits, indexed, initial)
    account = Account(fee, rebalance="continuous")
    _check_only_deposits(flows)
    # This all-cash portfolio carries the maturities of the two bond indices.
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    limits = _weight_limits(bounds, asset_positions(assets))
    knot_years = _knot_years(knots, flows)
    sampling = Sampling.choose("sobol", seed, paths, scramblings=None)
    check_search_fits(len(flows.times), sampling.paths, len(knot_years))
    warn_if_stale(model, state)

    # The seed gives independent streams of random numbers. Optimise on paths from stream 1.
    search_sampling = Sampling.choose("sobol", sampling.stream(1), paths, scramblings=1)
    returns = Returns.draw(model, state, flows, asset_returns(model, cash), search_sampling)
    # Utility is of final wealth divided by this price, such as the price index for real wealth.
    unit_price = _unit_price(model, returns.final_numbers, flows.times[-1], real, annuity)
    objective = partial(
        returns.value_and_gradient,
        fee=account.fee,
        unit_price=unit_price,
        risk_aversion=risk_aversion,
    )
    weights, converged = maximise(objective, _interpolation(knot_years, flows.times), limits)
    del returns, objective  # free the search's paths before simulating fresh ones
    glide = _glide_path(knot_years, weights, cash)

    # The weights are partly fitted to the search's noise, so evaluate them on paths from stream 2.
    fresh_paths = RunSettings(paths=2 * paths, seed=sampling.stream(2), sampler="sobol")
    comparison = compare_across(
        [(model, state)], flows.times, flows, {"glide": glide}, fresh_paths, fee=fee
    )
    fresh = comparison["glide"]
    if annuity is not None:
        fresh = pension_income(fresh, annuity)
    certainty_equivalent = fresh.certainty_equivalent(risk_aversion, real)
    if not converged:
        warn("the search for a glide path did not converge: use fewer knots or narrower bounds")
    if certainty_equivalent.too_few_paths:
        warn(
            f"at a risk aversion of {risk_aversion:g} a few paths decide the glide path: "
            "use more paths"
        )
    kind = "real" if real else "nominal"
    return OptimalGlidePath._from_search(
        glide, certainty_equivalent, converged, judged=f"{kind} {fresh.quantity}"
    )


def _check_only_deposits(flows: CashFlows) -> None:
    """Refuse a plan that has a withdrawal, or that has no deposit before its last date."""
    amounts = np.array([flows.nominal, flows.indexed])
    has_withdrawal = amounts.min() < 0
    invests_something = amounts[:, :-1].any()
    if has_withdrawal or not invests_something:
        raise ValueError(
            "the plan needs a deposit before its last date, and no withdrawal, which can ruin a "
            "path: give annuity= for the years of drawing, or try strategies with ff.compare"
        )


def _weight_limits(bounds: Any, held: list[int]) -> Array:
    """Check the user's ``bounds``, and return them as an array of shape (4, 2).

    The rows are stocks, bonds, inflation bonds and cash. The columns are the lower and upper bound.

    Parameters
    ----------
    bounds : pair or mapping
        One (lower, upper) for all four weights, or such pairs by name. A missing name gets (0, 1).
    held : list of int
        The rows of the assets that may be held. The weight of any other asset is fixed at 0.
    """
    given = bounds if isinstance(bounds, Mapping) else dict.fromkeys(_ASSETS_AND_CASH, bounds)
    for name, pair in given.items():
        check_one_of("a name in bounds", name, _ASSETS_AND_CASH)
        if finite("bounds", pair).shape != (2,) or pair[0] > pair[1]:
            raise ValueError(
                f"the bounds of {name} must be (least, most), such as (0, 1), not {pair}"
            )
    limits = np.array([given.get(name, (0, 1)) for name in _ASSETS_AND_CASH], np.float64)
    # An upper bound such as 60 was probably meant as percent.
    warn_percent({f"{name}_weight": limits[position, 1] for position, name in enumerate(WEIGHTS)})

    for position in range(len(WEIGHTS)):
        if position not in held:
            limits[position] = 0
    lower, upper = limits.T
    if not lower.sum() - 1e-12 <= 1 <= upper.sum() + 1e-12:
        raise ValueError(f"no weights within the bounds {bounds} add up to 1 with cash: widen them")
    return limits


def _knot_years(knots: int | Sequence[float], flows: CashFlows) -> Array:
    """Return the years of the knots, which are among the dates of the plan ``flows``.

    ``knots`` is a list of years, or the number of evenly spaced knots. Each knot is moved to the
    nearest date on which money is invested, so that its weights affect the outcome. Knots that land
    on the same date are merged.
    """
    has_deposit = (flows.nominal != 0) | (flows.indexed != 0)
    first_deposit = has_deposit.argmax()
    # Money is invested from the first deposit on, but not on the last date, when the plan ends.
    invested_dates = flows.times[first_deposit:-1]
    horizon = flows.times[-1]
    if np.ndim(knots) == 0:
        wanted = np.linspace(invested_dates[0], invested_dates[-1], checked_count("knots", knots))
    else:
        wanted = checked_times(knots, "knots")
        if wanted[-1] > horizon:
            raise ValueError(
                f"a knot is at {wanted[-1]:g}, after year {horizon:g}: count from today"
            )
    nearest = np.abs(invested_dates[:, None] - wanted).argmin(axis=0)
    return np.unique(invested_dates[nearest])


def _interpolation(knot_years: Array, times: Array) -> Array:
    """Return the matrix (steps, knots) that interpolates weights linearly from knots to steps.

    A step runs between two consecutive ``times``, and uses the glide path's weights at its start.
    Column j is the interpolation of weights that are 1 at knot j and 0 at the other knots.
    """
    step_starts = times[:-1]
    columns = []
    for unit_vector in np.eye(len(knot_years)):
        columns.append(np.interp(step_starts, knot_years, unit_vector))
    return np.column_stack(columns)


def _unit_price(
    model: Model, final_vectors: Array, horizon: float, real: bool, annuity: Annuity | None
) -> Array:
    """Return the price by which each path's final wealth is divided before its utility is taken.

    The saver values money, goods, or a yearly income. This is the price of one unit at the horizon.

    Parameters
    ----------
    final_vectors : ndarray of shape (7, paths)
        Each path's seven numbers (r, x, π, ∫r, ∫π, log S, log I) at the horizon.
    real : bool
        If true, the unit is 1 in today's prices, which costs the price index I. Otherwise it is 1
        of money.
    annuity : Annuity or None
        If given, the unit is this annuity with a starting income of 1 a year. That 1 is in today's
        prices if ``real`` is true.
    """
    if checked_flag("real", real):
        price = checked_exp("the price index", final_vectors[LOG_I])
    else:
        price = np.ones(final_vectors.shape[1])
    if annuity is None:
        return price
    final_state = unchecked_new(State, r=final_vectors[R], x=final_vectors[X], pi=final_vectors[PI])
    return price * annuity_prices(model, final_state, annuity, horizon)


def _glide_path(knot_years: Array, weights: Array, cash: Portfolio) -> GlidePath:
    """Build a `GlidePath` from ``weights``, which has a row of three asset weights for each knot.

    ``cash`` is an all-cash portfolio that supplies the maturities of the two bond indices.
    """
    mixes = {}
    for year, (stock, bond, inflation_bond) in zip(knot_years, weights, strict=True):
        mixes[year] = unchecked_replace(cash, stock=stock, bond=bond, inflation_bond=inflation_bond)
    return GlidePath(mixes)
