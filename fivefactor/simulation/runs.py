"""Which member of an ensemble each path follows.

A run is a stretch of neighbouring paths that follow the same member, and so the same model. A
single model is the case of one run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array

Integers: TypeAlias = NDArray[np.int64]


class Stack(NamedTuple):
    """Neighbouring runs of equal length, laid along an axis of their own."""

    #: Which of the runs these are.
    runs: slice
    #: Their part of each array that was stacked, as a view of shape (..., runs, rows, length).
    views: list[Array]


class _EqualRuns(NamedTuple):
    """Neighbouring runs of equal length: which runs, the paths in them, and that length."""

    runs: slice
    paths: slice
    length: int


@dataclass(frozen=True, eq=False)
class Runs:
    """Paths from ``edges[i]`` up to ``edges[i + 1]`` follow the model numbered ``members[i]``."""

    members: Integers
    edges: Integers

    def cut(self, paths: range) -> "Runs":
        """The runs that hold ``paths``, with the paths numbered anew from 0.

        If ``paths`` go past the end, as the last block may, the last run is lengthened to match.
        """
        inner_edges = self.edges[1:-1]
        first_run, last_run = np.searchsorted(inner_edges, [paths[0], paths[-1]], side="right")
        edges_inside = inner_edges[first_run:last_run] - paths.start
        return Runs(
            members=self.members[first_run : last_run + 1],
            edges=np.concatenate([[0], edges_inside, [len(paths)]]),
        )

    def slices(self) -> list[slice]:
        """The paths of each run."""
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    def spread(self, values: NDArray[np.generic]) -> NDArray:  # type: ignore[type-arg]
        """Repeat ``values``, which has a row for each run, so that it has a row for each path."""
        lengths = np.diff(self.edges)
        return np.repeat(values, lengths, axis=0)

    def stacks(self, *arrays: Array) -> Iterator[Stack]:
        """Yield each set of neighbouring runs of equal length, with their part of ``arrays``.

        Each array of shape (..., rows, paths) is viewed as (..., runs, rows, length). One NumPy
        call can then multiply every run by a matrix of its own, with no loop over the members.
        """
        for equal in self._equal_runs:
            views = []
            for array in arrays:
                part = array[..., equal.paths]
                by_run = part.reshape(*array.shape[:-1], -1, equal.length)
                views.append(by_run.swapaxes(-2, -3))
            yield Stack(equal.runs, views)

    @cached_property
    def _equal_runs(self) -> list[_EqualRuns]:
        """All runs, gathered into sets of neighbours that have the same length."""
        lengths = np.diff(self.edges).tolist()
        found = []
        start = 0
        for length, neighbours in groupby(lengths):
            stop = start + len(list(neighbours))
            paths = slice(self.edges[start], self.edges[stop])
            found.append(_EqualRuns(runs=slice(start, stop), paths=paths, length=length))
            start = stop
        return found


def deal(units: int, members: int, generator: np.random.Generator) -> tuple[Integers, Integers]:
    """Share ``units``, which are paths or antithetic pairs, evenly among ``members``.

    Return the members that get any, and how many each of those gets. What does not divide evenly
    goes to members drawn by lot, so that every member has the same expected weight. The winners
    come first, which keeps runs of equal length together for `Runs.stacks`.
    """
    each, left_over = divmod(units, members)
    wins_one_more = generator.permutation(members) < left_over
    shares = each + wins_one_more
    winners_first = np.argsort(-shares, kind="stable")
    # With fewer units than members, only the first ``units`` members get any.
    receivers = winners_first[:units]
    return receivers, shares[receivers]
