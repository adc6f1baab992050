"""Which member of an ensemble each path follows.

A stretch is a range of neighbouring paths that follow the same member, and so the same model. A
single model is the case of one stretch.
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
    """Neighbouring stretches of equal length, laid along an axis of their own."""

    #: Which of the stretches these are.
    stretches: slice
    #: Their part of each array that was stacked, as a view of shape (..., stretches, rows, length).
    views: list[Array]


class _EqualStretches(NamedTuple):
    """Neighbouring stretches of equal length: which they are, their paths, and that length."""

    stretches: slice
    paths: slice
    length: int


@dataclass(frozen=True, eq=False)
class Stretches:
    """Paths from ``edges[i]`` up to ``edges[i + 1]`` follow the model numbered ``members[i]``."""

    members: Integers
    edges: Integers

    def cut(self, paths: range) -> "Stretches":
        """The stretches that hold ``paths``, with the paths numbered anew from 0.

        If ``paths`` go past the end, as the last block may, the last stretch is lengthened to
        match.
        """
        inner_edges = self.edges[1:-1]
        first_stretch, last_stretch = np.searchsorted(
            inner_edges, [paths[0], paths[-1]], side="right"
        )
        edges_inside = inner_edges[first_stretch:last_stretch] - paths.start
        return Stretches(
            members=self.members[first_stretch : last_stretch + 1],
            edges=np.concatenate([[0], edges_inside, [len(paths)]]),
        )

    def slices(self) -> list[slice]:
        """The paths of each stretch."""
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    def spread(self, values: NDArray[np.generic]) -> NDArray:  # type: ignore[type-arg]
        """Repeat ``values``, which has a row for each stretch, to give a row for each path."""
        lengths = np.diff(self.edges)
        return np.repeat(values, lengths, axis=0)

    def stacks(self, *arrays: Array) -> Iterator[Stack]:
        """Yield each set of neighbouring stretches of equal length, with their part of ``arrays``.

        Each array of shape (..., rows, paths) is viewed as (..., stretches, rows, length). One
        NumPy call can then multiply every stretch by a matrix of its own, with no loop over the
        members.
        """
        for equal in self._equal_stretches:
            views = []
            for array in arrays:
                part = array[..., equal.paths]
                by_stretch = part.reshape(*array.shape[:-1], -1, equal.length)
                views.append(by_stretch.swapaxes(-2, -3))
            yield Stack(equal.stretches, views)

    @cached_property
    def _equal_stretches(self) -> list[_EqualStretches]:
        """All stretches, gathered into sets of neighbours that have the same length."""
        lengths = np.diff(self.edges).tolist()
        found = []
        start = 0
        for length, neighbours in groupby(lengths):
            stop = start + len(list(neighbours))
            paths = slice(self.edges[start], self.edges[stop])
            found.append(_EqualStretches(stretches=slice(start, stop), paths=paths, length=length))
            start = stop
        return found


def deal(units: int, members: int, generator: np.random.Generator) -> tuple[Integers, Integers]:
    """Share ``units``, which are paths or antithetic pairs, evenly among ``members``.

    Return the members that get any, and how many each of those gets. What does not divide evenly
    goes to members drawn by lot, so that every member has the same expected weight. The winners
    come first, which keeps stretches of equal length together for `Stretches.stacks`.
    """
    each, left_over = divmod(units, members)
    wins_one_more = generator.permutation(members) < left_over
    shares = each + wins_one_more
    winners_first = np.argsort(-shares, kind="stable")
    # With fewer units than members, only the first ``units`` members get any.
    receivers = winners_first[:units]
    return receivers, shares[receivers]
