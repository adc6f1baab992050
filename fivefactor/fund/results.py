"""The results of a fund's projection, and their statistics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, NDArray

from ..dynamics import Measure
from ..simulation.estimates import Estimate, mean_over_paths
from ..simulation.sampling import Sampling
from ..simulation.statistics import Terms, event_terms, quantile_terms
from ..support.arrays import Array, read_only
from ..support.checks import flag, one_of, scalar
from ..support.table import Table
from ..wealth.cash_flows import SAME_DATE
from ..wealth.sampled import Sampled, SideBySide, describe
from .ledger import NEGLIGIBLE, ROUNDING

Statistic: TypeAlias = Literal["quantile", "below", "ever_below", "deficit", "loss", "ruin"]


@dataclass(frozen=True, eq=False, repr=False)
class Fund(Sampled):
    """One policy's balance sheet, as `project_fund` returns it.

    Arrays are read-only, of shape (paths, times), and after each date's payment. Statistics have
    the standard error that suits the sampler, and are for the year ``t``: one of ``times``, and by
    default the last.

    Attributes
    ----------
    assets, liability, funding_ratio : ndarray
        Negative assets are a debt, and the ratio is then 0. From the last payment on, the ratio
        stays the assets just before that payment, over the payment. Final payments that together
        are under a millionth of all are paid, but for the ratio they count with the one before.
    cpi, cash : ndarray
        The price index and the cash account, both 1 at time 0.
    ruin_time : ndarray
        For each path, the first year in which the assets were negative, or infinity.

    Examples
    --------
    >>> owed = ff.CashFlows(range(1, 31), nominal=1)
    >>> fund = ff.project_fund(model, state, owed, 25, ff.Portfolio(stock=0.3), range(6), 2000, 1)
    >>> fund.probability_below(1).value < fund.probability_below(1, ever=True).value
    True
    """

    times: Array
    sampling: Sampling
    measure: Measure
    assets: Array
    liability: Array
    funding_ratio: Array
    cpi: Array
    cash: Array
    ruin_time: Array
    # The least ratio so far, over all dates that were stepped through.
    _least: Array

    @property
    def surplus(self) -> Array:
        """The assets less the liability."""
        return read_only(self.assets - self.liability)

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats this run, even if none was given."""
        return self.sampling.seed

    @property
    def member(self) -> NDArray[np.int64]:
        """For each path, the index in the `Ensemble` of its model. With one model, all are 0."""
        return self.sampling.member()

    def _date(self, t: float | None) -> int:
        gaps = np.abs(self.times - (self.times[-1] if t is None else scalar("t", t)))
        if gaps.min() > SAME_DATE:
            raise ValueError(f"year {t:g} is not among the times: project again with it")
        return int(gaps.argmin())

    def _terms(self, statistic: Statistic, at: float, t: float | None, real: bool = False) -> Terms:
        one_of("statistic", statistic, get_args(Statistic))
        date = self._date(1 if statistic == "loss" and t is None else t)
        if statistic == "quantile":
            return quantile_terms(self.funding_ratio[:, date], at)
        if statistic in ("below", "ever_below"):
            if scalar("level", at) >= 5:
                raise ValueError(f"the level {at:g} looks like percent: 105% is 1.05")
            ratios = (self.funding_ratio if statistic == "below" else self._least)[:, date]
            certain = bool(np.ptp(ratios) < NEGLIGIBLE and ratios[0] > 0)
            below = ratios < at - NEGLIGIBLE
            # All paths share today's ratio as their least if none happened to fall, but one could.
            could_fall = not below.any() and np.ptp(self.funding_ratio[:, date]) >= NEGLIGIBLE
            return event_terms(below, certain and not could_fall)
        if statistic == "ruin":
            return event_terms(self.ruin_time <= self.times[date] + SAME_DATE, date == 0)
        surplus = self.assets[:, date] - self.liability[:, date]
        if statistic == "loss":
            start = self._date(0)
            return quantile_terms(self.assets[:, start] - self.liability[:, start] - surplus, at)
        deficits = np.where(surplus < -ROUNDING * self.liability[:, 0], -surplus, 0.0)
        deficits /= self.cpi[:, date] if flag("real", real) else 1
        # With few paths in deficit, the mean rests on those.
        paying = int(np.count_nonzero(deficits))
        few = 0 < paying < min(len(deficits) / 2, 100)
        return Terms(deficits, 2 * deficits.sum() / paying, paying) if few else Terms(deficits)

    def estimate(self, values: ArrayLike) -> Estimate:
        """The mean of any ``values`` with a row for each path, such as ``surplus / cash``."""
        return mean_over_paths(values, *self.sampling.design())

    def quantile(self, p: float, t: float | None = None) -> Estimate:
        """The funding ratio that is undershot with probability ``p``."""
        return self.estimate_from(self._terms("quantile", p, t))

    def probability_below(
        self, level: float = 1.0, t: float | None = None, ever: bool = False
    ) -> Estimate:
        """The chance of a funding ratio below ``level``: then, or on any date up to then.

        Those dates are the times and the payment dates, so a finer grid finds more.
        """
        return self.estimate_from(
            self._terms("ever_below" if flag("ever", ever) else "below", level, t)
        )

    def expected_deficit(self, t: float | None = None, real: bool = False) -> Estimate:
        """The mean of the liability less the assets, where a surplus counts as 0."""
        return self.estimate_from(self._terms("deficit", 0, t, real))

    def surplus_loss(self, p: float = 0.995, t: float = 1.0) -> Estimate:
        """The fall in surplus from today that is not exceeded with probability ``p``.

        It is undiscounted, and net of contributions. It is not a regulatory capital figure: the
        model has no crashes, no twists of the curve and no longevity risk.
        """
        return self.estimate_from(self._terms("loss", p, t))

    def ruin_probability(self, t: float | None = None) -> Estimate:
        """The chance that the assets have run out by then."""
        return self.estimate_from(self._terms("ruin", 0, t))

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """The funding ratio's fan and its chances of being below ``level``, date by date."""
        usual = _usual(level, p)
        rows = [
            (t, *(self.estimate_from(self._terms(*which, t)) for which in usual.values()))
            for t in self.times.tolist()
        ]
        return Table(["year", *usual], rows, f"The funding ratio {describe(self, 'to')}", "g")


def _usual(level: float, p: float) -> dict[str, tuple[Statistic, float]]:
    return {
        f"{100 * p:g}% quantile": ("quantile", p),
        "median": ("quantile", 0.5),
        f"{100 * (1 - p):g}% quantile": ("quantile", 1 - p),
        f"P(below {100 * level:g}%)": ("below", level),
        f"P(ever below {100 * level:g}%)": ("ever_below", level),
        "expected deficit": ("deficit", 0),
    }


@dataclass(frozen=True, eq=False, repr=False)
class FundComparison(SideBySide[Fund]):
    """Each policy's `Fund` on the same paths, by name, as `compare_fund` returns them.

    Examples
    --------
    >>> policies = {f"{h:.0%}": ff.Policy(ff.Portfolio(stock=0.3), hedge=h) for h in (0, 1)}
    >>> owed = ff.CashFlows(range(1, 31), nominal=1)
    >>> result = ff.compare_fund(model, state, owed, 25, policies, range(6), 4000, seed=1)
    >>> result.difference("100%", "0%", "loss", 0.995).value < 0
    True
    """

    _results: Mapping[str, Fund]
    _kind = "policy"

    def difference(
        self,
        first: str,
        second: str,
        statistic: Statistic,
        at: float | None = None,
        t: float | None = None,
    ) -> Estimate:
        """The first policy's statistic less the second's, with the paired standard error.

        Parameters
        ----------
        statistic : {"quantile", "below", "ever_below", "deficit", "loss", "ruin"}
        at : float
            The probability of a quantile or loss, or the level of the funding ratio.
        """
        if at is None and statistic in ("quantile", "below", "ever_below", "loss"):
            raise ValueError(f"the statistic {statistic!r} needs at=, a probability or a level")
        a, b = (self[name]._terms(statistic, at or 0, t) for name in (first, second))
        return self[first].estimate_from(a - b)

    def _estimates(
        self, level: float, p: float
    ) -> Iterator[tuple[str, list[tuple[Estimate, Estimate]]]]:
        """For each statistic and policy, its value and its difference from the first."""
        first, usual = next(iter(self.values())), _usual(level, p)
        if any(np.isfinite(fund.ruin_time).any() for fund in self.values()):
            usual["P(assets run out)"] = "ruin", 0
        if first.times[0] == 0 and np.abs(first.times - 1).min() <= SAME_DATE:
            usual["99.5% loss of surplus in a year"] = "loss", 0.995
        for label, which in usual.items():
            terms = [fund._terms(*which, None) for fund in self.values()]
            values = [first.estimate_from(own) for own in terms]
            gaps = [first.estimate_from(own - terms[0]) for own in terms]
            yield label, list(zip(values, gaps, strict=True))

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """A column for each policy. Under each statistic is its gap to the first policy's."""
        return self._table("The funding ratio", self._estimates(level, p))

    def details(self, level: float = 1.0, p: float = 0.05) -> Table:
        """The numbers of `summary`, one to a cell."""
        rows: list[Any] = [
            (name, label, a.value, a.standard_error, b.value, b.standard_error)
            for label, pairs in self._estimates(level, p)
            for name, (a, b) in zip(self, pairs, strict=True)
        ]
        columns = "policy statistic estimate standard_error difference difference_error"
        return Table(columns.split(), rows)
