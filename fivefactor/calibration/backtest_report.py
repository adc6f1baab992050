"""The report of a backtest, and the rule that judges all its checks together.

A backtest computes statistics of risk, such as the standard deviation of ten-year changes in log
prices, on the real data and on many histories simulated from a model. A *check* compares one
statistic at one horizon between the data and the simulations. Data far above the simulations mean
that the model has too little risk.

That is the costly fault, so high data fail more easily than low data. To that end each value gets a
*rank*: its position from the top or the bottom of the sorted values, times a weight for that end. A
low rank fails. So the larger an end's weight, the more extreme a value must be to fail there.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..beliefs.findings import POSTERIOR_CALL, Finding, Review
from ..support.arrays import Array
from ..support.table import Table, Tabular

#: Maps a statistic's (name, horizon) to an array with its value in each history, or to None if the
#: sample is too short for that horizon.
Statistics: TypeAlias = dict[tuple[str, float], Array | None]

#: The name of the one statistic that is not a standard deviation.
CORRELATION = "correlation of rates with inflation"
#: Too little risk in a model is the costly fault. So a test for too much risk, or for a wrong
#: correlation, is allowed this many times fewer false alarms.
LENIENCE = 5
# A test has power if a risk this many times the model's would fail it at some horizon.
_DETECTABLE_MULTIPLE = 2.0


@dataclass(frozen=True)
class HorizonCheck:
    """One statistic at one horizon. The numbers are None if the sample is too short for it."""

    name: str
    horizon: float
    data: float | None = None
    #: The median over simulated histories, and the range in which the data pass.
    median: float | None = None
    low: float | None = None
    high: float | None = None
    #: The share of simulated histories in which the statistic is at least the data's value.
    share: float | None = None
    passed: bool = True

    @property
    def verdict(self) -> str:
        """The word for this check in the report's table."""
        if self.data is None:
            return "too short"
        return "pass" if self.passed else "FAIL"


class _Column(NamedTuple):
    """A column of the report's table, which shows one ``attribute`` of each `HorizonCheck`."""

    heading: str
    attribute: str
    format: str


@dataclass(frozen=True, repr=False)
class Backtest(Tabular):
    """The report of `backtest`. It displays as a table; `plots.backtest` draws it.

    Attributes
    ----------
    checks : tuple
        Each has ``name``, ``horizon``, the statistic in the ``data``, its ``median`` over simulated
        histories, the range from ``low`` to ``high`` that passes, the ``share`` of histories that
        reach the data, and ``passed``. The numbers are None if the sample is too short.
    p_value : float
        The share of histories whose most extreme check is as extreme as the data's. The test
        fails if this is at most ``level``.
    yield_error : float
        The standard deviation of the measurement error that was added to simulated yields.

    Examples
    --------
    >>> test = ff.backtest(model, **ff.paper.us_history(), seed=1)
    >>> round(test["prices", 10].data, 2)
    0.21
    """

    checks: tuple[HorizonCheck, ...]
    p_value: float
    level: float
    histories: int
    yield_error: float
    #: The first and last period of the data, in words.
    sample: str
    notes: tuple[str, ...] = ()

    def __getitem__(self, key: tuple[str, float]) -> HorizonCheck:
        """Return the check with this name and horizon, as in ``test["prices", 10]``."""
        checks = {(check.name, check.horizon): check for check in self.checks}
        if key not in checks:
            raise KeyError(f"no check {key!r}; there are {list(checks)}")
        return checks[key]

    @property
    def passed(self) -> bool:
        """Whether no check failed. A sample that is too short to test passes too; see `verdict`."""
        return all(check.passed for check in self.checks)

    @property
    def verdict(self) -> Literal["passed", "failed", "inconclusive"]:
        """Return "failed" if any check failed, and otherwise "passed" or "inconclusive".

        "inconclusive" means that passing proves little. Either the sample is too short for some
        check, or some series would pass at every horizon even with twice the model's risk.
        """
        if not self.passed:
            return "failed"
        return "inconclusive" if self._weaknesses() else "passed"

    def _weaknesses(self) -> list[str]:
        """Return a sentence for each reason why passing this test would prove little."""
        sentences = []
        # A check has no numbers if the sample is too short for its horizon.
        untested = [f"{check.horizon:g}" for check in self.checks if check.data is None]
        if untested:
            horizons = ", ".join(dict.fromkeys(untested))  # without duplicates
            sentences.append(
                f"The sample is too short to test all risks over {horizons} years: give a "
                "longer one, or shorter horizons."
            )
        # These series would pass even if the true risk were twice the model's.
        insensitive = self._series_that_pass_double_risk()
        if insensitive:
            names = ", ".join(insensitive)
            sentences.append(f"Twice the model's risk could pass at every horizon: {names}.")
        return sentences

    def _series_that_pass_double_risk(self) -> list[str]:
        """Return the names of the series for which twice the model's risk passes at all horizons.

        The model's risk is a check's ``median``, and ``high`` is the largest value that passes.
        """
        tested = []
        would_fail = set()
        for check in self.checks:
            if check.name == CORRELATION:  # it does not measure risk
                continue
            if check.high is None or check.median is None:  # the sample is too short
                continue
            tested.append(check.name)
            if _DETECTABLE_MULTIPLE * check.median >= check.high:
                would_fail.add(check.name)
        return [name for name in dict.fromkeys(tested) if name not in would_fail]

    def summary(self) -> Table:
        """Return each statistic in the data, beside the model's median and the passing range.

        The column "reach data" is the share of simulated histories whose statistic is at least the
        data's.
        """
        tested = sum(check.data is not None for check in self.checks)
        failed = sum(not check.passed for check in self.checks)
        outcome = "passed" if self.verdict == "passed" else self.verdict.upper()
        lines = [
            f"Backtest {outcome} on {self.sample}: {failed} of {tested} checks fail, at an overall "
            f"level of {100 * self.level:g}% (p = {self.p_value:.2g}).",
            f"Standard deviations of changes, in the data and in {self.histories:,} simulated "
            "histories; indices are in logs.",
            *self._weaknesses(),
            *self.notes,
        ]
        columns = [
            _Column("", attribute="name", format=""),
            _Column("years", attribute="horizon", format="g"),
            _Column("data", attribute="data", format=".3f"),
            _Column("model", attribute="median", format=".3f"),
            _Column("passes from", attribute="low", format=".3f"),
            _Column("to", attribute="high", format=".3f"),
            _Column("reach data", attribute="share", format=".1%"),
            _Column("verdict", attribute="verdict", format=""),
        ]
        rows = []
        for check in self.checks:
            rows.append(tuple(getattr(check, column.attribute) for column in columns))
        headings = [column.heading for column in columns]
        formats = [column.format for column in columns]
        return Table(headings, rows, "\n".join(lines), formats)


def judge_statistics(
    statistics: Statistics, significance: float
) -> tuple[tuple[HorizonCheck, ...], float]:
    """Return a check for each statistic, and the p-value of all checks together.

    Among many checks, one would often be extreme by chance. So they are judged together:

    1. In each check, `_tail_ranks` ranks the histories. A low rank marks an extreme value.
    2. A history's *score* is its lowest rank in any check.
    3. The p-value is the share of histories whose score is at most that of the data.
    4. The *least passing rank* is set so that at most ``significance`` of the scores are below it.
       A check fails if the data's rank in it is below that.

    The data's score is one of their ranks. So some check fails exactly when the p-value is at most
    ``significance``.

    If the model is true, the data are just one more history. So the p-value is valid however the
    checks depend on each other. This is the minimum-p method, except that `_tail_ranks` is stricter
    on too little risk than on too much. See "The backtest" in ``book/forecasts.md``.

    Parameters
    ----------
    statistics : Statistics
        Each array holds a statistic's value in the data first, then in the simulated histories.
    significance : float
        The highest probability with which a true model may fail any check.
    """
    ranks = []
    for (name, _), values in statistics.items():
        if values is not None:
            ranks.append(_tail_ranks(name, values))
    if not ranks:
        return tuple(HorizonCheck(name, horizon) for name, horizon in statistics), 1.0

    scores = np.min(ranks, axis=0)  # ranks has the shape (check, history)
    data_score = scores[0]
    p_value = float(np.mean(scores <= data_score))
    # The small addition keeps a product that should be whole from being rounded down.
    histories_allowed_to_fail = int(significance * len(scores) + 1e-9)
    # If 100 histories may fail, a rank passes when it is at least the 101st lowest score.
    least_passing_rank = int(np.sort(scores)[histories_allowed_to_fail])

    checks = []
    for (name, horizon), values in statistics.items():
        if values is None:
            checks.append(HorizonCheck(name, horizon))
        else:
            checks.append(_horizon_check(name, horizon, values, least_passing_rank))
    return tuple(checks), p_value


def _upper_tail_weight(name: str) -> int:
    """Return the weight on a value's position from the top, for the statistic ``name``.

    A larger weight makes a high value less likely to fail. A high standard deviation in the data
    means that the model has too little risk, which is the costly fault. So it gets the strict
    weight 1. A high correlation means no such thing, and gets the larger weight `LENIENCE`.
    """
    return LENIENCE if name == CORRELATION else 1


def _tail_ranks(name: str, values: Array) -> NDArray[np.intp]:
    """Return a rank for each of ``values``, the statistic ``name`` in each history.

    An extreme value gets a low rank, and low ranks fail. Multiplying one end's positions by
    `LENIENCE`, say 5, makes that end fail less easily::

        volatility:   rank = min(position from the top,     5 * position from the bottom)
        correlation:  rank = min(5 * position from the top, 5 * position from the bottom)

    Only a volatility's top is strict. Data that are more volatile than the simulations show that
    the model understates risk, which is the dangerous error.
    """
    ordered = np.sort(values)
    from_top = len(values) - np.searchsorted(ordered, values, side="left")  # how many are ≥ each
    from_bottom = np.searchsorted(ordered, values, side="right")  # how many are ≤ each
    return np.asarray(np.minimum(_upper_tail_weight(name) * from_top, LENIENCE * from_bottom))


def _horizon_check(
    name: str, horizon: float, values: Array, least_passing_rank: int
) -> HorizonCheck:
    """Return the check of one statistic at one horizon, with the range of values that pass.

    Parameters
    ----------
    values : ndarray
        The statistic in the data first, and then in each simulated history.
    least_passing_rank : int
        A value fails if its rank from `_tail_ranks` is below this.
    """
    ordered = np.sort(values)
    # A value passes if weight × position ≥ least_passing_rank, counting from either end. A larger
    # weight lets more values pass. Low data mean too much risk in the model, the lesser fault.
    lower_tail_weight = LENIENCE
    upper_tail_weight = _upper_tail_weight(name)  # 1, the strictest, except for the correlation
    # The positions, counted from 1, of the most extreme values that pass.
    from_bottom = math.ceil(least_passing_rank / lower_tail_weight)
    from_top = math.ceil(least_passing_rank / upper_tail_weight)
    low = float(ordered[from_bottom - 1])
    high = float(ordered[-from_top])
    data = float(values[0])
    simulated = values[1:]
    share_at_or_above_data = float(np.mean(simulated >= data))
    return HorizonCheck(
        name=name,
        horizon=horizon,
        data=data,
        median=float(np.median(simulated)),
        low=low,
        high=high,
        share=share_at_or_above_data,
        passed=low <= data <= high,
    )


def _failure_in_words(check: HorizonCheck) -> str:
    """Describe a check, as in "prices over 10 years: 0.21 in the data, 0.1 in the model"."""
    unit = "year" if check.horizon == 1 else "years"
    return (
        f"{check.name} over {check.horizon:g} {unit}: {check.data:.2g} in the data, "
        f"{check.median:.2g} in the model"
    )


def with_backtest(review: Review, test: Backtest) -> Review:
    """Return a fit's ``review`` with one more finding: the p-value of the backtest ``test``.

    The review is returned unchanged if the sample was too short for every check.
    """
    if all(check.data is None for check in test.checks):
        return review
    name = "p-value of the backtest"
    if test.verdict == "inconclusive":
        name += " (inconclusive)"
    failures = [_failure_in_words(check) for check in test.checks if not check.passed]
    remedy = (
        f"the model fails its own history ({'; '.join(failures)}); see fit.backtest(), and use "
        f"{POSTERIOR_CALL}"
    )
    least_passing = math.nextafter(test.level, 1)  # a p-value equal to the level fails
    finding = Finding(name, test.p_value, low=least_passing, high=1, unit="chance", remedy=remedy)
    return replace(review, findings=(*review.findings, finding))
