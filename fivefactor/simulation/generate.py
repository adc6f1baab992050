"""The calls that make scenario sets: whole, in batches, or only their shocks."""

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
from ..step import INT_PI, INT_R, LOG_I, LOG_S
from ..support.arrays import Array
from ..support.checks import count, overflow
from ..support.memory import check_fits
from .engine import Engine, engine_maker
from .grid import checked_times, step_lengths
from .parallel import Progress, reporter, worker_count
from .sampling import BLOCK, NORMALS, Sampler, Sampling, Seed, blocks, overlap, within
from .scenarios import STORED, Scenarios
from .settings import RunSettings
from .shocks import block_shocks
from .sobol import slow_movements

# The generators that `simulate_batches` has returned. A generator cannot carry a mark of its own.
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
        Even for the antithetic sampler, and best a power of two for Sobol.
    seed : int, SeedSequence or Generator, optional
        A Generator is advanced once. The result's ``seed`` repeats the run in every case.
    measure : {"P", "Q"}
        The real-world or the pricing dynamics.
    sampler : {"random", "antithetic", "sobol"}
        Independent paths, pairs with opposite shocks, or evenly spread quasi-random paths.
    workers : int, optional
        Threads, by default one a core; with an executor, how many of its workers to keep busy.
        It never changes the paths.
    scramblings : int, optional
        Independent Sobol sequences: the default is 4, rising to 8 at 8,192 paths and to 16 or more
        at 16,384. More give a steadier standard error and a smaller gain.
    shocks : array_like, optional
        Your own standard normals, of shape (paths, steps, 7), with a step for each positive
        time. They replace the seed and the sampler.
    executor : concurrent.futures.Executor, optional
        Where to compute, for instance Dask's ``client.get_executor()``.
    progress : bool or callable
        Show a bar, or call a function with each number of paths finished.

    Returns
    -------
    Scenarios

    Examples
    --------
    >>> s = ff.simulate(model, state, [1, 10, 30], 10_000, seed=1)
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
    engine_of = engine_maker([(model, state)], grid, measure, sampling, shocks)
    with reporter(progress, paths) as report:
        data = _compute_paths(engine_of, range(paths), len(grid), settings, report)
    return Scenarios(model, state, grid, measure, sampling, data)


def _sampling_of_own_shocks(settings: RunSettings) -> Sampling:
    """The `Sampling` of a user who brings the shocks, and so may not say how to draw them."""
    says_how_to_draw = (
        settings.seed is not None
        or settings.sampler != "random"
        or settings.scramblings is not None
    )
    if says_how_to_draw:
        raise ValueError("shocks replace seed, sampler and scramblings: pass one or the other")
    return Sampling(sampler="own", seed=None, paths=count("paths", settings.paths))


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

    The paths do not depend on ``batch_size``, but multiples of 2,000 are fastest. A batch keeps
    one worker busy for each 2,000 paths. The other arguments are those of `simulate`.

    Returns
    -------
    iterator of Scenarios
        It can be read once.

    Examples
    --------
    >>> batches = ff.simulate_batches(model, state, [30], 25_000, seed=1)
    >>> [batch.paths for batch in batches]
    [10000, 10000, 5000]
    """
    grid = checked_times(times)
    batch_size = count("batch_size", batch_size)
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

    # Small batches are cut from one computation, or each would pay for a whole block.
    batches_at_once = max(BLOCK // batch_size, 1)
    paths_at_once = min(batch_size * batches_at_once, sampling.paths)
    check_fits(
        len(STORED) * len(grid) * paths_at_once,
        f"batches of {paths_at_once:,} paths",
        "lower batch_size",
        option="batch_size",
    )
    engine_of = engine_maker([(model, state)], grid, measure, sampling)

    def batches() -> Iterator[Scenarios]:
        """Compute and yield the batches. Only this part waits for the caller's first request."""
        with reporter(progress, paths) as report:
            for computed in _split(range(paths), paths_at_once):
                data = _compute_paths(engine_of, computed, len(grid), settings, report)
                for batch in _split(computed, batch_size):
                    yield Scenarios(
                        model=model,
                        state=state,
                        times=grid,
                        measure=measure,
                        sampling=sampling,
                        data=data[..., within(batch, computed)],
                        first_path=batch.start,
                    )
                del data  # or it would stay alive beside the next batch

    stream = batches()
    _streams.add(stream)
    return stream


def is_simulated_stream(batches: object) -> bool:
    """Whether ``batches`` is the very generator that `simulate_batches` returned.

    Such a stream goes on to the simulation's last path, so its first batch tells how much is to
    come. Any other stream, even one that wraps it, may stop early.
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
    """The standard normals that `simulate` uses for these arguments.

    Along the last axis, 0 and 1 drive rates, 2 and 3 mainly stocks, 4 and 5 mainly expected
    inflation, and 6 unexpected inflation. The first of each pair is the move over the step; the
    second tells early in the step from late.

    Returns
    -------
    ndarray
        Shape (paths, steps, 7).

    Examples
    --------
    >>> shocks = ff.draw_shocks([1, 2], 100, seed=1)
    >>> own = ff.simulate(model, state, [1, 2], 100, shocks=shocks)
    >>> np.array_equal(own.r, ff.simulate(model, state, [1, 2], 100, seed=1).r)
    True
    """
    lengths = step_lengths(checked_times(times))
    steps = len(lengths)
    sampling = Sampling.choose(sampler, seed, paths, scramblings)
    check_fits(NORMALS * steps * paths, "these shocks", "ask for fewer paths")

    movements = slow_movements(lengths)
    shocks = np.empty((paths, steps, NORMALS))
    for block in blocks(range(paths)):
        rows = shocks[block.start : block.stop]
        chunks = block_shocks(sampling, block, steps, movements)
        for step, normals in enumerate(chain.from_iterable(chunks)):
            # ``normals`` has the shape (7, block), and the last block may have paths to spare.
            rows[:, step] = normals[:, : len(rows)].T
    return shocks


def _split(paths: range, size: int) -> Iterator[range]:
    """Yield ``paths`` in consecutive parts of ``size``, of which the last may be shorter."""
    for start in range(paths.start, paths.stop, size):
        yield range(start, min(start + size, paths.stop))


class _BlockResult(NamedTuple):
    """What a worker hands back: the numbers of some paths, and their stored arrays."""

    paths: range
    #: Shape (7, dates, paths).
    data: Array


def _compute_paths(
    engine_of: Callable[[range], Engine],
    paths: range,
    dates: int,
    settings: RunSettings,
    report: Callable[[int], object],
) -> Array:
    """Compute the stored arrays of ``paths``, with shape (7, dates, paths), a block to a task.

    ``report`` is called with the number of paths in each block that is finished.
    """
    data = np.empty((len(STORED), dates, len(paths)))
    # Our own threads write straight into the result. An executor's workers may be other processes.
    shares_memory = settings.executor is None

    def task_of(block: range) -> Callable[[], _BlockResult]:
        """The task that computes the wanted paths of ``block``."""
        wanted = overlap(block, paths)
        out = data[..., within(wanted, paths)] if shares_memory else None
        return partial(_compute_block, engine_of(block), wanted, out)

    def collect(result: _BlockResult) -> None:
        """Put a finished block in its place, unless it was written there, and report it."""
        if not shares_memory:
            data[..., within(result.paths, paths)] = result.data
        report(len(result.paths))

    settings.run(map(task_of, blocks(paths)), collect)
    return data


def _compute_block(engine: Engine, paths: range, out: Array | None) -> _BlockResult:
    """Compute the stored arrays of ``paths``, which lie in the engine's block.

    They are written to ``out``, of shape (7, dates, paths), or to a new array if that is None. The
    engine gives the logs of cash, stocks and prices, but a scenario set stores the indices.
    """
    if out is None:
        out = np.empty((len(STORED), len(engine.times), len(paths)))

    by_date = out.swapaxes(0, 1)
    for dates, _, numbers in engine.walk(paths):
        # Neighbouring rows go in one call: r, x and π stand before ∫r, and log I after log S.
        by_date[dates, :INT_R] = numbers[:, :INT_R]
        by_date[dates, INT_PI] = numbers[:, INT_PI]
        try:
            with np.errstate(over="raise", under="raise"):
                np.exp(numbers[:, INT_R], out=by_date[dates, INT_R])
                np.exp(numbers[:, LOG_S:], out=by_date[dates, LOG_S:])
        except FloatingPointError:
            last_year = engine.times[dates][-1]
            raise overflow(f"an index by year {last_year:g}") from None

    # So far both indices start at 1. Usually the state's do too, which saves a pass over them.
    for row, name in ((LOG_S, "stock"), (LOG_I, "cpi")):
        start = engine.at_start(name, paths)
        if (start != 1).any():
            out[row] *= start
    return _BlockResult(paths, out)
