"""The three samplers, which draw the standard normal shocks of one block of paths.

"random" draws every shock independently. "antithetic" draws paths in pairs with opposite shocks,
so that the part of an outcome that is linear in the shocks cancels in a pair's mean. "sobol"
spreads the slow movements of the shocks evenly over the paths, as ``sobol.py`` explains. With all
three, any one path has independent standard normal shocks, and so is exact. See "More accuracy
from the same paths" in ``book/scenarios.md``.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..support.arrays import Array
from .normals import choose_fill
from .sampling import NOISE_STREAM, NORMALS, SCRAMBLING_STREAM, Sampling, overlap, within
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
_TILE = 100
# The Sobol sampler reads its noise twice. Up to this many steps it keeps the noise. Beyond that,
# drawing it again is cheaper than holding it for all steps.
_MOST_STEPS_KEPT = 200


def block_shocks(sampling: Sampling, block: range, steps: int, movements: Array) -> Iterator[Array]:
    """The shocks of ``block`` for ``steps`` steps, in chunks of shape (steps, 7, paths).

    A chunk has at most `CHUNK` steps, and may be overwritten by the next. ``movements`` are the
    grid's `slow_movements`, which only the Sobol sampler uses.
    """
    if sampling.sampler == "sobol":
        return _sobol_shocks(sampling, block, movements)
    if sampling.sampler == "random":
        return _noise(sampling, block, steps, paths=len(block))
    return _antithetic_shocks(sampling, block, steps)


def in_chunks(by_step: Array) -> Iterator[Array]:
    """Yield an array whose first axis is the step, `CHUNK` steps at a time."""
    for first_step in range(0, len(by_step), CHUNK):
        yield by_step[first_step : first_step + CHUNK]


def _noise(sampling: Sampling, block: range, steps: int, paths: int) -> Iterator[Array]:
    """Yield independent normals from the block's own stream, in chunks of (steps, 7, ``paths``).

    Every call starts the stream afresh, and so yields the same numbers. All chunks share a buffer.
    """
    stream = sampling.stream(NOISE_STREAM, block.start)
    buffer = np.empty((CHUNK, NORMALS, paths))
    draws_per_path = NORMALS * steps
    fill = choose_fill(
        block_draws=draws_per_path * paths, total_draws=draws_per_path * sampling.paths
    )
    for first_step in range(0, steps, CHUNK):
        steps_left = steps - first_step
        chunk = buffer[:steps_left]
        fill(stream, chunk.reshape(-1))
        yield chunk


def _antithetic_shocks(sampling: Sampling, block: range, steps: int) -> Iterator[Array]:
    """Yield chunks of shocks in which each odd path has the opposite of the path before it."""
    buffer = np.empty((CHUNK, NORMALS, len(block)))
    for noise in _noise(sampling, block, steps, paths=len(block) // 2):
        chunk = buffer[: len(noise)]
        chunk[:, :, 0::2] = noise
        np.negative(noise, out=chunk[:, :, 1::2])
        yield chunk


def _sobol_shocks(sampling: Sampling, block: range, movements: Array) -> Iterator[Array]:
    """Yield chunks of random noise whose slow movements are replaced by Sobol normals.

    With the noise ξ, the orthonormal ``movements`` U and the Sobol normals z, the shocks are
    ξ + U(z - Uᵀξ). A first pass over the steps sums up the correction z - Uᵀξ, and a second pass
    adds it to the noise.
    """
    steps, movement_count = movements.shape
    if not steps:
        return
    # It is read and written for every chunk, which is quicker if each tile lies together.
    correction = np.ascontiguousarray(_tiles(_sobol_normals(sampling, block, movement_count)))

    first_pass: Iterable[Array] = _noise(sampling, block, steps, paths=len(block))
    if steps <= _MOST_STEPS_KEPT:
        first_pass = [noise.copy() for noise in first_pass]
        second_pass: Iterable[Array] = first_pass
    else:
        second_pass = _noise(sampling, block, steps, paths=len(block))

    for waves, noise in zip(in_chunks(movements), first_pass, strict=True):
        correction -= waves.T @ _tiles(noise)

    buffer = np.empty((CHUNK, NORMALS, len(block)))
    for waves, noise in zip(in_chunks(movements), second_pass, strict=True):
        change = buffer[: len(noise)]
        np.matmul(waves, correction, out=_tiles(change))
        noise += change
        yield noise


def _tiles(array: Array) -> Array:
    """View an array of shape (rows, 7, paths) as a stack of narrow matrices (tiles, rows, _TILE).

    A product with the stack is many small products. BLAS would start threads for one large one.
    """
    return array.reshape(len(array), -1, _TILE).swapaxes(0, 1)


def _sobol_normals(sampling: Sampling, block: range, movements: int) -> Array:
    """The size of each slow movement on each path of ``block``, from one Sobol point a path.

    The shape is (movements, 7, paths). The last block may reach past the end of the simulation,
    and those paths are left at zero.
    """
    paths = sampling.paths
    scramblings = sampling.scramblings
    assert scramblings is not None

    row_of_coordinate = order_of_importance(movements)
    dimensions = len(row_of_coordinate)
    normals = np.zeros((dimensions, len(block)))

    # A block may hold parts of several scramblings.
    used = overlap(block, range(paths))
    first = scrambling_of(used[0], paths, scramblings)
    last = scrambling_of(used[-1], paths, scramblings)
    for scrambling in range(first, last + 1):
        whole = paths_of_scrambling(scrambling, paths, scramblings)
        part = overlap(whole, block)
        stream = sampling.stream(SCRAMBLING_STREAM, scrambling)
        points = sobol_points(dimensions, stream, skip=part.start - whole.start, count=len(part))
        normals[row_of_coordinate, within(part, block)] = sobol_to_normals(points.T)
    return normals.reshape(movements, NORMALS, len(block))
