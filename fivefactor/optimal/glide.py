"""The best glide path for a plan of deposits: weights that depend on the date alone, in bounds.

The weights are free at a few dates, the *knots*, and move in straight lines between them.
`search.py` maximises their certainty equivalent on one set of simulated paths. The result is partly
fitted to the accidents of those paths, so its value is then measured on fresh ones. See "The best
glide path" in `book/optimal.md`.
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
from ..support.checks import check_one_of, count, exp, finite, flag, positive, scalar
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
    """The result of `optimal_glide_path`: a `GlidePath`, with how good it is.

    Attributes
    ----------
    certainty_equivalent : Estimate
        On fresh paths, which the search has not seen.
    converged : bool

    Examples
    --------
    >>> ff.optimal_glide_path(model, state, range(11), 1, 5, knots=2, seed=1).years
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
        """The glide path that a search found, together with how good it is."""
        best = cls(dict(zip(glide.years, glide.mixes, strict=True)))
        object.__setattr__(best, "certainty_equivalent", certainty_equivalent)
        object.__setattr__(best, "converged", converged)
        object.__setattr__(best, "_judged", judged)
        return best

    def summary(self) -> Table:
        """The weights at each knot."""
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
    """The glide path with the highest expected power utility, for a plan of deposits.

    It is sought on one set of Sobol paths, and then judged on another. Neither is the set that
    `project` draws from the same seed. The optimum is flat, so its weights are less certain than
    its value.

    Parameters
    ----------
    times, deposits, initial, indexed, fee
        As for `project`, without withdrawals.
    risk_aversion, real, assets
        As for `optimal_strategy`.
    bounds : pair or mapping
        The least and most of every weight, cash included; or of some, as ``{"stock": (0, 0.6)}``.
        By default nothing is borrowed or sold short.
    knots : int or sequence of float
        The years between which the weights move in straight lines, or their number. Each is moved
        to the nearest of the times on which a mix is set.
    annuity : Annuity, optional
        Judge the income that this buys, in place of wealth.
    paths : int
        Those of the search, which holds 32 bytes for each path and date.

    Returns
    -------
    OptimalGlidePath

    Examples
    --------
    >>> best = ff.optimal_glide_path(model, state, range(41), [1] * 40 + [0], 5, seed=1)
    >>> best.at(0).stock > best.at(39).stock
    True
    """
    risk_aversion = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    flows = projection_flows(times, deposits, indexed, initial)
    account = Account(fee, "continuous")
    _check_only_deposits(flows)
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    limits = _weight_limits(bounds, asset_positions(assets))
    knot_years = _knot_years(knots, flows)
    sampling = Sampling.choose("sobol", seed, paths, None)
    check_search_fits(len(flows.times), sampling.paths, len(knot_years))
    warn_if_stale(model, state)

    search_sampling = Sampling.choose("sobol", sampling.stream(1), paths, 1)
    returns = Returns.draw(model, state, flows, asset_returns(model, cash), search_sampling)
    unit_price = _unit_price(model, returns.final_numbers, flows.times[-1], real, annuity)
    objective = partial(
        returns.value_and_gradient,
        fee=account.fee,
        unit_price=unit_price,
        risk_aversion=risk_aversion,
    )
    weights, converged = maximise(objective, _interpolation(knot_years, flows.times), limits)
    del returns, objective  # they hold the search's paths, whose memory the fresh ones need
    glide = _glide_path(knot_years, weights, cash)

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
    """Refuse a plan that has a withdrawal, or that never has anything to invest."""
    amounts = np.array([flows.nominal, flows.indexed])
    has_withdrawal = amounts.min() < 0
    invests_something = amounts[:, :-1].any()
    if has_withdrawal or not invests_something:
        raise ValueError(
            "the plan needs a deposit before its last date, and no withdrawal, which can ruin a "
            "path: give annuity= for the years of drawing, or try strategies with ff.compare"
        )


def _weight_limits(bounds: Any, held: list[int]) -> Array:
    """The user's ``bounds`` as an array (4, 2): the least and most of each asset, and then of cash.

    An asset whose position in `WEIGHTS` is not among those ``held`` is fixed at 0.
    """
    given = bounds if isinstance(bounds, Mapping) else dict.fromkeys(_ASSETS_AND_CASH, bounds)
    for name, pair in given.items():
        check_one_of("a name in bounds", name, _ASSETS_AND_CASH)
        if finite("bounds", pair).shape != (2,) or pair[0] > pair[1]:
            raise ValueError(
                f"the bounds of {name} must be (least, most), such as (0, 1), not {pair}"
            )
    limits = np.array([given.get(name, (0, 1)) for name in _ASSETS_AND_CASH], np.float64)
    warn_percent({f"{name}_weight": limits[position, 1] for position, name in enumerate(WEIGHTS)})

    for position in range(len(WEIGHTS)):
        if position not in held:
            limits[position] = 0
    least, most = limits.T
    if not least.sum() - 1e-12 <= 1 <= most.sum() + 1e-12:
        raise ValueError(f"no weights within the bounds {bounds} add up to 1 with cash: widen them")
    return limits


def _knot_years(knots: int | Sequence[float], flows: CashFlows) -> Array:
    """The years of the knots, from the user's list of them or their number.

    Each is moved to the nearest date on which a mix is set and there is money to invest, so that
    each knot's weights matter. Knots that land on the same date become one.
    """
    has_deposit = (flows.nominal != 0) | (flows.indexed != 0)
    first_deposit = has_deposit.argmax()
    candidates = flows.times[first_deposit:-1]
    horizon = flows.times[-1]
    if np.ndim(knots) == 0:
        wanted = np.linspace(candidates[0], candidates[-1], count("knots", knots))
    else:
        wanted = checked_times(knots, "knots")
        if wanted[-1] > horizon:
            raise ValueError(
                f"a knot is at {wanted[-1]:g}, after year {horizon:g}: count from today"
            )
    nearest = np.abs(candidates[:, None] - wanted).argmin(axis=0)
    return np.unique(candidates[nearest])


def _interpolation(knot_years: Array, times: Array) -> Array:
    """The matrix (steps, knots) that turns weights at the knots into those of each step.

    A step between two of the ``times`` has the weights that the glide path gives at its start.
    """
    step_starts = times[:-1]
    columns = []
    for one_knot_alone in np.eye(len(knot_years)):
        columns.append(np.interp(step_starts, knot_years, one_knot_alone))
    return np.column_stack(columns)


def _unit_price(
    model: Model, final_numbers: Array, horizon: float, real: bool, annuity: Annuity | None
) -> Array:
    """On each path, the price at the horizon of one unit of what the saver's utility is about.

    That is money, or goods if ``real``. With an ``annuity``, it is a yearly income of either.
    ``final_numbers`` are the seven numbers at the horizon, of shape (7, paths).
    """
    if flag("real", real):
        price = exp("the price index", final_numbers[LOG_I])
    else:
        price = np.ones(final_numbers.shape[1])
    if annuity is None:
        return price
    final_state = unchecked_new(State, r=final_numbers[R], x=final_numbers[X], pi=final_numbers[PI])
    return price * annuity_prices(model, final_state, annuity, horizon)


def _glide_path(knot_years: Array, weights: Array, cash: Portfolio) -> GlidePath:
    """The glide path with a row of ``weights`` at each knot, and the maturities of ``cash``."""
    mixes = {}
    for year, (stock, bond, inflation_bond) in zip(knot_years, weights, strict=True):
        mixes[year] = unchecked_replace(cash, stock=stock, bond=bond, inflation_bond=inflation_bond)
    return GlidePath(mixes)
