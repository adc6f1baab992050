"""The functions that make scenario sets: whole, in batches, or only their shocks.

The paths are computed in "blocks": fixed ranges of at most `BLOCK` paths, each a task for one
worker. Within a block the steps come in "chunks" of a few steps. A "batch" is the range of paths
that the user asks to get at a time.

The engine yields "the seven numbers" (r, x, π, ∫r, ∫π, log S, log I). A scenario set keeps them as
seven "stored arrays", in which exp(∫r), S and I replace ∫r, log S and log I.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from types import GeneratorType
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, warn_if_stale
from ..step import INT_PI, INT_R, LOG_I, LOG_S, PI, R
from ..support.arrays import Array
from ..support.checks import checked_count, overflow
from ..support.memory import check_fits
from .engine import Engine, engine_maker
from .grid import checked_times, step_lengths
from .parallel import Progress, reporter, worker_count
from .sampling import BLOCK, NORMALS, Sampler, Sampling, Seed, blocks, overlap, relative_slice
from .scenarios import STORED, Scenarios
from .settings import RunSettings
from .shocks import block_shocks
from .sobol import cosine_basis

# The generators that `simulate_batches` has returned. A generator cannot be given an attribute.
_streams: WeakSet[Iterator[Scenarios]] = WeakSet()


def simulate(
    model: Model,
    state: State,
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    measure: Measure = "P",
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    scramblings: int | None = None,
    shocks: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Scenarios:
    """Draw paths from the model's exact distribution, with no discretisation error (Section 4).

    Parameters
    ----------
    state : State
        The factors at time 0.
    times : array_like
        Strictly rising years, at any spacing. They may start at 0.
    paths : int
        The number of paths. The antithetic sampler needs an even number, and Sobol does best with
        a power of two.
    seed : int, SeedSequence or Generator, optional
        One integer seed is drawn from a Generator. The result's ``seed`` always repeats the run.
    measure : {"P", "Q"}
        The real-world or the pricing dynamics.
    sampler : {"random", "antithetic", "sobol"}
        Independent paths, pairs with opposite shocks, or evenly spread quasi-random paths.
    workers : int, optional
        The number of threads, by default one for each core. With an executor, how many of its
        workers to keep busy. It never changes the paths.
    scramblings : int, optional
        The number of independent Sobol sequences. The default is 4, rising to 8 at 8,192 paths and
        to 16 or more at 16,384. More sequences give a more reliable standard error, but a smaller
        gain in accuracy over random paths.
    shocks : array_like, optional
        Your own standard normals, of shape (paths, steps, 7), with a step for each positive
        time. `draw_shocks` says what each of the 7 drives. They replace the seed and the sampler.
    executor : concurrent.futures.Executor, optional
        Where to compute, for instance Dask's ``client.get_executor()``.
    progress : bool or callable
        True shows a bar. A function is called repeatedly, with the number of paths just finished.

    Returns
    -------
    Scenarios

    Examples
    --------
    >>> s = ff.simulate(model, state, [1, 10, 30], paths=10_000, seed=1)
    >>> s.stock.shape
    (10000, 3)
    """
    grid = checked_times(times)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        scramblings=scramblings,
        measure=measure,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    sampling = settings.sampling() if shocks is None else _sampling_of_own_shocks(settings)
    check_fits(
        len(STORED) * len(grid) * sampling.paths,
        f"{paths:,} paths on {len(grid):,} dates",
        "stream them with ff.simulate_batches(model, state, times, paths, batch_size=...)",
    )
    # The engine also serves ensembles, so it takes a list of (model, state), here of just one.
    engine_of_block = engine_maker([(model, state)], grid, measure, sampling, shocks)
    with reporter(progress, paths) as report:
        data = _compute_paths(engine_of_block, range(paths), len(grid), settings, report)
    return Scenarios(model, state, grid, measure, sampling, data)


def _sampling_of_own_shocks(settings: RunSettings) -> Sampling:
    """Return the `Sampling` for shocks from the user. Refuse any option for drawing them."""
    says_how_to_draw = (
        settings.seed is not None
        or settings.sampler != "random"
        or settings.scramblings is not None
    )
    if says_how_to_draw:
        raise ValueError("shocks replace seed, sampler and scramblings: pass one or the other")
    return Sampling(sampler="own", seed=None, paths=checked_count("paths", settings.paths))


def simulate_batches(
    model: Model,
    state: State,
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    measure: Measure = "P",
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    batch_size: int = 5 * BLOCK,
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Iterator[Scenarios]:
    """Yield the paths of `simulate`, ``batch_size`` at a time, so that memory stays flat.

    The paths do not depend on ``batch_size``, but multiples of 2,000 are fastest. Each worker
    computes 2,000 paths at a time, so a batch of 10,000 can use five workers. The other arguments
    are those of `simulate`.

    Returns
    -------
    iterator of Scenarios
        It can be read once.

    Examples
    --------
    >>> batches = ff.simulate_batches(model, state, [30], paths=25_000, seed=1)
    >>> [batch.paths for batch in batches]
    [10000, 10000, 5000]
    """
    grid = checked_times(times)
    batch_size = checked_count("batch_size", batch_size)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        scramblings=scramblings,
        measure=measure,
        workers=worker_count(workers),  # checked at the call, and not at the first batch
        executor=executor,
        progress=progress,
    )
    sampling = settings.sampling()

    # A block is always computed whole. So batches smaller than a block are computed several at
    # once, or else each would cost as much as a whole block.
    batches_at_once = max(BLOCK // batch_size, 1)
    paths_at_once = min(batch_size * batches_at_once, sampling.paths)
    check_fits(
        len(STORED) * len(grid) * paths_at_once,
        f"batches of {paths_at_once:,} paths",
        "lower batch_size",
        option="batch_size",
    )
    # The engine also serves ensembles, so it takes a list of (model, state), here of just one.
    engine_of_block = engine_maker([(model, state)], grid, measure, sampling)

    # An inner generator, so that the checks above run at the call and not at the first batch.
    def batches() -> Iterator[Scenarios]:
        """Compute ``paths_at_once`` paths at a time, and yield them as one or more batches."""
        with reporter(progress, paths) as report:
            for computed_paths in _split(range(paths), paths_at_once):
                data = _compute_paths(engine_of_block, computed_paths, len(grid), settings, report)
                for batch_paths in _split(computed_paths, batch_size):
                    # ``data`` has the shape (7, dates, computed paths).
                    batch_slice = relative_slice(batch_paths, computed_paths)
                    yield Scenarios(
                        model=model,
                        state=state,
                        times=grid,
                        measure=measure,
                        sampling=sampling,
                        data=data[..., batch_slice],
                        first_path=batch_paths.start,
                    )
                del data  # frees its memory before the next paths are computed

    stream = batches()
    _streams.add(stream)  # so that `is_simulated_stream` recognises it
    return stream


def is_simulated_stream(batches: object) -> bool:
    """Return whether ``batches`` is the very generator that `simulate_batches` returned.

    That generator goes on to the simulation's last path. So its first batch tells how many paths
    are to come. Any other iterator, even a wrapper around that generator, may stop early.
    """
    return isinstance(batches, GeneratorType) and batches in _streams


def draw_shocks(
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    *,
    scramblings: int | None = None,
) -> Array:
    """Return the standard normals that `simulate` uses for these arguments.

    Each step takes seven normals, along the last axis. Because of correlations, a normal may move
    several variables. Its main effect is:

    - 0 and 1: the short rate r at the end of the step, and its integral given that value;
    - 2 and 3: the same for the equity premium x, which shares its shocks with the stock index;
    - 4 and 5: the same for expected inflation π;
    - 6: unexpected inflation, which moves only the price index.

    Returns
    -------
    ndarray
        Shape (paths, steps, 7).

    Examples
    --------
    >>> shocks = ff.draw_shocks([1, 2], paths=100, seed=1)
    >>> own = ff.simulate(model, state, [1, 2], paths=100, shocks=shocks)
    >>> np.array_equal(own.r, ff.simulate(model, state, [1, 2], paths=100, seed=1).r)
    True
    """
    lengths = step_lengths(checked_times(times))
    step_count = len(lengths)
    sampling = Sampling.choose(sampler, seed, paths, scramblings)
    check_fits(NORMALS * step_count * paths, "these shocks", "ask for fewer paths")

    # Only the Sobol sampler reads this. It builds its shocks from these slow cosines over time.
    sobol_basis = cosine_basis(lengths)
    shocks = np.empty((paths, step_count, NORMALS))
    for block in blocks(range(paths)):
        shocks_of_block = shocks[block.start : block.stop]
        chunks = block_shocks(sampling, block, step_count, sobol_basis)
        # Each chunk holds a few steps, so chaining the chunks gives one step at a time.
        for step, normals in enumerate(chain.from_iterable(chunks)):
            # ``normals`` has the shape (7, paths in the block). The last block may reach past the
            # last path, and those extra columns are dropped.
            shocks_of_block[:, step] = normals[:, : len(shocks_of_block)].T
    return shocks


def _split(paths: range, size: int) -> Iterator[range]:
    """Yield ``paths`` in consecutive parts of ``size``, of which the last may be shorter."""
    for start in range(paths.start, paths.stop, size):
        yield range(start, min(start + size, paths.stop))


class _BlockResult(NamedTuple):
    """What a worker returns: the range of paths that it computed, and their stored arrays."""

    paths: range
    #: Shape (7, dates, paths).
    data: Array


def _compute_paths(
    engine_of_block: Callable[[range], Engine],
    paths: range,
    date_count: int,
    settings: RunSettings,
    report: Callable[[int], object],
) -> Array:
    """Simulate ``paths``, and return their `Scenarios.data`, of shape (7, dates, paths).

    The work is split into one task for each block of paths.

    Parameters
    ----------
    engine_of_block : callable
        Makes the `Engine` of a block.
    paths : range
        The path numbers to compute.
    report : callable
        Called after each block, with the number of paths just finished.
    """
    data = np.empty((len(STORED), date_count, len(paths)))
    # Our own threads write straight into the result. An executor's workers may be other processes.
    shares_memory = settings.executor is None

    def task_of(block: range) -> Callable[[], _BlockResult]:
        """Return the task for one block, which produces the block's part of ``data``."""
        # A block at either end may reach beyond the paths that were asked for.
        wanted_paths = overlap(block, paths)
        destination = None  # the worker then makes an array, which `collect` copies into ``data``
        if shares_memory:
            destination = data[..., relative_slice(wanted_paths, paths)]
        return partial(_compute_block, engine_of_block(block), wanted_paths, destination)

    def collect(result: _BlockResult) -> None:
        """Store a finished block of paths in ``data``, and report progress."""
        if not shares_memory:  # a worker that shares memory has already written to ``data``
            data[..., relative_slice(result.paths, paths)] = result.data
        report(len(result.paths))

    settings.run(map(task_of, blocks(paths)), collect)
    return data


def _compute_block(engine: Engine, paths: range, out: Array | None) -> _BlockResult:
    """Simulate ``paths``, which lie in the engine's block. Return them with their stored arrays.

    The arrays are written to ``out``, of shape (7, dates, paths), or to a new array if ``out`` is
    None. Each stored array has the same row as the number that it comes from::

        the engine's numbers   r   x   π   ∫r     ∫π   log S   log I
        the stored arrays      r   x   π   cash   ∫π   stock   cpi
    """
    if out is None:
        out = np.empty((len(STORED), len(engine.times), len(paths)))

    factor_rows = slice(R, PI + 1)
    stock_and_cpi_rows = slice(LOG_S, LOG_I + 1)
    for chunk in engine.walk(paths):
        numbers = chunk.after  # shape (dates, 7, paths)
        # ``chunk.dates`` is a slice, so this is a view of ``out``. It is shaped like ``numbers``.
        stored = out[:, chunk.dates].swapaxes(0, 1)
        stored[:, factor_rows] = numbers[:, factor_rows]
        stored[:, INT_PI] = numbers[:, INT_PI]
        try:
            with np.errstate(over="raise", under="raise"):
                np.exp(numbers[:, INT_R], out=stored[:, INT_R])
                np.exp(numbers[:, stock_and_cpi_rows], out=stored[:, stock_and_cpi_rows])
        except FloatingPointError:
            last_year = engine.times[chunk.dates][-1]
            raise overflow(f"an index by year {last_year:g}") from None

    # The engine starts the stock and price indices at 1, so they are scaled to the state's values.
    # Usually those values are 1 too, and the multiplication is skipped.
    for row, name in ((LOG_S, "stock"), (LOG_I, "cpi")):
        start = engine.at_start(name, paths)
        if (start != 1).any():
            out[row] *= start
    return _BlockResult(paths, out)
