"""The report on a scenario set: its checks against the model, and a verdict.

A check fails if a mean over the paths is too many standard errors from the model's value. A check's
"accuracy" is the largest relative error that would still pass. If that exceeds the user's
"tolerance", the check is too imprecise to be conclusive, and has a ``paths_needed``.
"""

from dataclasses import dataclass
from typing import Literal

from ..support.table import Table, Tabular


@dataclass(frozen=True)
class Check:
    """One test. It passes if ``score``, the error in standard errors, is within ``limit``."""

    #: The kind of test and its subject, as in "martingale: stocks".
    name: str
    #: The year that was tested, or None for a test over all dates.
    time: float | None
    #: The mean that the model implies, and the mean over the paths.
    expected: float
    sample: float
    standard_error: float
    limit: float
    #: For a price or a volatility: the relative error that would still pass.
    accuracy: float | None = None
    #: If ``accuracy`` exceeds the tolerance: about how many paths would bring it within that.
    paths_needed: int | None = None

    @property
    def kind(self) -> str:
        """The kind of test, such as "martingale", which ``name`` gives before its colon."""
        kind, _, _ = self.name.partition(": ")
        return kind

    @property
    def subject(self) -> str:
        """What is tested, such as "stocks", which ``name`` gives after its colon."""
        _, _, subject = self.name.partition(": ")
        return subject

    @property
    def score(self) -> float:
        """How many standard errors the sample's mean lies above the model's."""
        return (self.sample - self.expected) / self.standard_error

    @property
    def passed(self) -> bool:
        """Whether the score is within the limit, on either side."""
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
    >>> report = ff.validate(ff.simulate(model, state, [1, 10], paths=1000, seed=1, measure="Q"))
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
        """About how many paths would make every check conclusive, or None if all already are."""
        needs = [check.paths_needed for check in self.checks if check.paths_needed]
        return max(needs, default=None)

    @property
    def verdict(self) -> Literal["passed", "failed", "inconclusive"]:
        """Return "passed", "failed" or "inconclusive", for the whole set.

        It is inconclusive if nothing failed, but an error beyond the tolerance could have passed.
        """
        if not self.passed:
            return "failed"
        if self.paths_needed:
            return "inconclusive"
        return "passed"

    def accuracy(self) -> Table:
        """Tabulate the relative error of each price in the martingale tests.

        The column "tested to" is the largest relative error that would still have passed.
        """
        rows = []
        for check in self.checks:
            if check.kind != "martingale":
                continue
            needed = f"{check.paths_needed:,}" if check.paths_needed else None
            rows.append((check.subject, check.time, _relative_error(check), check.accuracy, needed))
        columns = ["price of", "year", "error", "tested to", "paths needed"]
        return Table(columns, rows, formats=["", ".4g", ".1%", ".1%", ""])

    def summary(self, containing: str = "") -> Table:
        """Return the table of all checks, or of those whose name contains the given text."""
        rows = [_row(check) for check in self.checks if containing in check.name]
        columns = ["test", "year", "expected", "sample", "s.e.", "score", "limit", "verdict"]
        formats = ["", ".4g", ".4g", ".4g", ".2g", ".1f", ".1f", ""]
        return Table(columns, rows, self._caption(), formats)

    def _caption(self) -> str:
        """Return the text above the table: the verdict, with reasons if it is inconclusive."""
        failed_count = sum(not check.passed for check in self.checks)
        verdict = "Passed" if self.verdict == "passed" else self.verdict.upper()
        lines = [
            f"{verdict}: {failed_count} of {len(self.checks)} checks fail on {self.paths:,} paths, "
            f"at an overall level of {100 * self.level:g}%."
        ]
        if self.verdict == "inconclusive":
            lines += self._why_inconclusive()
        return "\n".join(lines)

    def _why_inconclusive(self) -> list[str]:
        """Return the lines of text that explain the verdict "inconclusive".

        The first gives the largest error that could go unnoticed. Then comes a line for each price
        whose check is too imprecise.
        """
        # Only a check that is too imprecise for the tolerance has a ``paths_needed``.
        imprecise = [check for check in self.checks if check.paths_needed]
        worst = max(check.accuracy for check in imprecise if check.accuracy is not None)
        lines = [
            f"The set is too small or too skewed to test: a price or volatility could be off by "
            f"{_in_percent(worst)} and pass. Testing to {100 * self.tolerance:g}% would take "
            f"about {self.paths_needed:,} paths, or a shorter horizon."
        ]
        for check in imprecise:
            if check.kind == "martingale":
                lines.append(
                    f"Year {check.time:.4g}, {check.subject}: off by "
                    f"{_relative_error(check):z.1%}, tested to {_in_percent(check.accuracy)}, "
                    f"needs {check.paths_needed:,} paths."
                )
        return lines


def _row(check: Check) -> tuple[object, ...]:
    """Return a check's row in the table of `Validation.summary`."""
    if not check.passed:
        verdict = "FAIL"
    elif check.paths_needed:
        verdict = "unsure"
    else:
        verdict = "pass"
    return (
        check.name,
        check.time,
        check.expected,
        check.sample,
        check.standard_error,
        check.score,
        check.limit,
        verdict,
    )


def _relative_error(check: Check) -> float:
    """Return the relative error of the sample's mean against the model's mean."""
    return check.sample / check.expected - 1


def _in_percent(accuracy: float | None) -> str:
    """Format a relative error as text, such as "25%". From 100% up, write only "over 100%"."""
    if accuracy and accuracy < 1:
        return f"{accuracy:.0%}"
    return "over 100%"
