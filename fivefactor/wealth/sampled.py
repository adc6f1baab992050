"""What the results for a saver and for a fund have in common."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..dynamics import Measure
from ..simulation.estimates import Estimate
from ..simulation.sampling import Sampling
from ..simulation.scenarios import NO_FORECAST
from ..simulation.statistics import Terms
from ..support.arrays import Array
from ..support.table import Table, Tabular


class Sampled(Tabular):
    """Base of a result on paths. The subclass has these attributes among its fields.

    Public methods stay in the subclasses, since the reference lists no inherited ones.
    """

    times: Array
    sampling: Sampling
    measure: Measure

    def estimate_from(self, terms: Terms) -> Estimate:
        return terms.estimate(*self.sampling.design())


def describe(w: Sampled, until: str = "at") -> str:
    """How the paths of a result were drawn."""
    paths, sampler = w.sampling.paths, w.sampling.sampler
    text = f"{until} year {w.times[-1]:g} on {paths:,} {sampler} paths, ± one standard error."
    if (members := w.sampling.members) > 1:
        used = len(np.unique(w.sampling.runs().members))
        some = f"{used:,}, chosen by lot, of " if used < members else ""
        text += f" The paths are shared among {some}{members:,} " + (
            "draws of the model, and errors include that of having only so many."
            if w.sampling.sample
            else "equally likely views, and errors are of the paths alone."
        )
    return text if w.measure == "P" else f"{text} {NO_FORECAST}"


Result = TypeVar("Result", bound=Sampled)


class SideBySide(Tabular, Mapping[str, Result]):
    """Base of several named results on the same paths."""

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

    def _table(
        self, subject: str, estimates: Iterable[tuple[str, list[tuple[Estimate, Estimate]]]]
    ) -> Table:
        """From each statistic's values and gaps to the first column: a row of each."""
        rows: list[tuple[Any, ...]] = []
        for label, pairs in estimates:
            rows.append((label, *(value for value, _ in pairs)))
            if any(gap.value for _, gap in pairs[1:]):
                rows.append(("↳ difference", None, *(gap for _, gap in pairs[1:])))
        name, first = next(iter(self.items()))
        caption = f"{subject} {describe(first)}"
        if len(self) > 1:
            caption += f" Differences are from {name}, with paired errors."
        return Table(["", *self], rows, caption)
