"""The results of a projection, and their statistics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, NDArray

from ..curves import unchecked_break_even, unchecked_zero_yield
from ..dynamics import Measure
from ..model import Model, State, World
from ..simulation.estimates import Estimate, Impossible, mean_over_paths
from ..simulation.sampling import Sampling
from ..simulation.statistics import (
    Terms,
    event_terms,
    quantile_terms,
    shortfall_terms,
    utility_terms,
)
from ..support.arrays import Array, Values, read_only
from ..support.checks import flag, non_negative, one_of, scalar
from ..support.table import Table
from ..unchecked import unchecked_new
from .sampled import Sampled, SideBySide, describe

Statistic: TypeAlias = Literal[
    "mean", "quantile", "shortfall", "below", "ruin", "certainty_equivalent"
]


def _usual(
    target: float | None, p: float, risk_aversion: float | None
) -> dict[str, tuple[Statistic, float]]:
    """The statistics of a summary, by label."""
    rows: dict[str, tuple[Statistic, float]] = {
        "mean": ("mean", 0),
        "median": ("quantile", 0.5),
        f"{100 * p:g}% quantile": ("quantile", p),
        f"{100 * (1 - p):g}% quantile": ("quantile", 1 - p),
        f"mean of worst {100 * p:g}%": ("shortfall", p),
    }
    if target is not None:
        rows[f"P(below {target:,.10g})"] = ("below", target)
    if risk_aversion is not None:
        rows["certainty equivalent"] = ("certainty_equivalent", risk_aversion)
    return rows | {"P(ruin)": ("ruin", 0)}


class Ending(NamedTuple):
    """What it takes to price anything at a projection's last date."""

    model: Model
    start: State
    #: r, x, π and the growth of stocks, with a column for each path.
    factors: Array
    #: Whether a withdrawal was made on that date.
    has_paid: bool
    #: The members of an ensemble after its first, which is ``model`` and ``start``.
    others: tuple[World, ...] = ()

    @property
    def worlds(self) -> tuple[World, ...]:
        return (self.model, self.start), *self.others


@dataclass(frozen=True, eq=False, repr=False)
class Wealth(Sampled):
    """One strategy's outcomes, as `project` returns them. Arrays are read-only.

    Statistics are of wealth at the last time, with the standard error that suits the sampler.
    With ``real=True`` they are in the prices of time 0.

    Attributes
    ----------
    times : ndarray
        Years.
    ruin_time : ndarray
        For each path, the first year in which it could not pay, or infinity.
    measure : {"P", "Q"}
        Under Q only the mean of ``discounted`` has a meaning, as a market value.
    quantity : str
        "wealth", or what was made of it, such as "yearly income" by `pension_income`.

    Examples
    --------
    >>> plan = ff.savings_plan(1, 10)
    >>> w = ff.project(model, state, plan.times, plan, ff.Portfolio(stock=1), 4000, seed=1)
    >>> w.quantile(0.05, real=True).value < w.mean(real=True).value
    True
    """

    times: Array
    sampling: Sampling
    ruin_time: Array
    # Each has a row for every date if the history was kept, and otherwise for the last alone.
    _wealth: Array
    _cpi: Array
    _cash: Array
    measure: Measure = "P"
    # Without withdrawals or a held mix that borrows, ruin is impossible, and not just rare.
    _can_fail: bool = True
    _ending: Ending | None = None
    quantity: str = "wealth"

    @property
    def _end(self) -> Ending:
        if self._ending is None:
            raise ValueError("this result holds no factors: use that of a new projection")
        return self._ending

    @property
    def _is_ratio(self) -> bool:
        return self.quantity.endswith("ratio")

    def _label(self, real: bool) -> str:
        """Such as "real wealth". A ratio is neither real nor nominal."""
        money = "" if self._is_ratio else "real " if real else "nominal "
        return money + self.quantity

    @property
    def final_state(self) -> State:
        """The five factors at the last time, with an entry for each path.

        For that date's curves use `zero_yield`, `break_even` and `real_yield` of this result.
        """
        r, x, pi, growth = self._end.factors
        stock, cpi = np.array([(s.stock, s.cpi) for _, s in self._end.worlds])[self.member].T
        return unchecked_new(State, r=r, x=x, pi=pi, stock=stock * growth, cpi=cpi * self._cpi[-1])

    @property
    def member(self) -> NDArray[np.int64]:
        """For each path, the index in the `Ensemble` of its model. With one model, all are 0."""
        return self.sampling.member()

    def _priced(
        self, price: Callable[[Model, State, State], Values], shape: tuple[int, ...] = ()
    ) -> Array:
        """``price(model, start, final state)`` for each path, by its own member."""
        runs, worlds, final = self.sampling.runs(), self._end.worlds, vars(self.final_state)
        prices = np.empty((self.sampling.paths, *shape))
        for member, at in zip(runs.members, runs.slices(), strict=True):
            model, start = worlds[member]
            prices[at] = price(
                model, start, unchecked_new(State, **{k: v[at] for k, v in final.items()})
            )
        return prices

    def _curve(self, rate: Callable[..., Values], factor: str, maturity: ArrayLike) -> Array:
        years, t = non_negative("maturity", maturity), self.times[-1]

        def rates(model: Model, _: State, final: State) -> Values:
            return rate(model, getattr(final, factor).reshape(-1, *[1] * years.ndim), years, t)

        return self._priced(rates, years.shape)

    def zero_yield(self, maturity: ArrayLike) -> Array:
        """Each path's zero yields at the last time, by its own model. Shape (paths, ...)."""
        return self._curve(unchecked_zero_yield, "r", maturity)

    def break_even(self, maturity: ArrayLike) -> Array:
        """The same for break-even inflation."""
        return self._curve(unchecked_break_even, "pi", maturity)

    def real_yield(self, maturity: ArrayLike) -> Array:
        """The same for real yields."""
        return self.zero_yield(maturity) - self.break_even(maturity)

    @property
    def nominal(self) -> Array:
        """Wealth at the last time, for each path."""
        return np.asarray(self._wealth[-1])

    @property
    def real(self) -> Array:
        """The same in the prices of time 0."""
        return self.nominal if self._is_ratio else read_only(self._wealth[-1] / self._cpi[-1])

    @property
    def discounted(self) -> Array:
        """The same divided by the cash account. Its mean under Q is a market value."""
        return read_only(self._wealth[-1] / self._cash[-1])

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats this run, even if none was given."""
        return self.sampling.seed

    def history(self, real: bool = False) -> Array:
        """Wealth after each date's payment, with shape (paths, times)."""
        if len(self._wealth) < len(self.times):
            raise ValueError("only the last date was kept: project again with history=True")
        return read_only((self._wealth / self._cpi if flag("real", real) else self._wealth).T)

    def estimate(self, values: ArrayLike) -> Estimate:
        """The mean of any ``values`` with a row for each path."""
        return mean_over_paths(values, *self.sampling.design())

    def _terms(self, statistic: Statistic, at: float, real: bool) -> Terms:
        one_of("statistic", statistic, get_args(Statistic))
        values = self.real if flag("real", real) else self.nominal
        if statistic == "quantile":
            return quantile_terms(values, at)
        if statistic == "shortfall":
            return shortfall_terms(values, at)
        if statistic == "certainty_equivalent":
            return utility_terms(values, at, self.member if self.sampling.members > 1 else None)
        if statistic == "below":
            certain = scalar("target", at) <= 0 or (np.ptp(values) == 0 and values[0] > 0)
            return event_terms(values < at, certain)
        if statistic == "ruin":
            return event_terms(np.isfinite(self.ruin_time), not self._can_fail)
        return Terms(values)

    def _statistic(self, statistic: Statistic, terms: Terms) -> Estimate:
        """As a table shows it."""
        found = self.estimate_from(terms)
        return Impossible(**vars(found)) if statistic == "ruin" and not self._can_fail else found

    def mean(self, real: bool = False) -> Estimate:
        """Expected wealth."""
        return self.estimate_from(self._terms("mean", 0, real))

    def quantile(self, p: float, real: bool = False) -> Estimate:
        """The wealth that is undershot with probability ``p``."""
        return self.estimate_from(self._terms("quantile", p, real))

    def expected_shortfall(self, p: float = 0.05, real: bool = False) -> Estimate:
        """Mean wealth over the worst share ``p`` of outcomes: a level, not a loss."""
        return self.estimate_from(self._terms("shortfall", p, real))

    def probability_below(self, target: float, real: bool = False) -> Estimate:
        """The probability of ending with less than ``target``."""
        return self.estimate_from(self._terms("below", target, real))

    def certainty_equivalent(self, risk_aversion: float, real: bool = False) -> Estimate:
        """The sure amount that is as good, under power utility with this relative risk aversion."""
        return self.estimate_from(self._terms("certainty_equivalent", risk_aversion, real))

    def ruin_probability(self) -> Estimate:
        """The probability of having run out of money at some date."""
        return self.estimate_from(self._terms("ruin", 0, False))

    def summary(
        self, target: float | None = None, p: float = 0.05, risk_aversion: float | None = None
    ) -> Table:
        """The usual statistics, nominal and real, with tail probability ``p``."""
        rows = [
            (label, *(self._statistic(kind, self._terms(kind, at, real)) for real in (False, True)))
            for label, (kind, at) in _usual(target, p, risk_aversion).items()
        ]
        caption = f"{self.quantity.capitalize()} {describe(self)}"
        if self._is_ratio:
            return Table(["", self.quantity], [row[:2] for row in rows], caption)
        return Table(["", "nominal", "real"], rows, caption)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SideBySide[Wealth]):
    """Each strategy's `Wealth` on the same paths, by name, as `compare` returns them.

    Examples
    --------
    >>> mixes = {"cash": ff.Portfolio(), "stocks": ff.Portfolio(stock=1)}
    >>> result = ff.compare(model, state, [0, 30], [1, 0], mixes, 4000, seed=1)
    >>> low, high = result.difference("stocks", "cash", "quantile", 0.5).interval()
    >>> low > 0
    True
    """

    _results: Mapping[str, Wealth]
    _kind = "strategy"

    def difference(
        self,
        first: str,
        second: str,
        statistic: Statistic = "mean",
        at: float | None = None,
        *,
        real: bool = False,
    ) -> Estimate:
        """The first strategy's statistic less the second's, with the paired standard error.

        Parameters
        ----------
        statistic : {"mean", "quantile", "shortfall", "below", "ruin", "certainty_equivalent"}
        at : float
            The probability of a quantile or shortfall, the target of "below", or the risk aversion.
        """
        if at is None and statistic in ("quantile", "shortfall", "below", "certainty_equivalent"):
            raise ValueError(
                f"the statistic {statistic!r} needs at=, a probability, target or risk aversion"
            )
        a, b = (self[name]._terms(statistic, at or 0, real) for name in (first, second))
        return self[first].estimate_from(a - b)

    def _estimates(
        self, real: bool, target: float | None, p: float, risk_aversion: float | None
    ) -> dict[str, list[tuple[Estimate, Estimate]]]:
        """For each statistic and strategy, its value and its difference from the first."""
        first, table = next(iter(self.values())), {}
        for label, which in _usual(target, p, risk_aversion).items():
            terms = [w._terms(*which, real) for w in self.values()]
            table[label] = [
                (w._statistic(which[0], t), first.estimate_from(t - terms[0]))
                for w, t in zip(self.values(), terms, strict=True)
            ]
        return table

    def summary(
        self,
        real: bool = False,
        target: float | None = None,
        p: float = 0.05,
        risk_aversion: float | None = None,
    ) -> Table:
        """A column for each strategy. Under each statistic is its gap to the first strategy's."""
        subject = next(iter(self.values()))._label(real).capitalize()
        return self._table(subject, self._estimates(real, target, p, risk_aversion).items())

    def details(
        self, target: float | None = None, p: float = 0.05, risk_aversion: float | None = None
    ) -> Table:
        """The numbers of `summary`, nominal and real, one to a cell."""
        first = next(iter(self.values()))
        what = "" if first.quantity == "wealth" else f" {first.quantity}"
        kinds = {f"nominal{what}": False, f"real{what}": True}
        rows = [
            (name, terms, label, a.value, a.standard_error, b.value, b.standard_error)
            for terms, real in ({first.quantity: True} if first._is_ratio else kinds).items()
            for label, pairs in self._estimates(real, target, p, risk_aversion).items()
            for name, (a, b) in zip(self, pairs, strict=True)
        ]
        columns = "strategy terms statistic estimate standard_error difference difference_error"
        return Table(columns.split(), rows)


def amount_label(wealth: Wealth, real: bool) -> str:
    """What the amounts of a result are, such as "real wealth", for a caption or an axis."""
    return wealth._label(real)
