"""The best glide path for a plan of deposits: weights that depend on the date alone, in bounds."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State
from ..portfolio import WEIGHTS, Portfolio
from ..portfolio import assets as asset_returns
from ..simulation.estimates import Estimate
from ..simulation.grid import check_times
from ..simulation.sampling import Sampling, Seed
from ..step import LOG_I, PI, R, X
from ..support.arrays import Array
from ..support.checks import count, exp, finite, flag, one_of, positive, scalar
from ..support.limits import warn_percent
from ..support.notes import warn
from ..support.table import Table, Tabular
from ..unchecked import unchecked_new, unchecked_replace
from ..wealth.annuities import Annuity
from ..wealth.cash_flows import CashFlows, schedule
from ..wealth.pension import annuity_prices, pension_income
from ..wealth.projection import project
from ..wealth.strategies import Account, GlidePath
from .bellman import chosen_assets
from .search import PATHS, Returns, check_search_fits, maximise

_NAMES = (*WEIGHTS, "cash")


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
    _judged: str

    def summary(self) -> Table:
        """The weights at each knot."""
        rows = [(t, *mix.weights, mix.cash) for t, mix in zip(self.years, self.mixes, strict=True)]
        caption = (
            f"Certainty equivalent of {self._judged} on fresh paths: {self.certainty_equivalent}."
        )
        caption += " THE SEARCH DID NOT CONVERGE." * (not self.converged)
        columns = ["year", *(name.replace("_", " ") for name in _NAMES)]
        return Table(columns, rows, caption, [".3g", *[".0%"] * 4])


def _limits(bounds: Any, held: list[int]) -> Array:
    """The least and the most of each asset, and last of cash."""
    given = bounds if isinstance(bounds, Mapping) else dict.fromkeys(_NAMES, bounds)
    for name, pair in given.items():
        one_of("a name in bounds", name, _NAMES)
        if finite("bounds", pair).shape != (2,) or pair[0] > pair[1]:
            raise ValueError(
                f"the bounds of {name} must be (least, most), such as (0, 1), not {pair}"
            )
    limits = np.array([given.get(name, (0, 1)) for name in _NAMES], np.float64)
    warn_percent({f"{n}_weight": limits[i, 1] for i, n in enumerate(WEIGHTS)})
    limits[[i for i in range(3) if i not in held]] = 0
    if not limits[:, 0].sum() - 1e-12 <= 1 <= limits[:, 1].sum() + 1e-12:
        raise ValueError(f"no weights within the bounds {bounds} add up to 1 with cash: widen them")
    return limits


def _knots(knots: int | Sequence[float], starts: Array, end: float) -> Array:
    """Only dates on which the mix is set, so that each knot's weights matter."""
    if np.ndim(knots):
        wanted = check_times(knots, "knots")
        if wanted[-1] > end:
            raise ValueError(f"a knot is at {wanted[-1]:g}, after year {end:g}: count from today")
    else:
        wanted = np.linspace(starts[0], starts[-1], count("knots", knots))
    return np.unique(starts[np.abs(starts[:, None] - wanted).argmin(axis=0)])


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
    gamma = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    flows, account = schedule(times, deposits, indexed, initial), Account(fee, "continuous")
    amounts = np.array([flows.nominal, flows.indexed])
    if amounts.min() < 0 or not amounts[:, :-1].any():
        raise ValueError(
            "the plan needs a deposit before its last date, and no withdrawal, which can ruin a "
            "path: give annuity= for the years of drawing, or try strategies with ff.compare"
        )
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    limits, starts = _limits(bounds, chosen_assets(assets)), flows.times[:-1]
    years = _knots(knots, starts[amounts.any(axis=0).argmax() :], flows.times[-1])
    sampling = Sampling.choose("sobol", seed, paths, None)
    check_search_fits(len(flows.times), sampling.paths, len(years))

    searched = Sampling.choose("sobol", sampling.stream(1), paths, 1)
    s = Returns.draw(model, state, flows, asset_returns(model, cash), searched)
    unit = exp("the price index", s.last[LOG_I]) if flag("real", real) else np.ones(paths)
    if annuity is not None:
        final = unchecked_new(State, r=s.last[R], x=s.last[X], pi=s.last[PI])
        unit = unit * annuity_prices(model, final, annuity, flows.times[-1])
    spread = np.column_stack([np.interp(starts, years, one) for one in np.eye(len(years))])
    weights, converged = maximise(partial(s.value, account.fee, unit, gamma), spread, limits)
    del s

    mixes = (unchecked_replace(cash, **dict(zip(WEIGHTS, row, strict=True))) for row in weights)
    best = OptimalGlidePath(dict(zip(years, mixes, strict=True)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The curves are repriced")  # the search has said so
        fresh = project(
            model, state, flows.times, flows, best, 2 * paths, sampling.stream(2), "sobol", fee=fee
        )
    fresh = fresh if annuity is None else pension_income(fresh, annuity)
    vars(best).update(
        certainty_equivalent=fresh.certainty_equivalent(gamma, real),
        converged=converged,
        _judged=f"{'real' if real else 'nominal'} {fresh.quantity}",
    )
    if not converged:
        warn("the search for a glide path did not converge: use fewer knots or narrower bounds")
    if best.certainty_equivalent.too_few_paths:
        warn(f"at a risk aversion of {gamma:g} a few paths decide the glide path: use more paths")
    return best
