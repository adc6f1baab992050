"""The report on a scenario set."""

from dataclasses import dataclass
from typing import Literal

from ..support.table import Table, Tabular
from .quantity import kind_and_subject


def _share(accuracy: float | None) -> str:
    return f"{accuracy:.0%}" if accuracy and accuracy < 1 else "over 100%"


@dataclass(frozen=True)
class Check:
    """One test. It passes if ``score``, the error in standard errors, is within ``limit``."""

    name: str
    time: float | None
    expected: float
    sample: float
    standard_error: float
    limit: float
    #: For a price or a volatility: the relative error that would still pass.
    accuracy: float | None = None
    #: If that is over the tolerance: about how many paths would bring it there.
    paths_needed: int | None = None

    @property
    def kind(self) -> str:
        return kind_and_subject(self.name)[0]

    @property
    def subject(self) -> str:
        return kind_and_subject(self.name)[1]

    @property
    def score(self) -> float:
        return (self.sample - self.expected) / self.standard_error

    @property
    def passed(self) -> bool:
        return abs(self.score) <= self.limit


@dataclass(frozen=True, repr=False)
class Validation(Tabular):
    """The report of `validate`. It displays as a table; `plots.validation` draws it.

    Attributes
    ----------
    checks : tuple
        Each has ``name``, ``time``, ``expected``, ``sample``, ``standard_error``, ``score``,
        ``limit`` and ``passed``. Prices and variances also have ``accuracy``.

    Examples
    --------
    >>> report = ff.validate(ff.simulate(model, state, [1, 10], 1000, seed=1, measure="Q"))
    >>> report.summary("martingale")["test"][0]
    'martingale: discount factor'
    """

    checks: tuple[Check, ...]
    paths: int
    level: float
    tolerance: float = 0.1

    @property
    def passed(self) -> bool:
        """Whether no check failed. A set that is too small to test passes too; see `verdict`."""
        return all(check.passed for check in self.checks)

    @property
    def paths_needed(self) -> int | None:
        """About how many paths would make the test conclusive, or None if it is."""
        return max(filter(None, (check.paths_needed for check in self.checks)), default=None)

    @property
    def verdict(self) -> Literal["passed", "failed", "inconclusive"]:
        """Inconclusive if nothing failed, but an error beyond the tolerance could have passed."""
        return "failed" if not self.passed else "inconclusive" if self.paths_needed else "passed"

    def accuracy(self) -> Table:
        """How far off each price is, and how far off it could be and still pass."""
        rows = [
            (c.subject, c.time, c.sample / c.expected - 1, c.accuracy, paths)
            for c in self.checks
            if c.kind == "martingale"
            for paths in [c.paths_needed and f"{c.paths_needed:,}"]
        ]
        columns = ["price of", "year", "error", "tested to", "paths needed"]
        return Table(columns, rows, formats=["", ".4g", ".1%", ".1%", ""])

    def _doubts(self) -> list[str]:
        vague = [check for check in self.checks if check.paths_needed]
        worst = max(vague, key=lambda check: check.accuracy or 0)
        lines = [
            f"The set is too small or too skewed to test: a price or volatility could be off by "
            f"{_share(worst.accuracy)} and pass. Testing to {100 * self.tolerance:g}% would take "
            f"about {self.paths_needed:,} paths, or a shorter horizon."
        ]
        return lines + [
            f"Year {c.time:.4g}, {c.subject}: off by "
            f"{c.sample / c.expected - 1:z.1%}, tested to {_share(c.accuracy)}, needs "
            f"{c.paths_needed:,} paths."
            for c in vague
            if c.kind == "martingale"
        ]

    def summary(self, containing: str = "") -> Table:
        """The table of all checks, or of those whose name contains the given text."""
        rows = [
            (c.name, c.time, c.expected, c.sample, c.standard_error, c.score, c.limit, verdict)
            for c in self.checks
            if containing in c.name
            for verdict in ["FAIL" if not c.passed else "unsure" if c.paths_needed else "pass"]
        ]
        failed = sum(not check.passed for check in self.checks)
        verdict = "Passed" if self.verdict == "passed" else self.verdict.upper()
        lines = [
            f"{verdict}: {failed} of {len(self.checks)} checks fail on {self.paths:,} paths, at an "
            f"overall level of {100 * self.level:g}%.",
            *(self._doubts() if self.verdict == "inconclusive" else []),
        ]
        columns = ["test", "year", "expected", "sample", "s.e.", "score", "limit", "verdict"]
        formats = ["", ".4g", ".4g", ".4g", ".2g", ".1f", ".1f", ""]
        return Table(columns, rows, "\n".join(lines), formats)
