"""Which member of an ensemble each path follows.

A "member" is one of the ensemble's models. A "stretch" is a range of neighbouring paths that follow
the same member. In a simulation of a single model, all paths form one stretch.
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

    #: The indices of these stretches among all the stretches.
    stretches: slice
    #: Their part of each array that was stacked, as a view of shape (..., stretches, rows, length).
    views: list[Array]


class _EqualStretches(NamedTuple):
    """Neighbouring stretches of equal length: their indices, their paths, and the paths in each."""

    stretches: slice
    paths: slice
    length: int


@dataclass(frozen=True, eq=False)
class Stretches:
    """A division of the paths into stretches, each of which follows one member.

    Stretch i holds the paths from ``edges[i]`` up to but not including ``edges[i + 1]``. They
    follow the member whose index is ``members[i]``.
    """

    members: Integers
    edges: Integers

    def cut(self, paths: range) -> "Stretches":
        """Return the stretches trimmed to the range ``paths``, with those paths renumbered from 0.

        ``paths`` may reach past the last path, as a simulation computes whole blocks of paths. The
        last stretch is then lengthened to cover the extra paths.
        """
        # The index of a path's stretch is the number of inner edges at or before that path.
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
        """Return a slice for each stretch, which selects its paths."""
        return [slice(start, stop) for start, stop in pairwise(self.edges.tolist())]

    def spread(self, values: NDArray[np.generic]) -> NDArray:  # type: ignore[type-arg]
        """Repeat ``values``, which has a row for each stretch, to give a row for each path."""
        lengths = np.diff(self.edges)
        return np.repeat(values, lengths, axis=0)

    def stacks(self, *arrays: Array) -> Iterator[Stack]:
        """Yield views of ``arrays`` in which the paths are split by stretch, for ``np.matmul``.

        An array of shape (..., rows, paths) is viewed as (..., stretches, rows, paths per stretch).
        One call can then multiply every stretch by its own model's matrix, with no Python loop.

        Such a view needs stretches of equal length. So there is one `Stack` of views for each run
        of neighbouring stretches that are equally long.
        """
        for run in self._equal_stretches:
            views = []
            for array in arrays:
                part = array[..., run.paths]
                # Shape (..., rows, stretches, paths per stretch).
                by_stretch = part.reshape(*array.shape[:-1], -1, run.length)
                views.append(by_stretch.swapaxes(-2, -3))
            yield Stack(run.stretches, views)

    @cached_property
    def _equal_stretches(self) -> list[_EqualStretches]:
        """The runs of neighbouring stretches (ranges of paths) that are equally long.

        For example, stretches of 3, 3, 2, 2 and 2 paths form two runs.
        """
        lengths = np.diff(self.edges).tolist()
        found = []
        start = 0
        for length, neighbours in groupby(lengths):
            stop = start + len(list(neighbours))
            paths = slice(self.edges[start], self.edges[stop])
            found.append(_EqualStretches(stretches=slice(start, stop), paths=paths, length=length))
            start = stop
        return found


def divide_evenly(
    unit_count: int, member_count: int, generator: np.random.Generator
) -> tuple[Integers, Integers]:
    """Divide ``unit_count`` units (paths or antithetic pairs) evenly among the members.

    The remainder goes to randomly chosen members, one unit each, so that every member has the same
    expected weight.

    Returns
    -------
    receivers : ndarray
        The indices of the members that get any units. Those with an extra unit come first, which
        keeps stretches of equal length together for `Stretches.stacks`.
    units : ndarray
        The number of units that each receiver gets.
    """
    units_each, left_over = divmod(unit_count, member_count)
    # Each member draws a different rank at random, and the ``left_over`` lowest ranks win.
    ranks = generator.permutation(member_count)
    gets_extra_unit = ranks < left_over
    units_of_member = units_each + gets_extra_unit
    largest_first = np.argsort(-units_of_member, kind="stable")
    # With fewer units than members, only the first ``unit_count`` members get any.
    receivers = largest_first[:unit_count]
    return receivers, units_of_member[receivers]
