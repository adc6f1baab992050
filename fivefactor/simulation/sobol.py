"""Scrambled Sobol points, and the slow movements of the shocks that they drive.

Sobol points fill the unit cube more evenly than random ones. Scrambling their digits makes each
point uniform, so that an average is unbiased. The paths are split into a few independent
scramblings, whose spread gives the standard error.

The points are really even only in their first coordinates. So those go to what matters most in
the long run: the total of each shock over the whole period, then the difference between its early
and late parts, and so on. These are the "slow movements". ``shocks.py`` fills in the faster ones
with ordinary random numbers. See "More accuracy from the same paths" in ``book/scenarios.md``.
"""

from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri

from ..support.arrays import Array

PathNumbers = TypeVar("PathNumbers", int, NDArray[np.int64])

#: The binary digits of each coordinate of a point.
SOBOL_BITS = 30
# Sobol points drive this many slow movements of each shock; faster ones are pseudo-random.
_MOVEMENTS = 32
# Rough share of a long-run outcome's variance that each of the seven normals carries. It only
# orders the Sobol coordinates, the best first, and must not depend on the model.
_IMPORTANCE = np.array([0.7, 0.02, 1.0, 0.02, 0.3, 0.02, 0.05])
# Past this many points, skipping to a block's place in a scrambling costs more than length gains.
_LONGEST_SCRAMBLING = 2**16


def default_scramblings(paths: int) -> int:
    """How many scramblings to split ``paths`` into, if the user does not say.

    It is a compromise: long scramblings gain most, and many give the best standard error.
    """
    if paths < 8192:
        return min(4, paths)
    if paths < 16384:
        return 8
    return max(16, paths // _LONGEST_SCRAMBLING)


def scrambling_of(path: PathNumbers, paths: int, scramblings: int) -> PathNumbers:
    """The scrambling that holds the path numbered ``path``, out of ``paths`` in all."""
    return path * scramblings // paths


def paths_of_scrambling(scrambling: int, paths: int, scramblings: int) -> range:
    """The numbers of the paths in one scrambling. This is the inverse of `scrambling_of`."""
    start = _divide_rounding_up(scrambling * paths, scramblings)
    stop = _divide_rounding_up((scrambling + 1) * paths, scramblings)
    return range(start, stop)


def _divide_rounding_up(numerator: int, denominator: int) -> int:
    """The ceiling of a quotient, in integers, so that it is exact at any size."""
    return (numerator + denominator - 1) // denominator


def sobol_points(dimensions: int, stream: Generator, skip: int, count: int) -> Array:
    """The ``count`` points after the first ``skip`` of the sequence that ``stream`` scrambles.

    The shape is (count, dimensions).
    """
    from scipy.stats import qmc  # takes half a second, so only Sobol users pay for it

    # Given a Generator, seed= is the same as rng=, which SciPy 1.14 lacks.
    sequence = qmc.Sobol(dimensions, bits=SOBOL_BITS, seed=stream)
    # SciPy warns if its first draw is no power of two, but a block is only part of a sequence.
    # So the first point is drawn by itself.
    first_point = sequence.random(1)
    if skip == 0:
        return np.vstack([first_point, sequence.random(count - 1)])
    sequence.fast_forward(skip - 1)
    return np.asarray(sequence.random(count))


def sobol_to_normals(points: Array) -> Array:
    """Turn Sobol points into standard normals, by the normal quantile function.

    A coordinate is a multiple of 2^-SOBOL_BITS and may be 0, whose quantile is infinite. So each
    is first moved to the middle of its cell.
    """
    half_cell = 2.0 ** -(SOBOL_BITS + 1)
    return np.asarray(ndtri(points + half_cell))


def slow_movements(steps: Array) -> Array:
    """The slowest waves over time, as orthonormal columns, for steps of the lengths ``steps``.

    The first is a constant, the second half a cosine, the third a whole one, and so on. The shape
    is (steps, movements).
    """
    if not len(steps):
        return np.empty((0, 0))
    # The middle of each step, as a share of the whole period.
    middles = (np.cumsum(steps) - steps / 2) / steps.sum()
    half_waves = np.arange(min(len(steps), _MOVEMENTS))
    waves = np.cos(np.pi * np.outer(middles, half_waves))

    # A step's shock moves a Brownian motion by the root of the step's length. On an uneven grid
    # the weighted waves are not quite orthogonal, which the QR decomposition mends.
    weighted_waves = np.sqrt(steps)[:, None] * waves
    orthonormal, triangle = np.linalg.qr(weighted_waves)
    # QR may flip any column. Flip it back, so that a seed's paths do not depend on that choice.
    signs = np.where(triangle.diagonal() < 0, -1, 1)
    return np.asarray(orthonormal * signs)


def order_of_importance(movements: int) -> NDArray[np.intp]:
    """For each Sobol coordinate, what it drives: a flat index into a table (movements, 7 normals).

    The first coordinates are the most even, so they get the entries that carry most variance. A
    movement's share falls with the square of its frequency.
    """
    frequencies = np.arange(1, movements + 1)
    importance = _IMPORTANCE / frequencies[:, None] ** 2
    return np.argsort(-importance.ravel(), kind="stable")
