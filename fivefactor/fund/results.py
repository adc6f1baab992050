"""The results of a fund's projection, and their statistics. See book/fund.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..dynamics import Measure
from ..simulation.estimates import Estimate
from ..simulation.sampling import Sampling
from ..simulation.statistics import Terms, event_terms, quantile_terms
from ..support.arrays import Array, read_only
from ..support.checks import check_one_of, flag, scalar
from ..support.table import Table
from ..wealth.cash_flows import SAME_DATE
from ..wealth.sampled import (
    ENTRY_COLUMNS,
    Entry,
    Sampled,
    SideBySide,
    SummaryRow,
    describe_paths,
    quantile_label,
)
from .ledger import NEGLIGIBLE, ROUNDING

Statistic: TypeAlias = Literal["quantile", "below", "ever_below", "deficit", "loss", "ruin"]
# The statistics that are taken at some probability, or at some level of the funding ratio.
_NEEDS_AT = ("quantile", "below", "ever_below", "loss")
# A level of the funding ratio from this size up is taken for a percentage.
_LEVEL_LIKE_PERCENT = 5
# With fewer paths in deficit than this, the expected deficit is treated as a statistic of a tail.
_FEW_DEFICITS = 100


def _summary_rows(level: float, p: float) -> dict[str, SummaryRow]:
    """The statistics that a summary of a fund shows, by label.

    ``level`` is the funding ratio to stay above, and ``p`` the size of the tails.
    """
    return {
        quantile_label(p): SummaryRow("quantile", p),
        "median": SummaryRow("quantile", 0.5),
        quantile_label(1 - p): SummaryRow("quantile", 1 - p),
        f"P(below {100 * level:g}%)": SummaryRow("below", level),
        f"P(ever below {100 * level:g}%)": SummaryRow("ever_below", level),
        "expected deficit": SummaryRow("deficit"),
    }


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
    # The least funding ratio so far, over all dates that were stepped through.
    _least: Array

    # Named again, because the reference lists nothing that is only inherited.
    seed = Sampled.seed
    member = Sampled.member
    estimate = Sampled.estimate

    @property
    def surplus(self) -> Array:
        """The assets less the liability."""
        return read_only(self.assets - self.liability)

    def _surplus_on(self, date: int) -> Array:
        """Each path's surplus on one date, given by its index in ``times``."""
        return self.assets[:, date] - self.liability[:, date]

    def _date_index(self, t: float | None) -> int:
        """The index in ``times`` of the year ``t``, or of the last time if ``t`` is None."""
        year = self.times[-1] if t is None else scalar("t", t)
        distances = np.abs(self.times - year)
        if distances.min() > SAME_DATE:
            raise ValueError(f"year {t:g} is not among the times: project again with it")
        return int(distances.argmin())

    def _terms(
        self, statistic: str, at: float = 0, t: float | None = None, real: bool = False
    ) -> Terms:
        """A number for each path, whose mean is the named `Statistic` in the year ``t``.

        ``at`` is the statistic's probability or level, if it has one. Without ``t``, a loss is
        over the first year, and the other statistics are for the last time.
        """
        check_one_of("statistic", statistic, get_args(Statistic))
        if statistic == "loss" and t is None:
            t = 1
        date = self._date_index(t)

        if statistic == "quantile":
            return quantile_terms(self.funding_ratio[:, date], at)
        if statistic in ("below", "ever_below"):
            return self._below_level_terms(at, date, ever=statistic == "ever_below")
        if statistic == "ruin":
            is_ruined = self.ruin_time <= self.times[date] + SAME_DATE
            return event_terms(is_ruined, certain=date == 0)
        if statistic == "loss":
            today = self._date_index(0)
            losses = self._surplus_on(today) - self._surplus_on(date)
            return quantile_terms(losses, at)
        return self._deficit_terms(date, real)

    def _below_level_terms(self, level: float, date: int, ever: bool) -> Terms:
        """The terms of the chance of a funding ratio below ``level``, on ``date`` or ever by then.

        If all paths have the same ratio, as they do today or under a full hedge, the answer is
        certain, and gets no standard error.
        """
        if scalar("level", level) >= _LEVEL_LIKE_PERCENT:
            raise ValueError(f"the level {level:g} looks like percent: 105% is 1.05")
        current_ratios = self.funding_ratio[:, date]
        ratios = self._least[:, date] if ever else current_ratios
        is_below = ratios < level - NEGLIGIBLE

        all_agree = bool(np.ptp(ratios) < NEGLIGIBLE and ratios[0] > 0)
        # All paths share today's ratio as their least if none happened to fall, but one could.
        could_fall = not is_below.any() and np.ptp(current_ratios) >= NEGLIGIBLE
        return event_terms(is_below, certain=all_agree and not could_fall)

    def _deficit_terms(self, date: int, real: bool) -> Terms:
        """The terms of the expected deficit on ``date``: each path's deficit, or 0."""
        surplus = self._surplus_on(date)
        rounding = ROUNDING * self.liability[:, 0]
        deficits = np.where(surplus < -rounding, -surplus, 0.0)
        if flag("real", real):
            deficits /= self.cpi[:, date]

        paths_in_deficit = int(np.count_nonzero(deficits))
        if 0 < paths_in_deficit < min(len(deficits) / 2, _FEW_DEFICITS):
            # The mean rests on those few paths, so its error must allow for more like them.
            twice_mean_deficit = 2 * deficits.sum() / paths_in_deficit
            return Terms(deficits, grain=twice_mean_deficit, support=paths_in_deficit)
        return Terms(deficits)

    def quantile(self, p: float, t: float | None = None) -> Estimate:
        """The funding ratio that is undershot with probability ``p``."""
        return self.estimate_from(self._terms("quantile", p, t))

    def probability_below(
        self, level: float = 1.0, t: float | None = None, ever: bool = False
    ) -> Estimate:
        """The chance of a funding ratio below ``level`` in year ``t``, or ``ever`` up to then.

        The dates that count for ``ever`` are the times and the payment dates, so a finer grid
        finds more.
        """
        statistic = "ever_below" if flag("ever", ever) else "below"
        return self.estimate_from(self._terms(statistic, level, t))

    def expected_deficit(self, t: float | None = None, real: bool = False) -> Estimate:
        """The mean of the liability less the assets, where a surplus counts as 0."""
        return self.estimate_from(self._terms("deficit", t=t, real=real))

    def surplus_loss(self, p: float = 0.995, t: float = 1.0) -> Estimate:
        """The fall in surplus from today that is not exceeded with probability ``p``.

        It is undiscounted, and net of contributions. It is not a regulatory capital figure: the
        model has no crashes, no twists of the curve and no longevity risk.
        """
        return self.estimate_from(self._terms("loss", p, t))

    def ruin_probability(self, t: float | None = None) -> Estimate:
        """The chance that the assets have run out by year ``t``."""
        return self.estimate_from(self._terms("ruin", t=t))

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """The funding ratio's fan and its chances of being below ``level``, date by date."""
        statistics = _summary_rows(level, p)
        rows = []
        for t in self.times.tolist():
            estimates = []
            for wanted in statistics.values():
                terms = self._terms(wanted.statistic, wanted.at, t)
                estimates.append(self.estimate_from(terms))
            rows.append([t, *estimates])

        caption = f"The funding ratio {describe_paths(self, 'to')}"
        return Table(["year", *statistics], rows, caption, "g")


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
        if at is None and statistic in _NEEDS_AT:
            raise ValueError(f"the statistic {statistic!r} needs at=, a probability or a level")
        return self._paired_difference(
            first, second, lambda fund: fund._terms(statistic, at or 0, t)
        )

    def _entries_by_label(self, level: float, p: float) -> dict[str, list[Entry]]:
        """For each statistic of a summary, every policy's estimate and its gap to the first's.

        Ruin is shown only if it happens, and the loss in a year only if the times hold 0 and 1.
        """
        rows = _summary_rows(level, p)
        if any(np.isfinite(fund.ruin_time).any() for fund in self.values()):
            rows["P(assets run out)"] = SummaryRow("ruin")
        times = self._baseline.times
        has_year_one = np.abs(times - 1).min() <= SAME_DATE
        if times[0] == 0 and has_year_one:
            rows["99.5% loss of surplus in a year"] = SummaryRow("loss", 0.995)

        entries = {}
        for label, row in rows.items():
            terms = {name: fund._terms(row.statistic, row.at) for name, fund in self.items()}
            entries[label] = self._entries(row.statistic, terms)
        return entries

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """A column for each policy. Under each statistic is its gap to the first policy's."""
        return self._summary_table("The funding ratio", self._entries_by_label(level, p))

    def details(self, level: float = 1.0, p: float = 0.05) -> Table:
        """The numbers of `summary`, one to a cell."""
        rows = []
        for label, entries in self._entries_by_label(level, p).items():
            for entry in entries:
                rows.append((entry.name, label, *entry.numbers))
        return Table(["policy", "statistic", *ENTRY_COLUMNS], rows)
