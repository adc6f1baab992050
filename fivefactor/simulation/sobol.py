"""Scrambled Sobol points, and the cosine basis through which they drive the shocks.

Sobol points fill the unit cube more evenly than random points. Scrambling their digits at random
makes each point uniform, so that an average is unbiased. A "scrambling" is one such randomised
sequence. The paths are split among a few independent scramblings, one point to a path, and the
variation between the scramblings' means gives the standard error.

The points are really even only in their first coordinates, so those should drive what matters most
in the long run. A step takes seven normals, so a path has seven series of shocks. Each series is
expanded over time in a discrete cosine basis. The Sobol point gives the coefficients of the lowest
frequencies: the series' total, then roughly its first half less its second half, and so on.
``shocks.py`` fills in the higher frequencies with ordinary random numbers. See "More accuracy from
the same paths" in ``book/scenarios.md``.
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
# Sobol points drive this many of the lowest frequencies of each series. The rest are pseudo-random.
_MOST_FREQUENCIES = 32
# Rough share of a long-run outcome's variance that each of the seven normals carries. It only
# orders the Sobol coordinates, the best first, and must not depend on the model.
_IMPORTANCE_OF_SERIES = np.array([0.7, 0.02, 1.0, 0.02, 0.3, 0.02, 0.05])
# A worker must skip ahead in a scrambling to reach its own paths. In a scrambling of more points
# than this, the time spent skipping outweighs the gain in accuracy.
_LONGEST_SCRAMBLING = 2**16


def default_scramblings(paths: int) -> int:
    """Return the default number of scramblings for a simulation of ``paths`` paths.

    The thresholds are a compromise. A few long scramblings give the most accurate estimate, and
    many short scramblings give the most reliable standard error.
    """
    if paths < 8192:
        return min(4, paths)
    if paths < 16384:
        return 8
    return max(16, paths // _LONGEST_SCRAMBLING)


def scrambling_of(path: PathNumbers, path_count: int, scrambling_count: int) -> PathNumbers:
    """Return the index of the scrambling that holds ``path``, a path number or an array of them.

    The ``path_count`` paths are split into ``scrambling_count`` consecutive, nearly equal ranges.
    """
    return path * scrambling_count // path_count


def paths_of_scrambling(scrambling: int, path_count: int, scrambling_count: int) -> range:
    """Return the path numbers in the scrambling with this index. It inverts `scrambling_of`."""
    start = _divide_rounding_up(scrambling * path_count, scrambling_count)
    stop = _divide_rounding_up((scrambling + 1) * path_count, scrambling_count)
    return range(start, stop)


def _divide_rounding_up(numerator: int, denominator: int) -> int:
    """Return the ceiling of a quotient, in integers, so that it is exact at any size."""
    return (numerator + denominator - 1) // denominator


def sobol_points(dimensions: int, stream: Generator, skip: int, count: int) -> Array:
    """Return ``count`` points of a scrambled Sobol sequence, after skipping its first ``skip``.

    ``stream`` supplies the random numbers that scramble the sequence. The shape is (count,
    dimensions).
    """
    from scipy.stats import qmc  # takes half a second, so only Sobol users pay for it

    # Given a Generator, seed= is the same as rng=, which SciPy 1.14 lacks.
    sequence = qmc.Sobol(dimensions, bits=SOBOL_BITS, seed=stream)
    # SciPy warns unless the size of its first draw is a power of two, which ``count`` need not be.
    # So the first point is drawn by itself, as 1 is a power of two.
    first_point = sequence.random(1)
    if skip == 0:
        return np.vstack([first_point, sequence.random(count - 1)])
    sequence.fast_forward(skip - 1)  # one point has been drawn already
    return np.asarray(sequence.random(count))


def sobol_to_normals(points: Array) -> Array:
    """Turn Sobol points into standard normals, by the normal quantile function.

    A coordinate is a multiple of 2^-SOBOL_BITS and may be 0, whose quantile is infinite. So each
    coordinate is first moved up by half that spacing, to the middle of its cell.
    """
    half_cell = 2.0 ** -(SOBOL_BITS + 1)
    return np.asarray(ndtri(points + half_cell))


def cosine_basis(step_lengths: Array) -> Array:
    """Return the lowest-frequency cosines over the time grid, as orthonormal columns.

    The Sobol sampler writes each series of shocks as a weighted sum of cosines over time. Its Sobol
    points set the weights of these slowest cosines, which matter most in the long run.

    The shape is (steps, frequencies). Column j has j half-periods over the whole horizon, so column
    0 is the constant. Each row is weighted by the square root of its step's length.
    """
    if not len(step_lengths):
        return np.empty((0, 0))
    # The middle of each step, as a share of the horizon.
    middles = (np.cumsum(step_lengths) - step_lengths / 2) / step_lengths.sum()
    frequencies = np.arange(min(len(step_lengths), _MOST_FREQUENCIES))
    cosines = np.cos(np.pi * np.outer(middles, frequencies))

    # A step's shock moves a Brownian motion by the root of the step's length. On an uneven grid
    # the weighted cosines are not quite orthogonal, so a QR decomposition orthonormalises them.
    weighted_cosines = np.sqrt(step_lengths)[:, None] * cosines
    orthonormal, triangle = np.linalg.qr(weighted_cosines)
    # The sign that QR gives a column is arbitrary. Fixing it keeps a seed's paths reproducible.
    signs = np.where(triangle.diagonal() < 0, -1, 1)
    return np.asarray(orthonormal * signs)


def order_of_importance(frequency_count: int) -> NDArray[np.intp]:
    """Return the indices of a path's cosine coefficients, the most important first.

    A path has seven series of shocks, and each series is a weighted sum of cosines over time. The
    weights, or coefficients, form a table of shape (frequencies, 7). The result indexes that table,
    flattened.

    Sobol coordinate i drives coefficient ``result[i]``. The first coordinates are the most evenly
    spread, so they go to the most important coefficients.
    """
    # Importance is a rough share of the variance of a long-run outcome. It is taken to fall as
    # 1 / frequency², with the frequencies counted from 1.
    frequencies = np.arange(1, frequency_count + 1)
    importance = _IMPORTANCE_OF_SERIES / frequencies[:, None] ** 2
    return np.argsort(-importance.ravel(), kind="stable")
