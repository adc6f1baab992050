"""The report on a model, which fits also show below their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..support.table import Table, Tabular, rounded

#: How to ask for the posterior, in Python and on the command line.
POSTERIOR_CALL = "fit.posterior() (on the command line, calibrate --posterior)"
#: The remedy for what maximum likelihood gets wrong about the long run.
POSTERIOR = f"for a fit to history, use {POSTERIOR_CALL}"


@dataclass(frozen=True)
class Finding:
    """One implied figure, the range in which it is believable, and what decides it."""

    name: str
    value: float
    low: float
    high: float
    #: "%", "chance", "bp", "years", or "" for a plain number.
    unit: str
    remedy: str

    @property
    def plausible(self) -> bool:
        return self.low <= self.value <= self.high

    def _shown(self, value: float, spec: str) -> str:
        if self.unit == "chance" and value < 1e-4:
            return rounded(value, ".0e").replace("e-0", "e-") if value else "0"
        if self.unit in ("%", "chance"):
            return rounded(100 * value, spec) + "%"
        return rounded(value, spec)

    @property
    def _suffix(self) -> str:
        return f" {self.unit}" if self.unit in ("bp", "years") else ""

    @property
    def text(self) -> str:
        spec = {"bp": ".0f", "years": ".1f" if self.value > 1 else ".2f"}.get(self.unit, ".2f")
        return self._shown(self.value, spec) + self._suffix

    @property
    def usual(self) -> str:
        return f"{self._shown(self.low, 'g')} to {self._shown(self.high, 'g')}"


@dataclass(frozen=True, repr=False)
class Review(Tabular):
    """The result of `review`. It displays as a table, below what it flags.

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
        values = {finding.name: finding.value for finding in self.findings}
        if name not in values:
            raise KeyError(f"no finding {name!r}; there are {list(values)}")
        return values[name]

    @property
    def flags(self) -> tuple[str, ...]:
        """A sentence for each thing that is implausible, with what to look at."""
        by_remedy: dict[str, list[str]] = {}
        for f in (f for f in self.findings if not f.plausible):
            by_remedy.setdefault(f.remedy, []).append(f"{f.name} is {f.text}")
        found = (f"The {'; the '.join(parts)}: {remedy}." for remedy, parts in by_remedy.items())
        return (*self._faults, *found)

    @property
    def clean(self) -> bool:
        """Whether nothing is flagged."""
        return not self.flags

    def summary(self) -> Table:
        """Each figure beside the range that is believable."""
        rows = [
            (f.name, f.text, f.usual, "" if f.plausible else "IMPLAUSIBLE") for f in self.findings
        ]
        head = "Review: nothing is flagged." if self.clean else "Review: DO NOT USE UNCHECKED."
        return Table(["", "implied", "believable", ""], rows, "\n".join([head, *self.flags]))


def with_gaps(found: Review, gaps: Sequence[tuple[str, float]]) -> Review:
    """Add a fit's errors on the last quoted curves: the model less the quote, by name."""
    remedy = (
        "one factor cannot follow the curve's shape, so match it with match_curves before valuing"
    )
    more = (Finding(f"gap to the {name}", 1e4 * gap, -50, 50, "bp", remedy) for name, gap in gaps)
    return replace(found, findings=(*found.findings, *more))


class Reviewed(Tabular):
    """Base of fits, which display their review below their summary."""

    @property
    def review(self) -> Review:
        raise NotImplementedError

    @property
    def _caution(self) -> str:
        """For the head of a summary, which may be shown without the review."""
        return "" if self.review.clean else " BUT ITS REVIEW FLAGS IT."

    def __repr__(self) -> str:
        return f"{self.summary()!r}\n\n{self.review!r}"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() + self.review._repr_html_()
