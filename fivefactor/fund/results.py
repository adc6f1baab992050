"""The results of a fund's projection, and their statistics. See book/fund.md.

Each statistic is first written as `Terms`: a number for each path, whose mean is the statistic and
whose spread gives its standard error. A ``date`` is an index into the result's ``times``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ..dynamics import Measure
from ..simulation.estimates import Estimate
from ..simulation.sampling import Sampling
from ..simulation.statistics import Terms, event_terms, quantile_terms
from ..support.arrays import Array, read_only
from ..support.checks import check_one_of, checked_flag, scalar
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


def _summary_statistics(level: float, p: float) -> dict[str, SummaryRow]:
    """Return the statistics that a summary of a fund shows, by label.

    ``level`` is the funding ratio to stay above, and ``p`` the probability of each tail.
    """
    return {
        quantile_label(p): SummaryRow("quantile", p),
        "median": SummaryRow("quantile", 0.5),
        quantile_label(1 - p): SummaryRow("quantile", 1 - p),
        f"P(below {100 * level:g}%)": SummaryRow("below", level),
        f"P(ever below {100 * level:g}%)": SummaryRow("ever_below", level),
        "expected deficit": SummaryRow("deficit"),
    }


def _is_outcome_certain(ratios: Array, current_ratios: Array, any_is_below: bool) -> bool:
    """Return whether it is certain, and not just so in this sample, that all paths fare alike.

    ``ratios`` are the funding ratios that are compared with some level, one for each path. They are
    either the ``current_ratios``, or the lowest ratios so far.
    """
    if np.ptp(ratios) >= NEGLIGIBLE:
        return False
    if ratios[0] <= 0:
        # Any debt is recorded as the ratio 0, so paths that agree on 0 may still be random.
        return False
    if any_is_below:
        return True
    # The lowest ratios can agree by luck, if no path fell below the common starting ratio.
    # If the current ratios differ, there is risk, and a path outside this sample could fall.
    return bool(np.ptp(current_ratios) < NEGLIGIBLE)


@dataclass(frozen=True, eq=False, repr=False)
class Fund(Sampled):
    """One policy's balance sheet, as `project_fund` returns it.

    Arrays are read-only, of shape (paths, times), and after each date's payment. Statistics have
    the standard error that suits the sampler, and are for the year ``t``: one of ``times``, and by
    default the last.

    Attributes
    ----------
    assets, liability, funding_ratio : ndarray
        Negative assets are a debt, and the ratio is then 0. From the last payment on, the ratio is
        the assets just before that payment, divided by the payment. Final payments that sum to
        under a millionth of the total are paid, but the ratio counts them with the payment before.
    cpi, cash : ndarray
        The price index and the cash account, both 1 at time 0.
    ruin_time : ndarray
        For each path, the first year in which the assets were negative, or infinity.

    Examples
    --------
    >>> owed = ff.CashFlows(range(1, 31), nominal=1)
    >>> mix = ff.Portfolio(stock=0.3)
    >>> fund = ff.project_fund(model, state, owed, 25, mix, times=range(6), paths=2000, seed=1)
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
    # The minimum funding ratio so far, over all dates that were stepped through.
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
        """Return each path's surplus on one date, given by its index in ``times``."""
        return self.assets[:, date] - self.liability[:, date]

    def _date_index(self, t: float | None) -> int:
        """Return the index in ``times`` of the year ``t``, or of the last time if ``t`` is None."""
        year = self.times[-1] if t is None else scalar("t", t)
        distances = np.abs(self.times - year)
        if distances.min() > SAME_DATE:
            raise ValueError(f"year {t:g} is not among the times: project again with it")
        return int(distances.argmin())

    def _terms(
        self, statistic: str, p_or_level: float = 0, t: float | None = None, real: bool = False
    ) -> Terms:
        """Return a number for each path, whose mean is the named ``statistic`` in the year ``t``.

        ``p_or_level`` is a probability p or a funding ratio, if the statistic needs one:

        - "quantile": the p quantile of the funding ratio.
        - "below": the probability that the funding ratio is below the level.
        - "ever_below": the probability that it has been below the level on any date so far.
        - "ruin": the probability that the assets have run out.
        - "loss": the p quantile of the fall in surplus since today.
        - "deficit": the mean of max(liability - assets, 0), in today's prices if ``real``.

        By default ``t`` is the last time, except that "loss" defaults to year 1.
        """
        check_one_of("statistic", statistic, get_args(Statistic))
        if statistic == "loss" and t is None:
            t = 1
        date = self._date_index(t)

        if statistic == "quantile":
            return quantile_terms(self.funding_ratio[:, date], p_or_level)
        if statistic in ("below", "ever_below"):
            return self._below_level_terms(p_or_level, date, ever=statistic == "ever_below")
        if statistic == "ruin":
            is_ruined = self.ruin_time <= self.times[date] + SAME_DATE
            # The first time gets no standard error. It is usually today, when nothing is random.
            return event_terms(is_ruined, certain=date == 0)
        if statistic == "loss":
            today = self._date_index(0)  # this raises if the times do not include today
            losses = self._surplus_on(today) - self._surplus_on(date)
            return quantile_terms(losses, p_or_level)
        assert statistic == "deficit"
        return self._deficit_terms(date, real)

    def _below_level_terms(self, level: float, date: int, ever: bool) -> Terms:
        """Return the `Terms` of the probability of a funding ratio below ``level`` on ``date``.

        With ``ever``, the lowest ratio up to that date counts. If all paths have the same ratio, as
        they do today or under a full hedge, the answer is certain and gets no standard error.
        """
        if scalar("level", level) >= _LEVEL_LIKE_PERCENT:
            raise ValueError(f"the level {level:g} looks like percent: 105% is 1.05")
        current_ratios = self.funding_ratio[:, date]
        lowest_ratios_so_far = self._least[:, date]
        ratios = lowest_ratios_so_far if ever else current_ratios
        is_below = ratios < level - NEGLIGIBLE
        is_certain = _is_outcome_certain(ratios, current_ratios, any_is_below=bool(is_below.any()))
        return event_terms(is_below, certain=is_certain)

    def _deficit_terms(self, date: int, real: bool) -> Terms:
        """Return the `Terms` of the expected deficit on ``date``.

        A path's deficit is max(liability - assets, 0). With ``real``, it is in today's prices.
        """
        surplus = self._surplus_on(date)
        # A deficit this small, compared with the first date's liability, is only rounding error.
        negligible_deficit = ROUNDING * self.liability[:, 0]
        deficits = np.where(surplus < -negligible_deficit, -surplus, 0.0)
        if checked_flag("real", real):
            deficits /= self.cpi[:, date]

        paths_in_deficit = int(np.count_nonzero(deficits))
        deficits_are_rare = 0 < paths_in_deficit < min(len(deficits) / 2, _FEW_DEFICITS)
        if not deficits_are_rare:
            return Terms(deficits)
        # The few paths in deficit are a *tail*, and a sample that holds few understates its error.
        # So `Terms` widens the standard error, as if two more paths had entered the tail. As a rule
        # of thumb, such a path's term would go from 0 to twice the mean deficit of those in it.
        new_deficit = 2 * deficits.sum() / paths_in_deficit
        return Terms(
            deficits, change_on_entering_tail=new_deficit, paths_relied_on=paths_in_deficit
        )

    def quantile(self, p: float, t: float | None = None) -> Estimate:
        """Return the ``p`` quantile of the funding ratio in year ``t``."""
        return self.estimate_from(self._terms("quantile", p, t))

    def probability_below(
        self, level: float = 1.0, t: float | None = None, ever: bool = False
    ) -> Estimate:
        """Return the probability of a funding ratio below ``level`` in year ``t``.

        With ``ever=True``, it is the probability of being below on any date up to then. The dates
        that count are the times and the payment dates, so more times give a higher probability.
        """
        statistic = "ever_below" if checked_flag("ever", ever) else "below"
        return self.estimate_from(self._terms(statistic, level, t))

    def expected_deficit(self, t: float | None = None, real: bool = False) -> Estimate:
        """Return the mean of max(liability - assets, 0), in today's prices if ``real``."""
        return self.estimate_from(self._terms("deficit", t=t, real=real))

    def surplus_loss(self, p: float = 0.995, t: float = 1.0) -> Estimate:
        """Return the ``p`` quantile of the fall in surplus from today to year ``t``.

        It is undiscounted, and contributions paid in by then reduce it. It is not a regulatory
        capital figure: the model has no crashes, no twists of the curve and no longevity risk.
        """
        return self.estimate_from(self._terms("loss", p, t))

    def ruin_probability(self, t: float | None = None) -> Estimate:
        """Return the probability that the assets have run out by year ``t``."""
        return self.estimate_from(self._terms("ruin", t=t))

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """Tabulate the funding ratio's quantiles and its risk of being below ``level``, by year.

        The quantiles are at ``p``, 0.5 and ``1 - p``. The last column is the expected deficit.
        """
        columns = _summary_statistics(level, p)  # each column's heading, and the statistic under it
        rows = []
        for year in self.times.tolist():
            estimates = []
            for column in columns.values():
                terms = self._terms(column.statistic, p_or_level=column.at, t=year)
                estimates.append(self.estimate_from(terms))
            rows.append([year, *estimates])

        years_and_paths = describe_paths(self, preposition="to")  # "to year 10 on 2,000 ... paths"
        caption = f"The funding ratio {years_and_paths}"
        return Table(["year", *columns], rows, caption, formats="g")


@dataclass(frozen=True, eq=False, repr=False)
class FundComparison(SideBySide[Fund]):
    """Each policy's `Fund` on the same paths, by name, as `compare_fund` returns them.

    Examples
    --------
    >>> policies = {f"{h:.0%}": ff.Policy(ff.Portfolio(stock=0.3), hedge=h) for h in (0, 1)}
    >>> owed = ff.CashFlows(range(1, 31), nominal=1)
    >>> result = ff.compare_fund(model, state, owed, 25, policies, range(6), paths=4000, seed=1)
    >>> result.difference("100%", "0%", "loss", at=0.995).value < 0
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
        """Return a statistic of policy ``first`` less that of ``second``, with a paired error.

        Parameters
        ----------
        statistic : {"quantile", "below", "ever_below", "deficit", "loss", "ruin"}
            Each stands for a method of `Fund`:

            - "quantile": the funding ratio's `Fund.quantile`, with ``p=at``.
            - "below": `Fund.probability_below`, with ``level=at``.
            - "ever_below": the same, with ``ever=True``.
            - "deficit": `Fund.expected_deficit`.
            - "loss": `Fund.surplus_loss`, with ``p=at``.
            - "ruin": `Fund.ruin_probability`.
        at : float, optional
            That method's ``p`` or ``level``. Leave it out for "deficit" and "ruin".
        t : float, optional
            The year. By default 1 for "loss", and otherwise the last time.
        """
        if at is None and statistic in _NEEDS_AT:
            raise ValueError(f"the statistic {statistic!r} needs at=, a probability or a level")
        p_or_level = at or 0  # 0 is a placeholder, for the statistics that ignore it
        return self._paired_difference(
            first, second, lambda fund: fund._terms(statistic, p_or_level, t)
        )

    def _entries_by_label(self, level: float, p: float) -> dict[str, list[Entry]]:
        """Return, for each row label of a summary, an `Entry` for each policy.

        An entry holds the policy's estimate, and its difference from the first policy's. Ruin gets
        a row only if some path is ruined. The one-year loss gets a row only if the times include 0
        and 1.

        ``level`` is the funding ratio to stay above. The rows of quantiles are at the probabilities
        ``p``, 0.5 and ``1 - p``.
        """
        rows = _summary_statistics(level, p)
        if any(np.isfinite(fund.ruin_time).any() for fund in self.values()):
            rows["P(assets run out)"] = SummaryRow("ruin")
        times = self._baseline.times
        has_year_one = np.abs(times - 1).min() <= SAME_DATE
        if times[0] == 0 and has_year_one:
            rows["99.5% loss of surplus in a year"] = SummaryRow("loss", 0.995)

        entries = {}
        for label, row in rows.items():
            terms = {}
            for name, fund in self.items():
                terms[name] = fund._terms(row.statistic, p_or_level=row.at)
            entries[label] = self._entries(row.statistic, terms)
        return entries

    def summary(self, level: float = 1.0, p: float = 0.05) -> Table:
        """Tabulate the statistics of `Fund.summary` at the last time, with a column per policy.

        Under each statistic is its difference from the first policy's.
        """
        return self._summary_table("The funding ratio", self._entries_by_label(level, p))

    def details(self, level: float = 1.0, p: float = 0.05) -> Table:
        """Tabulate the numbers of `summary`, with one number in each cell."""
        rows = []
        for label, entries in self._entries_by_label(level, p).items():
            for entry in entries:
                rows.append((entry.name, label, *entry.numbers))
        return Table(["policy", "statistic", *ENTRY_COLUMNS], rows)
