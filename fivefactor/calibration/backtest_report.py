"""The report on a model against history, and the rule that judges all its checks together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..beliefs.findings import POSTERIOR_CALL, Finding, Review
from ..support.arrays import Array
from ..support.table import Table, Tabular

CORRELATION = "correlation of rates with inflation"
#: Too little risk is the costly fault, so each other kind gets this many times fewer false alarms.
LENIENCE = 5
# A sample has power if it would show a risk this many times the model's, at some horizon.
_GROSS = 2.0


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
    #: The share of simulated histories that reach the data's value.
    share: float | None = None
    passed: bool = True

    @property
    def verdict(self) -> str:
        return "too short" if self.data is None else "pass" if self.passed else "FAIL"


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
        """Inconclusive if nothing failed, but a horizon is untested or twice a risk could pass."""
        return "failed" if not self.passed else "inconclusive" if self._doubts() else "passed"

    def _doubts(self) -> list[str]:
        risks = [c for c in self.checks if c.data is not None and c.name != CORRELATION]
        sharp = {c.name for c in risks if (c.high or 0) <= _GROSS * (c.median or 0)}
        lines = []
        if short := dict.fromkeys(f"{c.horizon:g}" for c in self.checks if c.data is None):
            lines.append(
                f"The sample is too short to test all risks over {', '.join(short)} years: give a "
                "longer one, or shorter horizons."
            )
        if blunt := dict.fromkeys(c.name for c in risks if c.name not in sharp):
            lines.append(f"Twice the model's risk could pass at every horizon: {', '.join(blunt)}.")
        return lines

    def summary(self) -> Table:
        """Each statistic in the data, beside its median and passing range under the model."""
        rows = [
            (c.name, c.horizon, c.data, c.median, c.low, c.high, c.share, c.verdict)
            for c in self.checks
        ]
        tested = sum(check.data is not None for check in self.checks)
        failed = sum(not check.passed for check in self.checks)
        lines = [
            f"Backtest {'passed' if self.verdict == 'passed' else self.verdict.upper()} on "
            f"{self.sample}: {failed} of {tested} checks fail, at an overall level of "
            f"{100 * self.level:g}% (p = {self.p_value:.2g}).",
            f"Standard deviations of changes, in the data and in {self.histories:,} simulated "
            "histories; indices are in logs.",
            *self._doubts(),
            *self.notes,
        ]
        columns = ["", "years", "data", "model", "passes from", "to", "reach data", "verdict"]
        return Table(columns, rows, "\n".join(lines), ["", "g", *[".3f"] * 4, ".1%", ""])


def judge(
    values: Mapping[tuple[str, float], Array | None], level: float
) -> tuple[tuple[HorizonCheck, ...], float]:
    """The checks and the overall p-value, from each statistic on the data (first) and histories.

    If the model is true, the data are one more history. So the rank of their most extreme tail
    share among those of all histories is uniform, however the checks depend on each other. This
    is the minimum-p method, with weights.
    """
    ordered = {key: np.sort(v) for key, v in values.items() if v is not None}
    if not ordered:
        return tuple(HorizonCheck(*key) for key in values), 1.0
    tails, weights = [], {key: (LENIENCE if key[0] == CORRELATION else 1) for key in values}
    for key, v in values.items():
        if v is not None:
            above = len(v) - np.searchsorted(ordered[key], v, "left")
            tails += [weights[key] * above, LENIENCE * np.searchsorted(ordered[key], v, "right")]
    extreme = np.min(tails, axis=0)
    limit = int(np.sort(extreme)[int(level * len(extreme) + 1e-9)])  # the least that passes
    checks = []
    for key, v in values.items():
        if v is None:
            checks.append(HorizonCheck(*key))
            continue
        ranks = math.ceil(limit / LENIENCE) - 1, -math.ceil(limit / weights[key])
        data, (low, high) = float(v[0]), map(float, ordered[key][list(ranks)])
        median, share = float(np.median(v[1:])), float(np.mean(v[1:] >= data))
        checks.append(HorizonCheck(*key, data, median, low, high, share, low <= data <= high))
    return tuple(checks), float(np.mean(extreme <= extreme[0]))


def with_backtest(found: Review, test: Backtest) -> Review:
    """Add a fit's backtest, unless its sample is too short for every check."""
    if all(check.data is None for check in test.checks):
        return found
    failed = (
        f"{c.name} over {c.horizon:g} year{'s' * (c.horizon != 1)}: {c.data:.2g} in the data, "
        f"{c.median:.2g} in the model"
        for c in test.checks
        if not c.passed
    )
    remedy = f"the model fails its own history ({'; '.join(failed)}); see fit.backtest(), and use "
    name = "p-value of the backtest" + " (inconclusive)" * (test.verdict == "inconclusive")
    least = math.nextafter(test.level, 1)  # a p-value equal to the level fails
    finding = Finding(name, test.p_value, least, 1, "chance", remedy + POSTERIOR_CALL)
    return replace(found, findings=(*found.findings, finding))
