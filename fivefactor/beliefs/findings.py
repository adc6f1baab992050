"""The report on a model's plausibility that `review` returns, and that fits also display.

A finding is one figure that a model implies, with the range in which it is believable. A fault is a
sentence about something that is wrong whatever the figures are, such as an arbitrage. The report
flags every fault, and every finding that lies outside its range.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..support.notes import warn
from ..support.table import Table, Tabular, rounded

#: How to ask for the posterior, in Python and on the command line.
POSTERIOR_CALL = "fit.posterior() (on the command line, calibrate --posterior)"
#: The remedy for what maximum likelihood gets wrong about the long run.
POSTERIOR_REMEDY = f"for a fit to history, use {POSTERIOR_CALL}"

# A probability below this would show as about 0.00%, so it is written as a power of ten.
_TINY_CHANCE = 1e-4
# How far a fit may miss the last quoted curve without a flag, in basis points.
_LARGEST_GAP = 50


@dataclass(frozen=True)
class Finding:
    """One figure that a model implies, and the range in which that figure is believable."""

    name: str
    value: float
    low: float
    high: float
    #: "%" or "chance" for a decimal that shows as percent; "bp", "years", or "" for a plain number.
    unit: str
    #: What to check or do if the value is outside the range.
    remedy: str

    @property
    def plausible(self) -> bool:
        """Whether the value lies in the believable range."""
        return self.low <= self.value <= self.high

    @property
    def text(self) -> str:
        """The value as it is printed, such as "2.50%" or "7.7 years"."""
        if self.unit == "bp":
            return f"{self._format(self.value, '.0f')} bp"
        if self.unit == "years":
            digits = ".1f" if self.value > 1 else ".2f"
            return f"{self._format(self.value, digits)} years"
        return self._format(self.value, ".2f")

    @property
    def usual(self) -> str:
        """The believable range as it is printed, such as "-1% to 15%"."""
        return f"{self._format(self.low, 'g')} to {self._format(self.high, 'g')}"

    def _format(self, number: float, spec: str) -> str:
        """Format ``number`` for this finding's unit, with the format specification ``spec``.

        The units "%" and "chance" (a probability) show as percentages. A probability too small for
        that is written in scientific notation.
        """
        if self.unit == "chance" and number == 0:
            return "0"
        if self.unit == "chance" and number < _TINY_CHANCE:
            return rounded(number, ".0e").replace("e-0", "e-")  # 3e-6, and not 3e-06
        if self.unit in ("%", "chance"):
            return rounded(100 * number, spec) + "%"
        return rounded(number, spec)


@dataclass(frozen=True, repr=False)
class Review(Tabular):
    """The result of `review`. It displays its flags, followed by a table of its findings.

    Attributes
    ----------
    findings : tuple
        Each has ``name``, ``value``, ``low``, ``high`` and ``plausible``.

    Examples
    --------
    >>> round(ff.review(model, state)["half-life of short rate"], 1)
    7.7
    """

    findings: tuple[Finding, ...]
    _faults: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        """Return the value of the finding with this name."""
        values = {finding.name: finding.value for finding in self.findings}
        if name not in values:
            raise KeyError(f"no finding {name!r}; there are {list(values)}")
        return values[name]

    @property
    def flags(self) -> tuple[str, ...]:
        """Sentences that describe each fault and each implausible finding, and what to check."""
        # Findings with the same remedy share one sentence.
        complaints_by_remedy: dict[str, list[str]] = {}
        for finding in self.findings:
            if not finding.plausible:
                complaints = complaints_by_remedy.setdefault(finding.remedy, [])
                complaints.append(f"{finding.name} is {finding.text}")

        sentences = list(self._faults)
        for remedy, complaints in complaints_by_remedy.items():
            sentences.append(f"The {'; the '.join(complaints)}: {remedy}.")
        return tuple(sentences)

    @property
    def clean(self) -> bool:
        """Whether nothing is flagged."""
        return not self.flags

    def summary(self) -> Table:
        """Return a table of each figure beside its believable range; the caption has the flags."""
        rows = []
        for finding in self.findings:
            mark = "" if finding.plausible else "IMPLAUSIBLE"
            rows.append((finding.name, finding.text, finding.usual, mark))
        verdict = "Review: nothing is flagged." if self.clean else "Review: DO NOT USE UNCHECKED."
        caption = "\n".join([verdict, *self.flags])
        return Table(["", "implied", "believable", ""], rows, caption)


def warn_of_flags(review: Review) -> None:
    """Issue a warning for each of a review's flags, which are sentences on what is implausible."""
    for flag in review.flags:
        warn(flag)


def with_fitting_errors(review: Review, gaps: Sequence[tuple[str, float]]) -> Review:
    """Return a copy of a fit's review, with a finding added for the fit's gap to each quote.

    ``gaps`` has a (name, gap) pair for each market quote. A gap is the model's rate less the quoted
    rate, as a decimal. Each gap is reported in basis points, and flagged if too large.
    """
    remedy = (
        "one factor cannot follow the curve's shape, so match it with match_curves before valuing"
    )
    findings = list(review.findings)
    for quote, gap in gaps:
        name = f"gap to the {quote}"
        findings.append(Finding(name, 1e4 * gap, -_LARGEST_GAP, _LARGEST_GAP, "bp", remedy))
    return replace(review, findings=tuple(findings))


class Reviewed(Tabular):
    """Base of fits, which display their review below their summary."""

    @property
    def review(self) -> Review:
        """The review of the fitted model, which each kind of fit supplies."""
        raise NotImplementedError

    @property
    def _caution(self) -> str:
        """The text to append to the summary's caption. It is empty if the review flags nothing.

        A user may see the summary without the review, and should still learn of a flag.
        """
        return "" if self.review.clean else " BUT ITS REVIEW FLAGS IT."

    def __repr__(self) -> str:
        return f"{self.summary()!r}\n\n{self.review!r}"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() + self.review._repr_html_()
