"""What the results for a saver and for a fund have in common.

`Sampled` is the base of `Wealth` and `Fund`, which hold one strategy's outcome on every path.
`SideBySide` is the base of `Comparison` and `FundComparison`, which hold several of those.

Each statistic is first written as `Terms`: a number for each path, whose mean is the statistic.
Two strategies on the same paths can then be subtracted path by path. Their common sampling noise
cancels, which is why a difference has a much smaller error than either statistic.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, NDArray

from ..dynamics import Measure
from ..simulation.estimates import Estimate, mean_over_paths
from ..simulation.sampling import Sampling
from ..simulation.scenarios import NO_FORECAST
from ..simulation.statistics import Terms
from ..support.arrays import Array
from ..support.table import Table, Tabular


@dataclass(frozen=True)
class SummaryRow:
    """Which statistic a row of a summary shows."""

    #: A name that the result knows, such as "quantile".
    statistic: str
    #: The probability, target or other number at which it is taken, if it needs one.
    at: float = 0


def quantile_label(p: float) -> str:
    """Return the label of a quantile in a table, such as "5% quantile"."""
    return f"{100 * p:g}% quantile"


class Sampled(Tabular):
    """Base of a result on simulated paths. The subclass has these attributes among its fields."""

    times: Array
    sampling: Sampling
    measure: Measure

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats this run, even if none was given."""
        return self.sampling.seed

    @property
    def member(self) -> NDArray[np.int64]:
        """For each path, the index in the `Ensemble` of its model. With one model, all are 0."""
        return self.sampling.member_of_path()

    def estimate(self, values: ArrayLike) -> Estimate:
        """Return the mean of any ``values`` with a row for each path, and its standard error.

        The values might be a saver's ``discounted`` wealth, or a fund's ``surplus / cash``.
        """
        groups, strata = self.sampling.groups_and_strata()
        return mean_over_paths(values, groups, strata)

    def estimate_from(self, terms: Terms) -> Estimate:
        """Return the statistic that is the mean of ``terms``, with the sampler's standard error."""
        groups, strata = self.sampling.groups_and_strata()
        return terms.estimate(groups, strata)

    def _estimate_for_table(self, statistic: str, terms: Terms) -> Estimate:
        """Return the estimate that a table shows. ``statistic`` is for subclasses to use."""
        return self.estimate_from(terms)


def describe_paths(result: Sampled, preposition: str = "at") -> str:
    """Return the end of a caption, which gives the last year and says how the paths were drawn.

    For example, "at year 40 on 4,096 sobol paths, ± one standard error."
    """
    sampling = result.sampling
    sentences = [
        f"{preposition} year {result.times[-1]:g} on {sampling.paths:,} {sampling.sampler} paths, "
        "± one standard error."
    ]
    if sampling.members > 1:
        sentences.append(_describe_ensemble(sampling))
    if result.measure != "P":
        sentences.append(NO_FORECAST)
    return " ".join(sentences)


def _describe_ensemble(sampling: Sampling) -> str:
    """Return a sentence on how many models the paths follow, and what the errors include.

    The models of an ensemble are one of two kinds:

    - Random *draws*, as from a posterior. Other draws would give other results, so the standard
      errors include the error from using a finite number of them.
    - A complete list of *views*, each one opinion of the market. The standard errors then reflect
      only the sampling of paths.
    """
    model_count = sampling.members
    are_random_draws = sampling.sample
    model_numbers_in_use = np.unique(sampling.stretches().members)

    how_many = f"{model_count:,}"
    # With too few paths to go round, a lottery decides which models get any.
    if len(model_numbers_in_use) < model_count:
        how_many = f"{len(model_numbers_in_use):,}, chosen by lot, of {how_many}"

    opening = f"The paths are shared among {how_many}"
    if are_random_draws:
        return f"{opening} draws of the model, and errors include that of having only so many."
    return f"{opening} equally likely views, and errors are of the paths alone."


#: The headings of `Entry.numbers` in a table of details.
ENTRY_COLUMNS = ("estimate", "standard_error", "difference", "difference_error")


@dataclass(frozen=True)
class Entry:
    """One statistic of one of the results in a comparison."""

    #: The name of the strategy or policy.
    name: str
    estimate: Estimate
    #: The estimate less that of the comparison's first result, with the paired standard error.
    difference: Estimate

    @property
    def numbers(self) -> tuple[Any, ...]:
        """The estimate and the difference as plain numbers, in the order of `ENTRY_COLUMNS`."""
        return (
            self.estimate.value,
            self.estimate.standard_error,
            self.difference.value,
            self.difference.standard_error,
        )


Result = TypeVar("Result", bound=Sampled)


class SideBySide(Tabular, Mapping[str, Result]):
    """Base of several named results on the same paths. It reads like a dict of them."""

    #: What a name stands for, such as "strategy".
    _kind: ClassVar[str]
    _results: Mapping[str, Result]

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            raise KeyError(f"no {self._kind} {name!r}; there are {list(self)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def _baseline(self) -> Result:
        """The first result, with which the tables compare the others."""
        return next(iter(self.values()))

    def _paired_difference(
        self, first: str, second: str, terms_of: Callable[[Result], Terms]
    ) -> Estimate:
        """Estimate a statistic of the result ``first`` less that of ``second``, path by path.

        ``terms_of`` gives the statistic's terms for a result.
        """
        differences = terms_of(self[first]) - terms_of(self[second])
        return self[first].estimate_from(differences)

    def _entries(self, statistic: str, terms: Mapping[str, Terms]) -> list[Entry]:
        """Return each result's estimate of a statistic, and its difference from the first's.

        ``terms`` holds that statistic's terms for each result, by name.
        """
        baseline_terms = next(iter(terms.values()))
        entries = []
        for name, result in self.items():
            estimate = result._estimate_for_table(statistic, terms[name])
            difference = self._baseline.estimate_from(terms[name] - baseline_terms)
            entries.append(Entry(name, estimate, difference))
        return entries

    def _summary_table(self, subject: str, entries_by_label: Mapping[str, list[Entry]]) -> Table:
        """Return a table with a column for each result and a row for each statistic.

        If the results differ in a statistic, a second row shows each one's difference from the
        first result. The caption starts with ``subject``, such as "Real wealth".
        """
        rows: list[list[Any]] = []
        for label, entries in entries_by_label.items():
            estimates = [entry.estimate for entry in entries]
            rows.append([label, *estimates])
            differences = [entry.difference for entry in entries[1:]]
            if any(difference.value for difference in differences):
                rows.append(["↳ difference", None, *differences])

        names = list(self)
        caption = f"{subject} {describe_paths(self._baseline)}"
        if len(names) > 1:
            caption += f" Differences are from {names[0]}, with paired errors."
        return Table(["", *names], rows, caption)
