"""The three samplers, which draw the standard normal shocks of one block of paths.

"random" draws every shock independently. "antithetic" draws paths in pairs with opposite shocks, so
that the part of an outcome that is linear in the shocks cancels in a pair's mean. "sobol" expands
each of a path's seven series of shocks in a cosine basis over time, and takes the coefficients of
the lowest frequencies from a Sobol point; see ``sobol.py``. With all three, any one path has
independent standard normal shocks, and so is exact. See "More accuracy from the same paths" in
``book/scenarios.md``.

A "block" is a fixed range of paths with a random stream of its own. Its shocks are yielded in
"chunks" of up to `CHUNK` consecutive steps. A "scrambling" is one of the independently randomised
Sobol sequences, each of which supplies a range of paths.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .normals import choose_fill
from .sampling import NOISE_STREAM, NORMALS, SCRAMBLING_STREAM, Sampling, overlap, relative_slice
from .sobol import (
    order_of_importance,
    paths_of_scrambling,
    scrambling_of,
    sobol_points,
    sobol_to_normals,
)

#: Steps that are drawn and stored at a time. Fewer, longer NumPy calls keep threads from queueing
#: for the interpreter lock.
CHUNK = 8
# The columns in one of the Sobol sampler's matrix products. It divides the length of every block.
_TILE_WIDTH = 100
# The Sobol sampler reads its noise twice. Up to this many steps it keeps the noise. Beyond that,
# drawing it again is cheaper than holding it for all steps.
_MOST_STEPS_KEPT = 200


def block_shocks(
    sampling: Sampling, block: range, step_count: int, sobol_basis: Array
) -> Iterator[Array]:
    """Return an iterator over the shocks of ``block``, in chunks of shape (steps, 7, paths).

    Each chunk may be overwritten by the next. ``sobol_basis`` is the time grid's `cosine_basis`,
    which only the Sobol sampler uses.
    """
    if sampling.sampler == "sobol":
        return _sobol_shocks(sampling, block, sobol_basis)
    if sampling.sampler == "random":
        return _noise(sampling, block, step_count, path_count=len(block))
    return _antithetic_shocks(sampling, block, step_count)


def in_chunks(by_step: Array) -> Iterator[Array]:
    """Yield an array whose first axis is the step, `CHUNK` steps at a time."""
    for first_step in range(0, len(by_step), CHUNK):
        yield by_step[first_step : first_step + CHUNK]


def _noise(sampling: Sampling, block: range, step_count: int, path_count: int) -> Iterator[Array]:
    """Yield independent standard normals from the block's stream, in chunks of (steps, 7, paths).

    Every call restarts the stream, and so yields the same numbers. Each chunk is overwritten by the
    next. ``path_count`` is the number of paths to draw, which for antithetic pairs is half the
    block.
    """
    stream = sampling.stream(NOISE_STREAM, block.start)
    buffer = np.empty((CHUNK, NORMALS, path_count))
    draws_per_path = NORMALS * step_count
    # NumPy's loop or numba's quicker one, which give identical numbers. Loading numba takes time,
    # so the choice depends on how many draws there are in all.
    fill = choose_fill(
        block_draws=draws_per_path * path_count, total_draws=draws_per_path * sampling.paths
    )
    for first_step in range(0, step_count, CHUNK):
        steps_left = step_count - first_step
        chunk = buffer[:steps_left]  # the whole buffer, except in a shorter last chunk
        fill(stream, chunk.reshape(-1))
        yield chunk


def _antithetic_shocks(sampling: Sampling, block: range, step_count: int) -> Iterator[Array]:
    """Yield chunks of shocks in which path 2k + 1 has the negated shocks of path 2k."""
    buffer = np.empty((CHUNK, NORMALS, len(block)))
    for noise in _noise(sampling, block, step_count, path_count=len(block) // 2):
        chunk = buffer[: len(noise)]
        chunk[:, :, 0::2] = noise
        np.negative(noise, out=chunk[:, :, 1::2])
        yield chunk


def _sobol_shocks(sampling: Sampling, block: range, basis: Array) -> Iterator[Array]:
    """Yield chunks of random noise whose low-frequency coefficients are replaced by Sobol normals.

    Let ξ be the noise, U the orthonormal cosine ``basis`` of shape (steps, frequencies), and z the
    Sobol normals. The noise has the coefficients Uᵀξ, so the shocks ξ + U(z - Uᵀξ) have the
    coefficients z. A first pass over the steps accumulates the correction z - Uᵀξ. A second pass
    adds U times that correction to the same noise.
    """
    step_count, frequency_count = basis.shape
    if not step_count:
        return
    # z has the shape (frequencies, 7, paths), and each chunk of noise the shape (steps, 7, paths).
    # `_tiles` views (rows, 7, paths) as a stack of narrow matrices, (tiles, rows, columns). For one
    # wide matrix, BLAS would start threads that compete with our workers.

    # The correction starts as z, with the shape (tiles, frequencies, columns). It is made
    # contiguous, which speeds up its many updates.
    correction = np.ascontiguousarray(_tiles(_sobol_normals(sampling, block, frequency_count)))

    # Both passes need the same noise. A few steps are kept, as copies, because `_noise` reuses its
    # buffer. Many steps are drawn again, which works because `_noise` restarts its stream.
    first_pass: Iterable[Array] = _noise(sampling, block, step_count, path_count=len(block))
    if step_count <= _MOST_STEPS_KEPT:
        first_pass = [noise.copy() for noise in first_pass]
        second_pass: Iterable[Array] = first_pass
    else:
        second_pass = _noise(sampling, block, step_count, path_count=len(block))

    # Subtract Uᵀξ, a few steps at a time. ``basis_rows`` has the shape (steps, frequencies).
    for basis_rows, noise in zip(in_chunks(basis), first_pass, strict=True):
        correction -= basis_rows.T @ _tiles(noise)

    # Add U(z - Uᵀξ) to the noise.
    buffer = np.empty((CHUNK, NORMALS, len(block)))
    for basis_rows, noise in zip(in_chunks(basis), second_pass, strict=True):
        change = buffer[: len(noise)]
        np.matmul(basis_rows, correction, out=_tiles(change))
        noise += change
        yield noise


def _tiles(array: Array) -> Array:
    """View ``array`` as a stack of narrow matrices, or tiles, which BLAS multiplies on one thread.

    For one wide matrix product, BLAS would start threads that compete with our workers.

    The shape (rows, 7, paths) is flattened to a matrix of shape (rows, 7 * paths). That matrix is
    cut into tiles of `_TILE_WIDTH` columns, to give the shape (tiles, rows, _TILE_WIDTH).
    """
    return array.reshape(len(array), -1, _TILE_WIDTH).swapaxes(0, 1)


def _sobol_normals(sampling: Sampling, block: range, frequency_count: int) -> Array:
    """Return each path's Sobol point, turned into normals, for the paths in ``block``.

    The shape is (frequencies, 7, paths). Each normal will be the coefficient of one cosine in one
    of the path's seven series of shocks. The last block may reach past the simulation's last path.
    Those extra paths get zeros.
    """
    series_count = NORMALS  # a step takes one shock from each series
    # Row frequency * 7 + series of ``normals`` is that frequency's coefficient in that series.
    normals = np.zeros((frequency_count * series_count, len(block)))
    # The first Sobol coordinates are the most evenly spread, so they go to the most important rows.
    row_of_coordinate = order_of_importance(frequency_count)

    for part in _scrambling_parts(sampling, block):
        stream = sampling.stream(SCRAMBLING_STREAM, part.scrambling)
        points = sobol_points(len(normals), stream, skip=part.earlier_points, count=len(part.paths))
        columns = relative_slice(part.paths, block)
        normals[row_of_coordinate, columns] = sobol_to_normals(points.T)
    return normals.reshape(frequency_count, series_count, len(block))


class _ScramblingPart(NamedTuple):
    """The paths of one scrambling that lie in a block."""

    scrambling: int
    paths: range
    #: How many of the scrambling's points went to earlier blocks.
    earlier_points: int


def _scrambling_parts(sampling: Sampling, block: range) -> Iterator[_ScramblingPart]:
    """Yield the part of each scrambling that lies in ``block``.

    For example, take scramblings of 1500 paths and the block 2000-3999. Scrambling 1 supplies the
    paths 2000-2999, after 500 earlier points. Scrambling 2 supplies 3000-3999, after none.
    """
    path_count = sampling.paths
    scrambling_count = sampling.scramblings
    assert scrambling_count is not None

    last_path = min(block.stop, path_count) - 1  # the last block may reach past the simulation
    first_scrambling = scrambling_of(block.start, path_count, scrambling_count)
    last_scrambling = scrambling_of(last_path, path_count, scrambling_count)
    for scrambling in range(first_scrambling, last_scrambling + 1):
        whole = paths_of_scrambling(scrambling, path_count, scrambling_count)
        in_block = overlap(whole, block)
        yield _ScramblingPart(scrambling, in_block, earlier_points=in_block.start - whole.start)
